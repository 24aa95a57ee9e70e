"""The market's two views of the parts: from within by their proposals, and from without by their bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from solver.core.arrays import Floats, Ints
from solver.lp.by_price.part import Proposal
from solver.lp.by_price.split import Split
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp, MilpResult, branch_and_cut
from solver.lp.program import Program, picking, widened

_FAR = 1e2
"""In multiples of the largest figure: how far a total may go while nothing else is known of it."""
_SHARE, _BOUNDING_NODES = 0.15, 5000
"""Of the time left. Like intervals make a vast tree, and neither view is worth a search to its end."""
_BRIEFLY: dict[str, Any] = {"mip_max_nodes": 30, "mip_allow_restart": False, "mip_pscost_minreliable": 0}


@dataclass(frozen=True, eq=False)
class Cut:
    """The parts' own value plus prices · totals is at most `most`."""

    prices: Floats
    most: float


@dataclass(frozen=True, eq=False)
class Mix:
    value: float
    market: Floats
    weights: list[Floats]
    """By part and proposal."""
    ray_lengths: Floats


class Master:
    """A `setting` is the values of the market's binaries. With none, they are searched."""

    def __init__(self, split: Split, totals: Floats) -> None:
        market, self._split, self._totals = split.market, split, split.totals
        figures = np.abs(np.concatenate([totals, market.high, market.row_low, market.row_high]))
        far = _FAR * figures[np.isfinite(figures)].max(initial=1.0)
        self._market, self._boxed = market, market.bounded(self._totals, totals - far, totals + far)
        self.binaries: Ints = np.flatnonzero(market.integer & (market.high - market.low <= 1))

    def setting_of(self, mix: Mix) -> Floats:
        return np.round(mix.market[self.binaries]) + 0.0

    def bound_at(self, cut: Cut, setting: Floats, deadline: Deadline) -> float:
        """What that cut alone proves."""
        program = self._boxed.fixed(self.binaries, setting).with_objective(self._totals, -cut.prices)
        return _lp(program).optimise(deadline) + cut.most

    def most_promising(self, cuts: Sequence[Cut], tolerance: float, deadline: Deadline) -> MilpResult:
        """By all cuts together, which bounds every setting."""
        first, prices = cuts[0], np.array([cut.prices for cut in cuts])
        unit = float(np.abs(prices).max(initial=0)) or 1.0  # So that the new column is a power like the rest.
        program = self._boxed.with_columns(1, low=-np.inf, objective=unit)
        program = replace(
            program, offset=program.offset + first.most, integer=np.append(self._market.integer, False)
        )
        rows = sparse.csr_array(np.column_stack([prices / unit, np.ones(len(cuts))]))
        rows = rows @ picking(np.append(self._totals, program.width - 1), program.width)
        program = program.with_rows(rows, -np.inf, [(cut.most - first.most) / unit for cut in cuts])
        counts = np.setdiff1d(np.arange(program.width), self.binaries)
        program.integer[counts] = False
        return branch_and_cut(program, tolerance, deadline.share(_SHARE), mip_max_nodes=_BOUNDING_NODES)

    def prices(
        self,
        offers: Sequence[Sequence[Proposal]],
        setting: Floats,
        centre: Floats,
        radius: float,
        deadline: Deadline,
    ) -> tuple[Floats, float] | None:
        """Those within `radius` of `centre` at which the proposals promise the lowest bound, and that."""
        # At any of those prices the market may want a total without end, as when it gives up a bid.
        program, count = self._mixing(offers, self._boxed).fixed(self.binaries, setting), len(self._totals)
        rows, first = np.arange(len(program.row_low) - count, len(program.row_low)), program.width
        program = program.with_columns(
            2 * count, objective=_without_noise(np.append(-centre - radius, centre - radius))
        )
        places = np.tile(rows, 2), first + np.arange(2 * count)
        traded = sparse.csr_array((np.repeat([-1.0, 1.0], count), places), shape=program.matrix.shape)
        lp = _lp(replace(program, matrix=program.matrix + traded))
        return (
            None
            if (value := lp.optimise(deadline)) == -np.inf
            else (_without_noise(lp.row_prices()[rows]), value)
        )

    def mix(
        self,
        offers: Sequence[Sequence[Proposal]],
        setting: Floats | None,
        tolerance: float | None,
        deadline: Deadline,
    ) -> Mix | None:
        """The best of the proposals. Without a `tolerance`, the market's counts need not be whole."""
        if not all(offers):
            return None
        program = self._mixing(offers, self._market)
        program = program if setting is None else program.fixed(self.binaries, setting)
        if tolerance is not None and (program.integer & (program.low < program.high)).any():
            found = branch_and_cut(program, tolerance, deadline.share(_SHARE), **_BRIEFLY).x
            if found is None:
                return None
            # HiGHS's tolerance times a big-M is a real kW.
            program = program.fixed(program.integer, np.round(found[program.integer]))
        if (x := _lp(program).solve(deadline)) is None:
            return None
        market, *weights, lengths = np.split(x, np.cumsum([self._market.width, *map(len, offers)]))
        shares = [np.maximum(each, 0) / np.maximum(each, 0).sum() for each in weights]
        return Mix(program.objective_value(x), market[: len(self._split.market_columns)], shares, lengths)

    def _mixing(self, offers: Sequence[Sequence[Proposal]], market: Program) -> Program:
        """Each proposal counts by how it differs from its part's first, which keeps the figures small."""
        rays, count = self._split.rays, sum(map(len, offers))
        values = [each.value - own[0].value for own in offers for each in own]
        moves = np.array([each.totals - own[0].totals for own in offers for each in own]).reshape(
            count, len(self._totals)
        )
        program = market.with_columns(
            count, objective=_without_noise(np.array(values)), unitless=True
        ).with_columns(len(rays))
        program = replace(program, offset=market.offset + sum(own[0].value for own in offers))
        owners = picking(np.repeat(np.arange(len(offers)), list(map(len, offers))), len(offers)).T
        program = program.with_rows(owners @ picking(market.width + np.arange(count), program.width), 1, 1)
        given = sparse.csr_array(np.vstack([_without_noise(moves, 1e-11), rays]).T) @ picking(
            np.arange(market.width, program.width), program.width
        )
        usual = sum((own[0].totals for own in offers), np.zeros(len(self._totals)))
        return program.with_rows(
            widened(picking(self._totals, market.width), program.width) - given, usual, usual
        )


def _without_noise(values: Floats, share: float = 1e-8) -> Floats:
    """A rounding error that is taken for a figure would spoil the program's scaling."""
    return np.where(np.abs(values) < share * np.abs(values).max(initial=0), 0.0, values)


def _lp(program: Program) -> Lp:
    """Proposals are much alike, and the simplex method can circle among them."""
    return Lp(program, most_steps=10 * (program.width + len(program.row_low)) + 1000)
