"""Solving a mixed-integer program to a proven gap: as a whole, or by prices if it has many sites."""

from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.lp.branching import Tolerance
from solver.lp.by_price.search import Guess, PriceSearch
from solver.lp.deadline import NO_DEADLINE, Deadline, out_of_time
from solver.lp.highs import Lp, MilpResult
from solver.lp.presolve import reduce
from solver.lp.program import Program, connected_parts
from solver.lp.search import Search
from solver.lp.whole_search import WholeSearch


def solve_milp(
    program: Program,
    tolerance: Tolerance,
    deadline: Deadline = NO_DEADLINE,
    *,
    start: Floats | None = None,
    bound: float = np.inf,
    thorough: bool = True,
    warm_solves: int | None = None,
    needed: bool = False,
    guess: Guess | None = None,
) -> MilpResult:
    """`start` suggests values for the first integer columns, and `bound` is one that is already proven.

    Unless `thorough`, it may return above the gap, or with no solution though there is one.
    `warm_solves` is how long it branches on the hull before it gives up or hands over to HiGHS.
    If a solution is `needed`, the search for a first one may take all of the time that `deadline` is a share
    of. Only a search by prices reads a `guess`.
    """
    return MilpSearch(program, start, guess).run(
        tolerance, deadline, bound=bound, thorough=thorough, warm_solves=warm_solves, needed=needed
    )


class MilpSearch:
    """A search that can be run again, more thoroughly or to a closer gap, from where it stopped."""

    def __init__(self, program: Program, start: Floats | None = None, guess: Guess | None = None) -> None:
        self._reduced = reduce(program)
        small = self._reduced.program
        if start is not None:
            start = np.append(start, np.zeros(program.width))[: program.width][self._reduced.kept]
        self._search: Search = (
            PriceSearch(small, guess and guess.only(self._reduced.kept))
            if small.has_sites
            else WholeSearch(small, start=start, is_tangled=bool((program.switch < 0).any()))
        )

    def run(
        self,
        tolerance: Tolerance,
        deadline: Deadline,
        *,
        bound: float = np.inf,
        thorough: bool = True,
        warm_solves: int | None = None,
        needed: bool = False,
    ) -> MilpResult:
        """The arguments are those of `solve_milp`."""
        search, timed_out = self._search, False
        search.tolerance, search.bound = tolerance, min(bound, search.bound)
        search.share, search.needed = deadline, needed
        try:
            search.run(thorough=thorough, warm_solves=warm_solves)
        except TimeLimitError:
            timed_out = True
        x = None if search.x is None else self._reduced.restore(search.x)
        return MilpResult(x, search.value, max(search.bound, search.value), timed_out)


def complete(program: Program, integers: Floats, deadline: Deadline = NO_DEADLINE) -> Floats | None:
    """A solution with the binary columns as in `integers`, if a quick search finds one."""
    if program.has_sites:  # No search of that is quick.
        return None
    reduced = reduce(program)
    search = WholeSearch(reduced.program, deadline)
    search.attempt(np.append(integers, np.zeros(program.width))[: program.width][reduced.kept])
    return None if search.x is None else reduced.restore(search.x)


def solve_apart(program: Program, gap: float, deadline: Deadline) -> MilpResult:
    """To a relative gap, branching on each independent part alone, so that their trees do not multiply."""
    whole = solve_milp(
        program, lambda value: gap * abs(value), deadline, thorough=program.has_sites, needed=True
    )
    if program.has_sites:  # Its search has taken it apart already.
        return whole
    if whole.timed_out or whole.bound == -np.inf or whole.bound - whole.value <= gap * abs(whole.bound):
        return whole
    reduced = reduce(program)
    rows, columns = connected_parts(reduced.program.matrix)
    if not set(rows.tolist()) <= set(columns.tolist()):
        return MilpResult(None, -np.inf, -np.inf)  # A row with no column is left only if it is broken.
    searched = np.unique(columns[reduced.program.integer])
    x = np.zeros(reduced.program.width)
    bound, timed_out = reduced.program.offset, False
    for part in [*searched[:, None], np.setdiff1d(columns, searched)]:
        kept = np.isin(columns, part)
        alone = replace(reduced.program.only_rows(np.isin(rows, part)).only_columns(kept, 0 * x), offset=0.0)
        outcome = solve_milp(alone, lambda value: gap * abs(value), deadline, needed=whole.x is None)
        if outcome.x is None:
            return replace(whole, timed_out=True) if outcome.timed_out else outcome
        x[kept], bound, timed_out = outcome.x, bound + outcome.bound, timed_out or outcome.timed_out
    value = reduced.program.objective_value(x)
    if value < whole.value:
        return MilpResult(whole.x, whole.value, min(bound, whole.bound), timed_out)
    return MilpResult(reduced.restore(x), value, bound, timed_out)


def solve_relaxed(program: Program, deadline: Deadline = NO_DEADLINE) -> Floats | None:
    """The best solution with no regard to integers and exclusive pairs. Raises TimeLimitError."""
    if not program.has_sites:
        return Lp(program).solve(deadline)
    relaxed = replace(program, integer=program.integer & False, exclusive=program.exclusive[:0])
    if (outcome := solve_milp(relaxed, lambda value: 1e-3 * abs(value) + 1e-9, deadline)).timed_out:
        raise out_of_time()
    return outcome.x
