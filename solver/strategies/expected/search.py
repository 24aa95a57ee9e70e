"""The search of `expected`, on one warm LP of all scenarios.

With the modes, the intervals that bid and every scenario's regions fixed, the best curve is an LP. Each
penalty's cliff makes a local optimum, though. To get past one, the search swaps the cliff for a slope, lets
the curve move, reads off which scenarios now fail, and solves again under the real rule.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.lp.branching import dive
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp, branch_and_cut
from solver.lp.presolve import reduce
from solver.lp.program import picking
from solver.model.groups import SettlementGroups
from solver.model.keys import BID, ON, STEPS
from solver.model.payment import SHORT, RegionChoice
from solver.model.plant_model import Model
from solver.strategies.expected.extensive_form import ExtensiveForm
from solver.strategies.expected.refit import refit

_FIRST_SLOPES = (50.0, 10.0, 3.0)
"""What a kWh below the threshold costs, in multiples of its price. The gentler, the more scenarios fail."""
_SLOPE, _STEEP_SLOPE = 6.0, 10.0
_SCALES = (0.85, 1.15)
"""Part of the curve is held at these multiples of itself, to see which scenarios could keep it."""
_PASSES = 3
_SMALL = 300
"""With no more binaries than this, HiGHS's own search can prove the best curve."""
_NODES = 2000


@dataclass(frozen=True, eq=False)
class Solution:
    value: float
    x: Floats
    """The model's columns, a row for each scenario."""
    regions: Ints


class CurveSearch:
    def __init__(
        self,
        model: Model,
        groups: SettlementGroups,
        extensive: ExtensiveForm,
        baseline_kw: Floats,
        deadline: Deadline,
    ) -> None:
        self._model, self._groups, self._extensive = model, groups, extensive
        self._baseline_kw, self._deadline = baseline_kw, deadline
        self._kept = groups.terms.regions.kept_number
        places, whole = extensive.places, extensive.program
        regions = RegionChoice(model).picked
        short = model.columns(SHORT)
        whole = whole.fixed(places[-1, regions], (np.arange(len(regions)) == self._kept)[:, None])
        whole = whole.bounded(places[-1, short], 0, np.inf)
        keep = np.zeros(whole.width, dtype=bool)
        keep[places[0, extensive.ahead]] = keep[places[:-1, regions]] = keep[places[:-1, short]] = True
        self._reduced = reduce(whole, keep)
        self._lp, number = Lp(self._reduced.program), (np.cumsum(self._reduced.kept) - 1)[places[:-1]]
        self._regions, self._short = number[:, regions], number[:, short]
        self._mode_columns = np.flatnonzero(model.columns_with_role("mode") & model.program.integer)
        self._modes, self._on = number[0, self._mode_columns], number[0, model.columns(ON)]
        self._bids = number[0, model.columns(BID)]
        self._steps = number[0, model.columns(STEPS)] if STEPS in model.variables else self._on[:0]
        self._open = model.program.high[model.columns(ON)] > 0
        self._before_market = np.where(model.columns_with_role("pay"), 0.0, extensive.days[0].objective)
        self._to_grid = picking(model.program.block, len(baseline_kw), model.grid_weights())
        self._to_grid.eliminate_zeros()
        self.best: Solution | None = None
        self.timed_out = False

    def improve(self, start: Floats, worthwhile: float, on_round: Callable[[float], None]) -> None:
        """From the modes and intervals of `start`, until a pass gains less than `worthwhile`."""
        everywhere, on = np.ones(len(self._groups), dtype=bool), start[self._model.columns(ON)] > 0.5
        self._lp.fix(self._modes, np.round(start[self._mode_columns]))
        for slope in _FIRST_SLOPES:
            self._soften(on, everywhere, slope)
        self._descend(np.zeros_like(on), self._best_regions(everywhere))
        for _ in range(_PASSES):
            if self.best is None:
                return
            on_round(before := self.best.value)
            self._refit()
            self._change_modes()
            for intervals in self._stretches():
                self._vary(intervals)
            self._refit()
            if self.best.value - before < worthwhile:
                return

    def prove(self, tolerance: float) -> float:
        """A bound from HiGHS's own search, which may also find a better curve. Only for small problems."""
        program = self._reduced.program
        if (program.integer & (program.low < program.high)).sum() > _SMALL:
            return np.inf
        outcome = branch_and_cut(program, tolerance, self._deadline, mip_max_nodes=_NODES)
        if outcome.x is not None:
            self._offer(self._point(outcome.x))
        self.timed_out |= outcome.timed_out
        # A bound below a curve that is in hand proves nothing.
        known = -np.inf if self.best is None else self.best.value - 1e-4 * abs(self.best.value) - tolerance
        return outcome.bound if outcome.bound > known else np.inf

    def _stretches(self) -> Iterator[Flags]:
        """Each window, then its clock hours, joined where a block spans them."""
        terms = self._groups.terms
        apart = (np.diff(terms.timeline.hour_index) != 0) & (np.diff(terms.bid_block) != 0)
        parts = np.append(0, np.cumsum(apart | (np.diff(terms.window) != 0)))
        for window in np.unique(terms.window[self._open]):
            inside = self._open & (terms.window == window)
            yield inside
            if len(numbers := np.unique(parts[inside])) > 1:
                yield from (inside & (parts == number) for number in numbers)

    def _vary(self, intervals: Flags) -> None:
        groups = self._groups.sums @ intervals > 0
        if (self._best_on & intervals).any():
            self._soften(self._best_on & ~intervals, groups, _STEEP_SLOPE)
        self._soften(self._best_on | intervals, groups, _SLOPE)
        for scale in _SCALES if (self._best_on & intervals).any() else ():
            self._rescale(intervals & self._best_on, groups, scale)

    def _rescale(self, intervals: Flags, groups: Flags, scale: float) -> None:
        assert self.best is not None
        columns, program = self._bids[intervals], self._reduced.program
        least = self._groups.terms.min_bid_kw[intervals]
        bids = np.clip(
            scale * self.best.x[0, self._model.columns(BID)[intervals]], least, program.high[columns]
        )
        self._lp.fix(columns, bids)
        regions = self._softened(self._best_on, groups, _STEEP_SLOPE)
        self._lp.bound(columns, program.low[columns], program.high[columns])
        if regions is not None:
            self._descend(self._best_on, regions)

    @property
    def _best_on(self) -> Flags:
        assert self.best is not None
        return np.asarray(self.best.x[0, self._model.columns(ON)] > 0.5)

    def _best_regions(self, kept: Flags) -> Ints:
        regions = np.zeros(self._short.shape, dtype=np.int64) if self.best is None else self.best.regions
        return np.where(kept, self._kept, regions)

    def _refit(self) -> None:
        """Take the best curve for the dispatches as they are, however many cliffs away it lies."""
        assert self.best is not None
        model, x = self._model, self.best.x.copy()
        old, delivered, before_market = self._read(x)
        largest = model.program.high[model.columns(BID)]
        new = refit(self._groups, self._extensive.objective, old, largest, delivered, before_market)
        x[:, model.columns(BID)], x[:, model.columns(ON)] = new, new > 0
        point = self._valued(x)
        self._descend(new > 0, point.regions)
        # In a window that had no bid, the old dispatches were free to move against the service.
        if not (self._groups.terms.engaged(new) & ~self._groups.terms.engaged(old)).any():
            self._offer(point)

    def _change_modes(self) -> None:
        """Round the modes that the relaxation prefers for the best curve's regions."""
        if self.best is None or not len(self._modes):
            return
        program, lp = self._reduced.program, self._lp
        lp.bound(self._modes, program.low[self._modes], program.high[self._modes])
        x = self._solve(self._best_on, self.best.regions)
        x = None if x is None else dive(lp, self._modes, program.exclusive, x, self._deadline)
        if x is not None:
            lp.fix(self._modes, np.round(x[self._modes]))
            self._descend(self._best_on, self.best.regions)
        lp.fix(self._modes, np.round(self.best.x[0, self._mode_columns]))

    def _soften(self, on: Flags, groups: Flags, slope: float) -> None:
        if (regions := self._softened(on, groups, slope)) is not None:
            self._descend(on, regions)

    def _softened(self, on: Flags, groups: Flags, slope: float) -> Ints | None:
        short = self._short[:, groups]
        price = self._groups.price_per_kwh[groups] * self._groups.terms.timeline.step_hours
        cost = np.broadcast_to(slope * price / len(short), short.shape)
        self._lp.bound(short.ravel(), 0, np.inf)
        self._lp.set_objective(short.ravel(), -cost.ravel())
        x = self._solve(on, self._best_regions(groups))
        self._lp.fix(short.ravel(), 0)
        return None if x is None else self._point(x).regions

    def _descend(self, on: Flags, regions: Ints) -> None:
        """Solve under the real rule, and again while some scenario rises into a better region."""
        if self._is_best(on, regions):
            return
        while (x := self._solve(on, regions)) is not None:
            x = dive(self._lp, self._steps, self._reduced.program.exclusive, x, self._deadline)
            if x is None:
                return
            self._offer(point := self._point(x))
            if not (point.regions > regions).any():
                return
            regions = np.maximum(point.regions, regions)

    def _is_best(self, on: Flags, regions: Ints) -> bool:
        if self.best is None or (on != self._best_on).any() or (regions != self.best.regions).any():
            return False
        return bool((self._lp.low[self._modes] == np.round(self.best.x[0, self._mode_columns])).all())

    def _solve(self, on: Flags, regions: Ints) -> Floats | None:
        idle = self._groups.sums @ on == 0
        picked = np.where(idle, self._kept, regions)[:, None] == np.arange(self._kept + 1)[:, None]
        self._lp.fix(self._on, on * 1.0)
        self._lp.fix(self._regions.ravel(), picked.ravel() * 1.0)
        return self._lp.solve(self._deadline)

    def _point(self, solved: Floats) -> Solution:
        return self._valued(self._reduced.restore(solved)[self._extensive.places[:-1]])

    def _valued(self, x: Floats) -> Solution:
        """By the rule itself, whatever the LP took the regions to be."""
        bid_kw, delivered, before_market = self._read(x)
        regions, pay = self._groups.settle(bid_kw, delivered)
        return Solution(self._extensive.objective.of(before_market + pay), x, regions)

    def _read(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The curve, and each scenario's deliveries and its revenue before the market."""
        model = self._model
        grid = x @ self._to_grid
        return (
            np.where(x[0, model.columns(ON)] > 0.5, x[0, model.columns(BID)], 0.0),
            self._groups.terms.sign * (self._baseline_kw - grid),
            x @ self._before_market + self._extensive.days[0].offset,
        )

    def _offer(self, point: Solution) -> None:
        if self.best is None or point.value > self.best.value + 1e-9 * abs(point.value):
            self.best = point
