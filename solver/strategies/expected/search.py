"""The search of `expected`: explore what the scenarios can deliver, fit a curve to that, and value it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.lp.deadline import Deadline
from solver.lp.milp import solve_milp
from solver.market.curve_check import curve_violations
from solver.market.obligation import Obligation
from solver.strategies.expected.bound import DeliveryRange
from solver.strategies.expected.climbing import climb
from solver.strategies.expected.day_lp import DayDispatch, DayLp
from solver.strategies.expected.pay_slopes import exploring
from solver.strategies.expected.refit import refit
from solver.strategies.expected.settling import SettledCurve, giving_up, settle
from solver.strategies.expected.supply import explore

_STRETCH = 1.2
_ROUNDS = 3


class CurveSearch:
    def __init__(self, lp: DayLp, reach: DeliveryRange, deadline: Deadline) -> None:
        self._lp, self._days, self._reach, self._deadline = lp, lp.days, reach, deadline
        self._terms = lp.days.groups.terms
        self._idle: list[DayDispatch] = []
        self.best: SettledCurve | None = None

    def improve(self, start_kw: Floats, worthwhile: float, on_round: Callable[[float], None]) -> None:
        """From the best curve at the forecast, until a round gains less than `worthwhile`."""
        nothing = settle(self._lp, 0 * start_kw, self._deadline)
        self._idle = [day.dispatch for day in nothing.days]
        self.offer(nothing)
        everywhere = self._everywhere(start_kw)
        self._round(everywhere, start_kw)
        if (everywhere != start_kw).any() and start_kw.any():
            before = self.best
            self._try(start_kw)
            if self.best is not before:
                self._round(start_kw, start_kw)
        self._change_modes()
        for _ in range(0 if self._days.are_many else _ROUNDS):
            assert self.best is not None
            on_round(before_value := self.best.value)
            self._round(self.best.bid_kw, self.best.bid_kw)
            if self.best.value - before_value < worthwhile:
                return

    def offer(self, curve: SettledCurve) -> None:
        """It must leave the forecast served, and within the limit on counter moves."""
        if curve.lp.shortage[-1] or self._forced(curve).any():
            return
        curve = curve if self._days.are_many else giving_up(curve, self._deadline)
        if self.best is None or curve.value > self.best.value + 1e-9 * abs(curve.value):
            self.best, self._lp = curve, curve.lp

    def _forced(self, curve: SettledCurve) -> Floats:
        against = curve.days[-1].dispatch.against_kw
        return np.where(against > 1e-7 * curve.lp.lp.scale, against, 0.0)

    def _round(self, around_kw: Floats, from_kw: Floats) -> None:
        if not around_kw.any():
            return
        largest = self._reach.largest_bid_kw * (around_kw > 0)
        climbed = climb(self._lp, around_kw, largest, self._deadline)
        if self._allows(climbed):
            self._try(from_kw := climbed)
        supply = explore(self._lp, _STRETCH * climbed, self._idle, self._deadline)
        self._try(refit(supply, self._days.objective, from_kw, largest))

    def _allows(self, bid_kw: Floats) -> bool:
        return not any(curve_violations(Obligation(self._terms, bid_kw, 0 * bid_kw)))

    def _try(self, bid_kw: Floats) -> None:
        assert self.best is not None
        if not bid_kw.any() or (bid_kw == self.best.bid_kw).all():
            return
        curve = settle(self._lp, bid_kw, self._deadline)
        if (closed := self._terms.engaged(self._forced(curve))).any():
            curve = settle(self._lp, bid_kw * ~closed, self._deadline)
        self.offer(curve)

    def _everywhere(self, start_kw: Floats) -> Floats:
        """Also where the forecast does not bid: the scenarios may differ from it, or gain by spreading."""
        terms, most = self._terms, np.quantile(self._reach.most_kw[:-1], 0.75, axis=0)
        for window in np.unique(terms.window[start_kw > 0]):
            inside = terms.window == window
            most[inside] = np.minimum(most[inside], start_kw[inside & (start_kw > 0)].mean())
        guess = np.minimum(np.maximum(most, terms.min_bid_kw), self._reach.largest_bid_kw)
        return np.where(start_kw > 0, start_kw, guess)

    def _change_modes(self) -> None:
        """Try the modes nearest to those that the scenarios would pick for themselves."""
        days, plant, lp, best = self._days, self._days.run.plant, self._lp, self.best
        columns = plant.columns_with_role("mode")
        if best is None or not (plant.program.low < plant.program.high)[columns].any():
            return
        free, picked = DayLp(days, None, lp.shortage), []
        free.bid(best.bid_kw)
        free.pay(exploring(days.groups, best.bid_kw, 1.0, pressed=True))
        for n in days.order[1:]:
            free.become(n)
            picked.append(free.solve(self._deadline, one_way=False).x[columns])
        assert lp.modes is not None
        program = plant.for_day(days.series[-1])
        votes = (np.mean(picked, axis=0) - 0.5 + 0.2 * (lp.modes - 0.5)) * program.integer[columns]
        if ((votes > 0) == (lp.modes > 0))[program.integer[columns]].all():
            return
        program = replace(program, objective=0 * program.objective, offset=0.0).with_objective(columns, votes)
        if (x := solve_milp(program, lambda _: 0.1, self._deadline, thorough=False).x) is None:
            return
        modes = np.round(x[columns])
        if (modes != lp.modes).any() and (
            (shortage := days.shortages(modes, self._deadline)) <= 1.001 * lp.shortage
        ).all():
            self.offer(settle(DayLp(days, modes, shortage), best.bid_kw, self._deadline))
