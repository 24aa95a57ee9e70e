"""The search of `expected`: shape a curve, see what each day can deliver near it, refit it and value it."""

from collections.abc import Callable

import numpy as np

from solver.core.arrays import Floats
from solver.lp.deadline import Deadline
from solver.market.curve_check import curve_violations
from solver.market.obligation import Obligation
from solver.strategies.expected.bound import DeliveryRange
from solver.strategies.expected.climbing import climb
from solver.strategies.expected.day_lp import DayLp
from solver.strategies.expected.modes import other_modes
from solver.strategies.expected.refit import refit
from solver.strategies.expected.settling import SettledCurve, giving_up, settle
from solver.strategies.expected.supply import explore

_STRETCH = 1.2
"""The multiple of a curve that is explored, and so the most by which one refit can raise it."""
_ROUNDS = 3
"""Further ones, for few scenarios. With many, they would fit the sample and gain little on other days."""
_MODES_GAP, _NEW_PLANT = 10, 50
"""In multiples of a worthwhile gain: the gap to which modes are searched, and the gain from new ones that
calls for a new curve."""


class CurveSearch:
    def __init__(self, lp: DayLp, reach: DeliveryRange, deadline: Deadline) -> None:
        self._lp, self._days, self._reach, self._deadline = lp, lp.days, reach, deadline
        self._terms = lp.days.groups.terms
        self._idle: SettledCurve | None = None
        self._owed_regions = np.zeros(len(lp.days.groups), dtype=np.int64)
        """What the day's other events reach at the forecast with no new bid, which none may lower."""
        self.best: SettledCurve | None = None

    def improve(self, start_kw: Floats, worthwhile: float, on_round: Callable[[float], None]) -> None:
        """From the best curve at the forecast, until a round gains less than `worthwhile`."""
        self._without_bid()
        if self._try(self._terms.owed_kw) and self.best:
            self._owed_regions = self.best.days[-1].regions * (
                self._days.groups.sums @ self._terms.owed_kw > 0
            )
            self._try(start_kw)  # Unlike the curves that are shaped from it, it leaves room for them.
        everywhere, are_many = self._everywhere(start_kw), self._days.are_many
        self._round(everywhere, start_kw)
        # Storage that is spread over every interval may reach the minimum bid in none.
        if (everywhere != start_kw).any() and (self._try(start_kw) or not are_many):
            self._round(start_kw, start_kw)
        if self.best is None:
            return
        on_round(before := self.value)
        self._change_modes(_MODES_GAP * worthwhile)
        for _ in range(int(self.value - before > _NEW_PLANT * worthwhile) if are_many else _ROUNDS):
            on_round(before := self.value)
            assert self.best is not None
            self._round(self.best.bid_kw, self.best.bid_kw)
            if self.value - before < worthwhile:
                return

    @property
    def value(self) -> float:
        return -np.inf if self.best is None else self.best.value

    def offer(self, curve: SettledCurve) -> bool:
        """Whether it is the best so far. It must serve the forecast, within the limit on counter moves."""
        if curve.lp.shortage[-1] or _forced_kw(curve).any() or (curve.bid_kw < self._terms.owed_kw).any():
            return False
        curve = curve if self._days.are_many else giving_up(curve, self._deadline)
        if (
            curve.value <= self.value + 1e-9 * abs(curve.value)
            or (curve.days[-1].regions < self._owed_regions).any()
        ):
            return False
        self.best, self._lp = curve, curve.lp
        return True

    def _round(self, around_kw: Floats, allowed_kw: Floats) -> None:
        """The market may not allow the first curve, and the refit then starts from the second."""
        if not around_kw[self._terms.is_own].any():
            return
        climbed = climb(self._lp, around_kw, self._reach, self._deadline)
        if not any(curve_violations(Obligation(self._terms, climbed, 0 * climbed))):
            self._try(allowed_kw := climbed)
        supply = explore(self._without_bid(), _STRETCH * climbed, self._deadline)
        self._try(refit(supply, self._days.objective, allowed_kw, self._reach.largest_bid_kw * (climbed > 0)))

    def _without_bid(self) -> SettledCurve:
        if self._idle is None or self._idle.lp is not self._lp:
            self._idle = settle(self._lp, np.zeros(len(self._terms.sign)), self._deadline)
            self.offer(self._idle)
        return self._idle

    def _try(self, bid_kw: Floats) -> bool:
        if not bid_kw.any() or (self.best is not None and (bid_kw == self.best.bid_kw).all()):
            return False
        curve = settle(self._lp, bid_kw, self._deadline)
        if (closed := self._terms.engaged(_forced_kw(curve)) & self._terms.is_own).any():
            curve = settle(self._lp, bid_kw * ~closed, self._deadline)
        return self.offer(curve)

    def _everywhere(self, start_kw: Floats) -> Floats:
        """Also where the forecast does not bid: the scenarios may differ from it, or gain by spreading."""
        terms, most = self._terms, np.quantile(self._reach.most_kw[:-1], 0.75, axis=0)
        for window in np.unique(terms.window[start_kw > 0]):
            inside = terms.window == window
            most[inside] = np.minimum(most[inside], start_kw[inside & (start_kw > 0)].mean())
        guess = np.minimum(np.maximum(most, terms.min_bid_kw), self._reach.largest_bid_kw)
        return np.where(start_kw > 0, start_kw, guess)

    def _change_modes(self, tolerance: float) -> None:
        """To any that earn more, and leave no day shorter of its demand."""
        best = self.best
        assert best is not None
        for modes in other_modes(best, tolerance, self._deadline):
            if (modes != self._lp.modes).any():
                shortage = self._days.shortages(modes, self._deadline)
                if (shortage <= (1 + 1e-6) * best.lp.shortage).all():
                    self.offer(settle(DayLp(self._days, modes, shortage), best.bid_kw, self._deadline))


def _forced_kw(curve: SettledCurve) -> Floats:
    """The counter moves that the modes force at the forecast."""
    against = curve.days[-1].dispatch.against_kw
    return np.where(against > 1e-7 * curve.lp.lp.scale, against, 0.0)
