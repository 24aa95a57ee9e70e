"""A group of sites that answers to prices, and remembers what it has proposed."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.lp.branching import clashing, dive, restoring, undecided
from solver.lp.by_price.split import Piece
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp
from solver.lp.presolve import reduce
from solver.lp.whole_search import WholeSearch

_FAR = 1e3
"""In multiples of its largest figure: a stand-in for no limit, so that no price draws an endless answer."""


@dataclass(frozen=True, eq=False)
class Proposal:
    x: Floats
    value: float
    totals: Floats
    is_whole: bool


class PricedPart:
    def __init__(self, piece: Piece, random: np.random.Generator) -> None:
        program, self.piece = piece.program, piece
        self._lp, self._weights = Lp(program), piece.totals.T.tocsr()
        self._priced = np.flatnonzero(np.diff(self._weights.indptr))
        self._weights, self._loose = self._weights[self._priced], piece.loose[self._priced]
        figures = np.abs(np.concatenate([program.low, program.high, program.row_low, program.row_high]))
        size, self._random = figures[np.isfinite(figures)].max(initial=self._lp.scale), random
        self._reach = abs(self._weights).T @ np.minimum((program.high - program.low)[self._priced], size)
        """How far each total can move."""
        low = np.maximum(program.low[self._priced], np.where(self._loose < 0, -np.inf, -_FAR * size))
        high = np.minimum(program.high[self._priced], np.where(self._loose > 0, np.inf, _FAR * size))
        self._program = program.bounded(self._priced, low, high)
        self._lp.bound(self._priced, low, high)
        self.integers: Ints = np.flatnonzero(program.integer)
        self._choices = np.append(self.integers, program.exclusive)
        self._proposals: list[Proposal] = []
        self._latest: tuple[Floats, Proposal] | None = None
        self.allowed: list[Proposal] = []
        """Those that keep to what it is held to."""

    def start_as(self, other: "PricedPart") -> None:
        """Sites of one shape have much the same basis."""
        own, its = self._program.matrix, other._program.matrix
        if np.array_equal(own.indptr, its.indptr) and np.array_equal(own.indices, its.indices):
            self._lp.start_as(other._lp)

    def answer(self, prices: Floats, nudge: float, deadline: Deadline) -> float:
        """A bound on what its relaxation earns at these prices for the totals; -inf if it has no solution.

        Sites that are indifferent between intervals would all pick the same, so each part sees the prices
        moved by a little of its own.
        """
        moved = nudge * self._random.uniform(-0.5, 0.5, len(prices)) * (prices != 0)
        self._lp.set_objective(self._priced, self._objective(prices + moved, nudge))
        if (x := self._lp.solve(deadline)) is None:
            return -np.inf
        self._latest = prices, self._propose(x)
        return self._worth(self._latest[1], prices) + float(np.abs(moved) @ self._reach)

    def propose_under(self, high: Floats, prices: Floats, nudge: float, deadline: Deadline) -> None:
        lp = self._lp
        with restoring(lp, columns := np.flatnonzero(high < lp.high)):
            lp.bound(columns, lp.low[columns], np.maximum(high[columns], lp.low[columns]))
            self.answer(prices, nudge, deadline)

    def answered_whole(self, prices: Floats) -> bool:
        """Whether its relaxation was exact at these prices."""
        return self._latest is not None and self._latest[0] is prices and self._latest[1].is_whole

    def answer_exactly(self, prices: Floats, nudge: float, tolerance: float, deadline: Deadline) -> float:
        """A bound on what it earns with its integers whole. It proposes a solution near that."""
        program = self._program.with_objective(self._priced, self._objective(prices, nudge))
        search = WholeSearch(program, deadline, is_tangled=bool((program.switch < 0).any()))
        search.tolerance = lambda value: max(tolerance, 1e-9 * abs(value))
        search.run()
        if search.x is None:
            return search.bound
        return self._worth(self._propose(search.x), prices) + max(search.bound - search.value, 0)

    def _objective(self, prices: Floats, nudge: float) -> Floats:
        """A loose column is nudged to where it is of most use, even while it has no price."""
        earned = self._program.objective[self._priced] + self._weights @ prices
        return np.asarray(
            np.where(self._loose, -self._loose * np.maximum(-self._loose * earned, nudge), earned)
        )

    @staticmethod
    def _worth(proposal: Proposal, prices: Floats) -> float:
        return proposal.value + float(prices @ proposal.totals)

    def _propose(self, x: Floats) -> Proposal:
        totals, is_whole = self.piece.totals @ x, not len(undecided(x, self.integers))
        new = Proposal(x, self._program.objective_value(x), totals, is_whole)
        if not any(
            np.array_equal(old.totals, totals) and np.array_equal(old.x, x) for old in self._proposals
        ):
            self._proposals.append(new)
            self.allowed += [new] if self._keeps_to_bounds(x) else []
        return new

    def _keeps_to_bounds(self, x: Floats) -> bool:
        lp, columns = self._lp, self._choices
        beyond = np.maximum(lp.low[columns] - x[columns], x[columns] - lp.high[columns])
        return bool((beyond <= np.where(self._program.integer[columns], 1e-6, 1e-7 * lp.scale)).all())

    def _hold(self, columns: Ints, low: Floats, high: Floats) -> None:
        self._lp.bound(columns, low, high)
        self.allowed = [each for each in self._proposals if self._keeps_to_bounds(each.x)]

    def release(self) -> None:
        self._hold(self._choices, self._program.low[self._choices], self._program.high[self._choices])

    def hold_integers(self, x: Floats) -> None:
        self._hold(self.integers, np.round(x[self.integers]), np.round(x[self.integers]))

    def hold_directions(self, mixed: Floats, deadline: Deadline, *, everywhere: bool) -> bool:
        """Bar one of each pair that `mixed` uses both ways. False if no solution was found to go by."""
        lp, pairs = self._lp, self._program.exclusive
        if (x := lp.solve(deadline)) is None or (x := dive(lp, pairs[:0, 0], pairs, x, deadline)) is None:
            return False
        if not everywhere:
            pairs = pairs[np.isin(self._program.site[pairs[:, 0]], self._clashing_sites(mixed))]
        # Where the solution uses neither, the mix decides.
        use = np.where(x[pairs].max(axis=1, keepdims=True) > 1e-7 * lp.scale, x[pairs], mixed[pairs])
        barred = np.take_along_axis(pairs, use.argsort(axis=1), axis=1)[:, 0]
        self._propose(x)
        self._hold(barred, np.zeros(len(barred)), np.zeros(len(barred)))
        return True

    def _clashing_sites(self, x: Floats) -> Ints:
        pairs = self._program.exclusive
        return np.unique(self._program.site[pairs[clashing(self._lp, x, pairs), 0]])

    def one_way(self, mixed: Floats, deadline: Deadline) -> Floats | None:
        """A solution with the same totals as a mix of proposals, in which no pair is used both ways."""
        if not len(sites := self._clashing_sites(mixed)):
            return mixed
        program, totals = self._program, self.piece.totals @ mixed
        held = program.integer | ~np.isin(program.site, [*sites, -1])
        program = program.with_rows(self.piece.totals, totals, totals)
        reduced = reduce(program.only_rows(program.touching(~held)).fixed(held, mixed[held]))
        lp, pairs = Lp(reduced.program), reduced.program.exclusive
        if (x := lp.solve(deadline)) is None or (x := dive(lp, pairs[:0, 0], pairs, x, deadline)) is None:
            return None
        return reduced.restore(x)
