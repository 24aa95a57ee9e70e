"""What runs in a solver process, which has no database. The engine is imported there and nowhere else."""

from app.db.base import Json
from app.jobs.kinds import Context
from solver.core import Message, Notice
from solver.schemas import Award, BidResult, Case, DayState, Iteration, Redispatch

_LATE = Notice.of(Message("bidding_closed", "Bidding had closed before this bid was solved."))


def run_bid(payload: Json, context: Context) -> Json:
    from solver.workflows import bid

    iterations: list[Json] = []

    def report(iteration: Iteration) -> None:
        iterations.append(iteration.model_dump(mode="json"))
        context.report({"iterations": iterations})

    case = payload["case"]
    options = {**case["options"], "time_limit_s": context.time_limit_s}
    result = bid({**case, "options": options}, on_progress=report).model_dump(mode="json")
    result["warnings"] += [*payload["warnings"], *([_LATE.model_dump()] if context.late else [])]
    return result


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


def assess_award(case: Case, result: BidResult, award: Award) -> Json:
    from solver.workflows import assess_award

    return assess_award(case, result, award).model_dump(mode="json")


def steer(
    case: Case, result: BidResult, state: DayState, award: Award | None, previous: Redispatch | None
) -> Redispatch:
    from solver.workflows import redispatch

    return redispatch(case, result, state, award=award, previous=previous)
