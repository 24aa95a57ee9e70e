"""What runs in a solver process, which has no database. The engine is imported there and nowhere else."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from app.jobs.kinds import Context
from solver.core import Fault, InputError, Message, Notice
from solver.schemas import Award, BidResult, Case, DayState, HistoryDay, Iteration, OpenCase, Redispatch

if TYPE_CHECKING:
    from app.db.base import Json

COMPLETED = "completed_case"
"""Beside a result, on its way to the database: the parts of the case that the history changed."""
_LATE = Notice.of(Message("bidding_closed", "Bidding had closed before this bid was solved."))
_NO_TIME = Notice.of(
    Message(
        "outlook_skipped", "The outlook was skipped, so that the bid would be ready before bidding closes."
    )
)


@contextmanager
def located_as_posted() -> Iterator[None]:
    """In a request, the forecast's fields stand at the top."""
    try:
        yield
    except InputError as error:
        raise InputError(
            Fault(f.location[1:] if f.location[:1] == ("forecast",) else f.location, f.message)
            for f in error.faults
        ) from None


def run_bid(payload: Json, context: Context) -> Json:
    from solver.workflows import bid

    iterations: list[Json] = []

    def report(iteration: Iteration) -> None:
        iterations.append(iteration.model_dump(mode="json"))
        context.report({"iterations": iterations})

    case = payload["case"]
    limit_s = min(case["options"]["time_limit_s"], context.time_limit_s)
    # Learning cannot stop half-way, so an outlook that nobody asked for could cost the bid its gate.
    is_hurried = context.time_limit_s < payload.get("outlook_needs_s", 0)
    if "history" in payload and not is_hurried:
        result = _bid_from_history(payload, limit_s, report)
    else:
        options = {**case["options"], "time_limit_s": limit_s}
        result = bid({**case, "options": options}, on_progress=report).model_dump(mode="json")
        result["warnings"] += [_NO_TIME.model_dump()] if is_hurried else []
    result["warnings"] = [
        each
        for each in result["warnings"]
        if each["code"] != "reading_assumed" or each["params"].get("when") not in payload.get("not_over", ())
    ]
    said = {warning["detail"] for warning in result["warnings"]}
    earlier = [warning for warning in payload["warnings"] if warning["detail"] not in said]
    result["warnings"] += [*earlier, *([_LATE.model_dump()] if context.late else [])]
    return result


def _bid_from_history(payload: Json, limit_s: float, report: Callable[[Iteration], None]) -> Json:
    from solver.workflows import SiteReadings, bid_from_history

    given: OpenCase = payload["given"]
    options = given.options.model_copy(update={"time_limit_s": limit_s})
    packed: list[bytes] = payload["readings"]
    with located_as_posted():
        # Each one's bytes are let go as it is read.
        readings = [SiteReadings.from_bytes(packed.pop(0)) for _ in range(len(packed))]
        made = bid_from_history(
            given.model_copy(update={"options": options}),
            payload["history"],
            readings=readings,
            now=payload["now"],
            learned=Case.model_validate(payload["case"]) if payload["was_learned"] else None,
            on_progress=report,
        )
    parts = {"forecast", "options", *(["plant"] if made.result.sites_left_out else [])}
    completed = made.case.model_dump(mode="json", include=parts)
    completed["options"]["time_limit_s"] = given.options.time_limit_s
    is_new = given.weather or any(part != payload["case"][name] for name, part in completed.items())
    return made.result.model_dump(mode="json") | ({COMPLETED: completed} if is_new else {})


def run_site_batch(payload: Json, _: Context) -> Json:
    from solver.workflows import read_sites

    with located_as_posted():
        readings = read_sites(OpenCase.model_validate(payload["case"]), payload["history"], payload["sites"])
    return {"readings": b64encode(readings.to_bytes()).decode(), "shared": payload["shared"]}


def run_offer_curve(payload: Json, context: Context) -> Json:
    from solver.schemas import OfferRequest
    from solver.workflows import offer_curve

    curve = offer_curve(
        Case.model_validate(payload["case"]),
        OfferRequest.model_validate({**payload["request"], "time_limit_s": context.time_limit_s}),
        on_progress=lambda progress: context.report(progress.model_dump(mode="json")),
    )
    return curve.model_dump(mode="json")


def solve_baseline(case: Case) -> list[float]:
    from solver.workflows import baseline

    return baseline(case)


def assess_award(case: Case, result: BidResult, award: Award, history: Sequence[HistoryDay]) -> Json:
    from solver.workflows import assess_award

    return assess_award(case, result, award, history).model_dump(mode="json")


def steer(
    case: Case,
    result: BidResult,
    state: DayState,
    award: Award | None,
    previous: Redispatch | None,
    history: Sequence[HistoryDay],
) -> Redispatch:
    from solver.workflows import redispatch

    return redispatch(case, result, state, award=award, previous=previous, history=history)
