"""Re-dispatch from the plant's readings."""

from typing import Any

from pydantic import Field

from app.clock import utc_now
from app.services.bids import get_solved
from app.services.live.availability import OF_OUTAGES
from app.services.live.states import present_interval, reported_state
from app.services.rosters import stored_roster
from app.services.scope import Scope
from solver.core import (
    Fault,
    Flag,
    InputError,
    Message,
    Timeline,
    parse,
    raise_faults,
)
from solver.schemas import DayState

_MEASURED = ("grid_kw", "sites", "series", "soc", "level_kwh", "shifted_kw", "readings")


class RedispatchRequest(DayState):
    from_readings: Flag = Field(
        False,
        description="Whether the day so far, the levels and the outages come from the plant's readings. Only "
        "what those cannot tell may then be given beside it, such as `forecast`, `sessions` and prices",
    )


def state_to_steer(scope: Scope, *, bid_id: str, body: Any) -> DayState | Any:
    """Re-dispatch's body, with `from_readings` carried out. One without that field is left as it is."""
    if not isinstance(body, dict) or "from_readings" not in body:
        return body
    plant = (solved := get_solved(scope, bid_id=bid_id)).plant_of_readings
    more = {name: value for name, value in body.items() if name != "from_readings"}
    given = parse(RedispatchRequest, {"grid_kw": []} | body, plant=plant)
    if not given.from_readings:
        return more
    message = Message("comes_from_readings", "comes from the readings; leave it out, or post it as a reading")
    raise_faults(Fault((name,), message) for name in _MEASURED if name in more)
    now, day, minutes = utc_now(), solved.row.day, solved.result.interval_minutes
    timeline = Timeline(day, solved.case.plant.timezone, minutes)
    if now >= timeline.edges[-1]:
        message = Message("day_is_over", "cannot steer {day}, which is over; settle it instead", day=str(day))
        raise InputError.at(("from_readings",), message)
    if present_interval(timeline, now) < (first := solved.result.first_interval):
        message = Message(
            "before_the_bid",
            "cannot steer this bid before it starts, at {when}; call again then",
            when=timeline.clock(first),
        )
        raise InputError.at(("from_readings",), message)
    with scope.read() as session:
        found = reported_state(session, stored_roster(session, solved.row), day, minutes, now)
    if found.state.grid_kw and not any(found.heard_at.values()):
        message = Message("no_readings", "needs the plant's readings, and it has sent none; post some first")
        raise InputError.at(("from_readings",), message)
    # Re-dispatch adds the reported outages. Given here, they would pass for stated, and outlast their end.
    return found.state.model_copy(update={name: getattr(given, name) for name in (*more, *OF_OUTAGES)})
