"""Solving a mixed-integer program as a whole, to a proven gap, by the cheapest means that gets there.

The bound comes from the convex hull of each small block, which is usually within the gap. A dive
through that relaxation finds a solution. Only when those two do not meet does HiGHS branch.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.errors import SolverError
from solver.lp.branching import Tree, clashing, dive, undecided
from solver.lp.deadline import NO_DEADLINE, Deadline, out_of_time
from solver.lp.highs import Lp, branch_and_cut
from solver.lp.hull import hull_of
from solver.lp.program import Program, picking
from solver.lp.search import Search

_WARM_SOLVES = 200
_HOPELESS = 3.0
"""In multiples of all the money in the relaxation's solution."""
_HULL_ROWS = 60_000
"""Each further switch doubles the hull; it takes no more of them past this size."""


class _ScreenedHull(Lp):
    """Asks the plain program first whether a setting of the binaries has any solution.

    Where modes bind one another, many have none, and the simplex method can stall on proving that of a hull.
    """

    def __init__(self, hull: Program, plain: Program, binaries: Ints) -> None:
        super().__init__(hull)
        self._screen, self._binaries = Lp(replace(plain, objective=0 * plain.objective)), binaries

    def optimise(self, deadline: Deadline = NO_DEADLINE) -> float:
        self._screen.bound(self._binaries, self.low[self._binaries], self.high[self._binaries])
        return -np.inf if self._screen.optimise(deadline) == -np.inf else super().optimise(deadline)


class WholeSearch(Search):
    def __init__(
        self,
        program: Program,
        deadline: Deadline = NO_DEADLINE,
        start: Floats | None = None,
        *,
        is_tangled: bool = False,
    ) -> None:
        super().__init__(program, deadline)
        self._start, self._is_tangled, self._dived = start, is_tangled, False
        self.lp = self.relaxed = Lp(program)
        self.hopeless = -np.inf
        """The value below which the hull is not searched."""
        self.binaries = np.flatnonzero(program.integer & (program.high - program.low <= 1))
        self.counts = np.flatnonzero(program.integer & (program.high - program.low > 1))
        self.clashed = np.zeros(len(program.exclusive), dtype=bool)

    def run(self, *, thorough: bool = True, warm_solves: int | None = None) -> None:
        # Where one of these LPs stays unsettled it proves nothing, and HiGHS's own search has the last word.
        with suppress(SolverError):
            if self._start is not None and not self._dived:
                self.attempt(self._start)
            if not self.done and not self._dived:
                self.relax_and_dive()
                self._dived = True
            solves = _WARM_SOLVES * thorough if warm_solves is None else warm_solves
            if solves and not self.done and len(self.binaries):
                self.branch_warm(solves)
        if thorough and not self.done:
            self.branch()

    def attempt(self, guess: Floats) -> bool:
        """Complete a setting of the binaries; true if that gave the best solution so far."""
        program, lp, columns = self.program, self.lp, self.binaries
        if self.bound == -np.inf:
            return False
        lp.fix(columns, np.clip(np.round(guess[columns]), program.low[columns], program.high[columns]))
        to_beat = -np.inf if self.x is None else self.value + 1e-9 * abs(self.value)
        if lp.optimise(self.deadline) <= to_beat:
            return False
        relaxed = lp.x()
        self._clashes(relaxed)
        x = dive(lp, self.counts, program.exclusive, relaxed, self.deadline)
        if x is None or program.objective_value(x) <= to_beat:
            return False
        x[program.integer] = np.round(x[program.integer])
        self.x, self.value = np.clip(x, program.low, program.high), program.objective_value(x)
        return True

    def _clashes(self, x: Floats) -> Ints:
        found = clashing(self.lp, x, self.program.exclusive)
        self.clashed[found] = True
        return found

    def relax_and_dive(self) -> None:
        program, no_pairs = self.program, self.program.exclusive[:0]
        relaxed = self.relaxed = self._hull() if len(self.binaries) else self.lp
        bound = relaxed.optimise(self.deadline)
        if (
            bound == -np.inf and relaxed is not self.lp
        ):  # The hull is the harder LP, so it is not believed alone.
            relaxed = self.relaxed = Lp(program)
            bound = relaxed.optimise(self.deadline)
        self.bound = min(self.bound, bound)
        if self.done:
            return
        root = relaxed.x()
        if relaxed is not self.lp:
            turnover = np.abs(program.objective) @ np.abs(root[: program.width]) + abs(bound - program.offset)
            self.hopeless = bound - _HOPELESS * (turnover or np.inf)
            relaxed.give_up_below(self.hopeless)
        if (x := dive(relaxed, self.binaries, no_pairs, root, self.deadline)) is not None:
            self.attempt(x)
        if self.x is None:
            self.attempt(np.floor(root + 1e-6))
        self._flip(undecided(root, self.binaries)[::-1])

    def branch_warm(self, solves: int) -> None:
        def found(x: Floats) -> float:
            self.attempt(x)
            return self.value

        no_pairs = self.program.exclusive[:0]
        tree = Tree(self.relaxed, self.binaries, no_pairs, self.tolerance, self.deadline, found, self.value)
        try:
            self.bound = min(self.bound, max(tree.search(solves), self.hopeless))
        finally:
            self.bound = min(self.bound, max(tree.bound, self.hopeless))

    def _hull(self) -> Lp:
        hull = hull_of(self.program, self._ranks()).program
        return _ScreenedHull(hull, self.program, self.binaries) if self._is_tangled else Lp(hull)

    def _ranks(self) -> list[int]:
        """The switches to take the hull over, from the highest rank down while it stays small."""
        ranks = sorted({rank for rank in self.program.switch.tolist() if rank > 0}, reverse=True)
        size = len(self.program.row_low) + self.program.width
        return [rank for n, rank in enumerate(ranks[:3]) if n == 0 or size * 2 ** (n + 1) <= _HULL_ROWS]

    def _flip(self, columns: Ints) -> None:
        """Try the other value of each binary that the relaxation left undecided."""
        improved = True
        while improved:
            improved = False
            for column in columns:
                if self.x is None or self.done:
                    return
                guess = self.x.copy()
                guess[column] = 1 - guess[column]
                improved |= self.attempt(guess)

    def branch(self) -> None:
        """Exclusive pairs get their binaries only once they have been seen to clash."""
        for attempt in range(4):
            enforced = self.clashed.copy() if attempt < 3 else np.ones_like(self.clashed)
            pairs = self.program.exclusive[enforced]
            program = with_binaries_for(self.program, pairs)
            start = (
                None
                if self.x is None
                else np.append(self.x, self.x[pairs[:, 0]] > self.x[pairs[:, 1]]).astype(float)
            )
            enough = self.bound - self._gap()
            outcome = branch_and_cut(program, self._gap(), self.share, start, enough=enough)
            if outcome.timed_out and outcome.x is None and self.deadline.left:
                outcome = branch_and_cut(program, self._gap(), self.deadline, mip_max_improving_sols=1)
            self.bound = min(self.bound, outcome.bound)
            if outcome.x is not None and outcome.value > self.value:
                self._adopt(program, outcome.x)
            if outcome.timed_out:
                raise out_of_time()
            if self.done:
                return

    def _gap(self) -> float:
        return min((self.tolerance(v) for v in (self.value, self.bound) if np.isfinite(v)), default=0.0)

    def _adopt(self, program: Program, found: Floats) -> None:
        """Solve again with the integers exactly whole: HiGHS's tolerance times a big-M is a real kW."""
        width = self.program.width
        x = Lp(program.fixed(program.integer, np.round(found[program.integer]))).solve()
        if x is not None and not len(self._clashes(x)):
            if program.objective_value(x) > self.value:
                self.x = np.clip(x[:width], self.program.low, self.program.high)
                self.value = program.objective_value(x)
        elif self.deadline.left:
            self.attempt(found)


def with_binaries_for(program: Program, pairs: Ints) -> Program:
    """Enforce exclusive pairs by a new binary each, which is 1 where the first may be positive."""
    first, second = pairs.T
    grown = program.with_columns(len(pairs), high=1.0, integer=True, block=program.block[first])
    width, binaries = grown.width, np.arange(program.width, grown.width)
    grown = grown.with_rows(picking(first, width) - picking(binaries, width, program.high[first]), -np.inf, 0)
    limit = program.high[second]
    return grown.with_rows(picking(second, width) + picking(binaries, width, limit), -np.inf, limit)
