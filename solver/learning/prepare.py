"""A case completed from the plant's history, ready to bid."""

from collections.abc import Sequence

from solver.case import Case, Options
from solver.history import HistoryDay
from solver.results import Notice


def needs_history(options: Options) -> bool:
    return options.coverage is not None or (options.strategy == "expected" and options.scenarios is None)


def with_history(case: Case, history: Sequence[HistoryDay]) -> tuple[Case, list[Notice]]:
    raise NotImplementedError
