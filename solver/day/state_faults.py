"""Whether a day's state fits the day."""

from collections.abc import Iterator

from solver.core.errors import Fault
from solver.core.messages import Message
from solver.day.demand_charges import peak_faults
from solver.day.parts import Day
from solver.day.references import FLEET, fleets_of, not_in_plant
from solver.schemas.day_state import DayState
from solver.schemas.series_checks import series_faults


def day_faults(day: Day, state: DayState) -> Iterator[Fault]:
    """In its time, its series, its fleets and its peaks."""
    count, first = len(day.timeline), len(state.grid_kw)
    if first >= count:
        message = Message(
            "day_is_over",
            "has {given} values, so the day's {count} intervals are over; settle it instead",
            given=first,
            count=count,
        )
        yield Fault(("grid_kw",), message)
        return
    if first < day.first:
        message = Message(
            "before_the_bid",
            "has {given} values, but the bid starts at {when}, with {over} intervals over; give the day up "
            "to then at least",
            given=first,
            when=day.timeline.clock(day.first),
            over=day.first,
        )
        yield Fault(("grid_kw",), message)
        return
    for part, lengths in (("series", (first, first + 1)), ("forecast", (count, count - first))):
        for name, values in getattr(state, part).items():
            if len(values) not in lengths:
                yield Fault((part, name), wrong_length(len(values), first, *dict.fromkeys(lengths)))
        for fault in series_faults(
            day.case.plant, getattr(state, part), complete=False, measured=part == "series"
        ):
            yield Fault((part, *fault.location), fault.message)
    fleets = fleets_of({unit.key: unit.device for unit in day.units}) if state.sessions else []
    for key in state.sessions:
        if key not in fleets:
            yield Fault(("sessions", key), not_in_plant(FLEET, key, fleets))
    yield from peak_faults(day.case.plant, state.peak_so_far_kw, ("peak_so_far_kw",))


def wrong_length(given: int, over: int, wanted: int, other: int | None = None) -> Message:
    return Message(
        "wrong_length_so_far",
        "has {given} values; with {over} intervals over, give {wanted}",
        given=given,
        over=over,
        wanted=wanted if other is None else either(str(wanted), str(other)),
    )


def either(one: str, other: str) -> Message:
    return Message("either", "{one} or {other}", one=one, other=other)
