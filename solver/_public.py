"""The public functions. Each takes its documents as models, or as decoded JSON."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar

from pydantic import BaseModel

from solver.core.documents import parse
from solver.core.errors import InputError
from solver.core.notices import Notice
from solver.learning import prepare
from solver.schemas.award import Award
from solver.schemas.case import Case, OpenCase
from solver.schemas.day_state import DayState
from solver.schemas.history import HistoryDay
from solver.schemas.measurements import Measurements
from solver.schemas.operation import Redispatch
from solver.schemas.results import BidResult, Iteration
from solver.schemas.settlement import Settlement
from solver.workflows import from_history, redispatching, settling
from solver.workflows.bidding import as_case, baseline, bid

__all__ = [
    "BidResult",
    "Case",
    "Redispatch",
    "Settlement",
    "baseline",
    "bid",
    "bid_from_history",
    "redispatch",
    "settle",
    "with_history",
]

_Model = TypeVar("_Model", bound=BaseModel)
_Json = Mapping[str, Any]


def _read(model: type[_Model], given: _Model | _Json, *location: str | int) -> _Model:
    try:
        return given if isinstance(given, model) else parse(model, given)
    except InputError as error:
        raise error.under(*location) from None


def settle(
    case: Case | _Json,
    result: BidResult | _Json,
    measurements: Measurements | _Json,
    *,
    award: Award | _Json | None = None,
    history: Sequence[HistoryDay | _Json] = (),
) -> Settlement:
    """Settle a bid, or its award, from the meter or measured series. A `baseline_rule` reads `history`."""
    return settling.settle(
        as_case(case),
        _read(BidResult, result, "result"),
        _read(Measurements, measurements),
        award=None if award is None else _read(Award, award, "award"),
        history=_days(history),
    )


def redispatch(
    case: Case | _Json,
    result: BidResult | _Json,
    state: DayState | _Json,
    *,
    award: Award | _Json | None = None,
    previous: Redispatch | _Json | None = None,
    history: Sequence[HistoryDay | _Json] = (),
) -> Redispatch:
    """Set-points for the rest of the day, from what has been measured so far."""
    return redispatching.redispatch(
        as_case(case),
        _read(BidResult, result, "result"),
        _read(DayState, state),
        award=None if award is None else _read(Award, award, "award"),
        previous=None if previous is None else _read(Redispatch, previous, "previous"),
        history=_days(history),
    )


def bid_from_history(
    case: Case | OpenCase | _Json,
    history: Sequence[HistoryDay | _Json],
    *,
    on_progress: Callable[[Iteration], None] | None = None,
) -> tuple[Case, BidResult]:
    """A bid with its outlook, and the completed case to steer and settle it with.

    The case may leave out its forecast, and may have `weather`.
    """
    made = from_history.bid_from_history(
        _open(case), _days(history), now=datetime.now(UTC), on_progress=on_progress
    )
    return made.case, made.result


def with_history(case: Case | _Json, history: Sequence[HistoryDay | _Json]) -> tuple[Case, list[Notice]]:
    """The case with what its options and its `baseline_rule` take from earlier days, and any warnings."""
    case, days = as_case(case), _days(history)
    if not (case.options.penalty_risk or case.announcement.baseline_rule or case.forecast.source):
        return prepare.with_history(case, days)
    learned = from_history.HistoryBidder(_open(case), days).learner.learn(case.options)
    return learned.case, learned.notices


def _open(case: Case | OpenCase | _Json) -> OpenCase:
    return _read(OpenCase, dict(case) if isinstance(case, Case) else case)


def _days(history: Sequence[HistoryDay | _Json]) -> list[HistoryDay]:
    return [_read(HistoryDay, day, "history", n) for n, day in enumerate(history)]
