"""Timed runs of the engine and its rivals, each in a fresh process so that its peak memory is its own."""

import json
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import inf, isfinite
from multiprocessing import TimeoutError as Overdue
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

from solver.core.errors import TimeLimitError
from solver.workflows.bidding import bid

Json = dict[str, Any]
EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
_GRACE_S = 30
"""How long past its time limit a run may take before its process is ended."""


@dataclass(frozen=True)
class Answer:
    """A proven value, a proven bound on the best, and whether they are within the gap asked for."""

    value: float = -inf
    upper: float = inf
    done: bool = False

    @property
    def gap(self) -> float:
        return (self.upper - self.value) / abs(self.value) if isfinite(self.value) else inf


@dataclass(frozen=True)
class Timed:
    answer: Answer
    seconds: float
    peak_mb: float | None

    @property
    def time(self) -> str:
        return f"{self.seconds:.2f} s" if self.answer.done else f"stopped at {self.seconds:.0f} s"

    @property
    def value(self) -> str:
        return f"{self.answer.value:,.0f}" if isfinite(self.answer.value) else "none"

    @property
    def gap(self) -> str:
        return f"{self.answer.gap:.2%}" if isfinite(self.answer.gap) else "none"

    @property
    def memory(self) -> str:
        return "unknown" if self.peak_mb is None else f"{self.peak_mb:,.0f} MB"


def example(name: str) -> Json:
    return json.loads((EXAMPLES / f"{name}.json").read_text())


def asking(case: Json, **options: Any) -> Json:
    return case | {"options": case.get("options", {}) | options}


def engine(case: Json) -> Answer:
    """From the case to the checked result."""
    try:
        result = bid(case)
    except TimeLimitError:
        return Answer()
    last = result.solver.iterations[-1]
    return Answer(last.lower, inf if last.upper is None else last.upper, result.solver.stopped == "gap")


def _time(solve: Callable[[Json], Answer], cases: Sequence[Json], repeats: int) -> list[Timed]:
    # The first solve of a process pays for lazy imports, which a worker pays once.
    warming = asking(example("sunny"), strategy="deterministic")
    warming["announcement"]["windows"] = []
    bid(warming)
    runs = []
    for case in cases:
        seconds: list[float] = []
        while len(seconds) < repeats and sum(seconds) < 3:
            began = time.perf_counter()
            answer = solve(case)
            seconds.append(time.perf_counter() - began)
        runs.append(Timed(answer, median(seconds), _peak_mb()))
    return runs


def _peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def timed(solve: Callable[[Json], Answer], *cases: Json, repeats: int = 3) -> list[Timed]:
    """Each case's median time, in one process. Runs that have taken three seconds are not repeated."""
    allowed = _GRACE_S + sum(case.get("options", {}).get("time_limit_s", 120) for case in cases)
    with get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_time, (solve, cases, repeats)).get(allowed)
        except Overdue:
            return [Timed(Answer(), allowed, None)] * len(cases)


def ratio(slow: Timed, fast: Timed) -> str:
    """A run that was stopped gives only a bound on the ratio."""
    if not fast.answer.done:
        return "none"
    return f"{'' if slow.answer.done else 'over '}{slow.seconds / fast.seconds:.1f}×"


def agree(one: Timed, other: Timed) -> str:
    """Two solvers of one problem cannot prove a value above the other's bound."""
    best, bound = max(one.answer.value, other.answer.value), min(one.answer.upper, other.answer.upper)
    if not all(isfinite(run.answer.value) for run in (one, other)):
        return "unknown"
    return "yes" if best <= bound + 1e-4 * abs(bound) else "NO"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
