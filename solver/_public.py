"""The public functions. Each takes its documents as models, or as decoded JSON."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel

from solver.core.documents import parse
from solver.core.errors import InputError
from solver.core.notices import Notice
from solver.learning import prepare
from solver.schemas.award import Award
from solver.schemas.case import Case
from solver.schemas.history import HistoryDay
from solver.schemas.measurements import Measurements
from solver.schemas.operation import DayState, Redispatch
from solver.schemas.results import BidResult
from solver.schemas.settlement import Settlement
from solver.workflows import redispatching, settling
from solver.workflows.bidding import as_case, baseline, bid

__all__ = [
    "BidResult",
    "Case",
    "Redispatch",
    "Settlement",
    "baseline",
    "bid",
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
) -> Settlement:
    """Settle a bid, or its award, from the meter or from measured series."""
    return settling.settle(
        as_case(case),
        _read(BidResult, result, "result"),
        _read(Measurements, measurements),
        award=None if award is None else _read(Award, award, "award"),
    )


def redispatch(
    case: Case | _Json,
    result: BidResult | _Json,
    state: DayState | _Json,
    *,
    award: Award | _Json | None = None,
    previous: Redispatch | _Json | None = None,
) -> Redispatch:
    """Set-points for the rest of the day, from what has been measured so far."""
    return redispatching.redispatch(
        as_case(case),
        _read(BidResult, result, "result"),
        _read(DayState, state),
        award=None if award is None else _read(Award, award, "award"),
        previous=None if previous is None else _read(Redispatch, previous, "previous"),
    )


def with_history(case: Case | _Json, history: Sequence[HistoryDay | _Json]) -> tuple[Case, list[Notice]]:
    """The case with what `coverage` and `expected` learn from earlier days, and any warnings."""
    days = [_read(HistoryDay, day, "history", n) for n, day in enumerate(history)]
    return prepare.with_history(as_case(case), days)
