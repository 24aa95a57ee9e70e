"""What a bid is paid on each of many possible days.

Re-dispatch takes a solve an interval, which is too slow for hundreds of days. So each day is run in two
quick ways that bracket it: along the bid's plan, and knowing the whole day. Where only the first is
penalised, the outcome hangs on the steering. Those days are ranked by the plan's penalty, and a few are
really steered, by halving, to find how far down the ranks it can save.

A large plant's days are only run along the plan, which needs no solver at most sites, and which steering
can only better.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import SolverError
from solver.day import Series
from solver.devices.protocol import Kind, ModelBuilder, VariableKey, times
from solver.lp.branching import dive
from solver.lp.deadline import NO_DEADLINE, Deadline
from solver.lp.highs import Lp
from solver.market.obligation import Obligation
from solver.market.regions import METER_KW
from solver.model.groups import SettlementGroups
from solver.model.keys import MARKET
from solver.model.payment import SHORT, pay_kept
from solver.operation.committed_bid import CommittedBid
from solver.operation.simulator import steer
from solver.policy.fixed_plan.response import ImportResponse

_MOVED: VariableKey = (MARKET, "baseline moved")
_STEERED_DAYS = 3
_FINE_ENOUGH = 0.015
"""So small a share of the days is not worth steering another for."""
_REPLAN_MINUTES = 180
"""Outside the windows, where steering only prepares."""
_STRIDE = 8
_MANY_SITES, _SAMPLE = 16, 20
"""With so many sites, only so many of the days on which the plan is paid in full are solved. Their pay is
known, and the sample tells what steering would save on their cost."""
_CLIFF = 10.0
"""What a kWh below the threshold costs, in multiples of the highest price that is bid."""
_SERVING = 1e3
"""In multiples of the day's highest price."""


@dataclass(frozen=True)
class DayPay:
    """Only `total` counts the day's other events."""

    pay: float
    total: float
    penalised: bool
    short_kw: float = 0.0
    """The most by which the plan, if followed, misses what the rule asks."""


def pay_on_days(
    committed: CommittedBid, days: Sequence[Series], baselines_kw: Floats, deadline: Deadline
) -> dict[int, DayPay]:
    """By the day's place. If time runs out, the days that were reached are spread over all of them."""
    obligation, terms = committed.obligation, committed.day.terms
    knowing = None if committed.day.is_large else KnownDayDispatcher(committed)
    paid, close, unsolved, savings = dict[int, DayPay](), [], [], list[float]()
    following = ImportResponse(committed.plant, committed.plan, terms.sign * (obligation.bid_kw > 0))
    resting = committed.plant.resting_prices("plan", "flex")
    for n in sorted(range(len(days)), key=lambda n: n % _STRIDE):
        if not deadline.left:
            break
        series = days[n]
        along, pay, in_full = _along_plan(committed, following.dispatch(series), baselines_kw[n], resting)
        if knowing is None or (
            in_full and len(savings) >= _SAMPLE and len(committed.day.sites) >= _MANY_SITES
        ):
            paid[n] = along
            unsolved.append(n)
        elif known := knowing.run(series, baselines_kw[n]):
            paid[n] = replace(known, short_kw=along.short_kw)
            savings += [known.total - along.total] if in_full else []
            if along.penalised and not known.penalised:
                close.append((-float(np.minimum(pay, 0).sum()), along.pay, n))
    for n in unsolved if savings else ():
        paid[n] = replace(paid[n], total=paid[n].total + float(np.mean(savings)))
    close.sort()
    saved, lost = 0, len(close)
    for _ in range(_STEERED_DAYS):
        if lost - saved <= _FINE_ENOUGH * len(paid) or not deadline.left:
            break
        middle = (saved + lost) // 2
        n = close[middle][2]
        saved, lost = (saved, middle) if _is_lost(committed, days[n], baselines_kw[n]) else (middle + 1, lost)
    for _, pay_followed, n in close[(saved + lost) // 2 :]:
        total = paid[n].total + pay_followed - paid[n].pay
        paid[n] = replace(paid[n], pay=pay_followed, total=total, penalised=True)
    return paid


def _along_plan(
    committed: CommittedBid, x: Floats, baseline_kw: Floats, resting: Floats
) -> tuple[DayPay, Floats, bool]:
    """Also each interval's pay, and whether more delivery would bring no more.

    What the plan cannot balance is not priced, since steering would mend it.
    """
    plant, terms, bid_kw = committed.plant, committed.day.terms, committed.obligation.bid_kw
    grid_kw = plant.grid_kw(x)
    pay, more = (terms.income(bid_kw, baseline_kw, kw) for kw in (grid_kw, grid_kw - terms.sign * bid_kw))
    total = plant.program.objective_value(x) + resting @ x + pay.sum()
    short_kw = _short_kw(committed.obligation, baseline_kw, grid_kw)
    pay, more = pay * terms.is_own, more * terms.is_own
    along = DayPay(float(pay.sum()), float(total), bool((pay < 0).any()), short_kw)
    return along, pay, not along.penalised and bool(more.sum() <= along.pay)


def _short_kw(obligation: Obligation, baseline_kw: Floats, grid_kw: Floats) -> float:
    terms, bid_kw = obligation.terms, obligation.bid_kw * obligation.terms.is_own
    delivered, on = terms.sign * (baseline_kw - grid_kw), bid_kw > 0
    missing = np.bincount(terms.judged[on], (terms.rule.threshold * bid_kw - delivered)[on])
    means = missing / np.maximum(np.bincount(terms.judged[on]), 1)
    return float(np.append(means, terms.least_delivery_kw(bid_kw, baseline_kw) - delivered).max(initial=0))


def _is_lost(committed: CommittedBid, series: Series, baseline_kw: Floats) -> bool:
    obligation, timeline = replace(committed.obligation, baseline_kw=baseline_kw), committed.day.timeline
    steps = obligation.terms.engaged(obligation.bid_kw) | (timeline.clock_minutes % _REPLAN_MINUTES == 0)
    steps[np.flatnonzero(obligation.bid_kw)[-1] + 1 :] = False
    settled = replace(committed, obligation=obligation, adjustment=None)
    try:
        x, _ = steer(settled, committed.plan, np.flatnonzero(steps).tolist(), series)
    except SolverError:
        return True
    return bool((obligation.income(committed.plant.grid_kw(x))[obligation.terms.is_own] < 0).any())


class KnownDayDispatcher:
    """Serves demand, then keeps each bid if it can, then earns the most."""

    def __init__(self, committed: CommittedBid) -> None:
        plant, obligation, self._committed = committed.plant, committed.obligation, committed
        day, terms, bid_kw = plant.day, obligation.terms, obligation.bid_kw
        groups, builder = SettlementGroups(terms, bid_kw), ModelBuilder(day.timeline)
        moved = builder.variable(_MOVED, "pay", low=-np.inf)
        short = builder.variable(SHORT, "missed", at=groups.last)
        delivery = times(terms.sign * (bid_kw > 0), obligation.baseline_kw + moved - plant.grid())
        counted, bid = groups.sums @ delivery + short, groups.sums @ bid_kw
        rows = [counted >= terms.threshold[groups.last] * bid + 2 * METER_KW * groups.sizes * (bid > 0)]
        if len(at := np.flatnonzero(bid_kw * terms.tests_extreme_load)):
            least = terms.least_delivery_kw(bid_kw, obligation.baseline_kw)[at]
            rows.append((delivery + groups.sums.T @ short)[at] >= least + 2 * METER_KW)
        builder.require(MARKET, "threshold", Kind.DELIVERY, *rows)
        pay_kept(builder, groups, counted, bid)
        limit, engaged = committed.policy.limit, terms.engaged(bid_kw)
        if limit and (engaged & (bid_kw == 0)).any():
            plant = limit.written(plant, builder, engaged & (bid_kw == 0))
        self._model = model = plant.extended(builder)
        modes = model.columns_with_role("mode")
        program = model.program.fixed(modes, committed.plan[committed.plant.columns_with_role("mode")])
        program = model.priced(program, "slack", _SERVING * day.highest_price)
        for role in ("against", "terminal_slack"):
            program = model.priced(program, role, 0.1 * _SERVING * day.highest_price)
        price = groups.price_per_kwh * day.timeline.step_hours
        self._cliff_price = _CLIFF * float(price.max())
        # The shortfall is paid as if it were delivered, so that is taken back too.
        self._lost_price = price * groups.by_rule(lambda each: each.kept.bands[0].slope + each.penalty_slope)
        self._inputs = np.flatnonzero(model.columns_with_role("input"))
        self._pairs, self._resting = program.exclusive, committed.plant.resting_prices("plan", "flex")
        self._lp = Lp(program.fixed(self._inputs, model.inputs(day.series)).fixed(model.columns(_MOVED), 0))

    def _dispatch(self) -> Floats | None:
        """One at a time, the group that falls furthest short is given up, which may save the others."""
        lp, short = self._lp, self._model.columns(SHORT)
        lost = np.zeros(len(short), dtype=bool)
        while True:
            lp.set_objective(short, -np.where(lost, self._lost_price, self._cliff_price))
            if (x := lp.solve()) is None:
                return None
            if (missing := x[short] * ~lost).max() <= METER_KW:
                return dive(lp, self._pairs[:0, 0], self._pairs, x, NO_DEADLINE)
            lost[missing.argmax()] = True

    def run(self, series: Series, baseline_kw: Floats) -> DayPay | None:
        """None if no dispatch is found, even with demand unserved."""
        model, plant, lp = self._model, self._committed.plant, self._lp
        obligation = self._committed.obligation
        lp.fix(self._inputs, model.inputs(series))
        lp.fix(model.columns(_MOVED), baseline_kw - obligation.baseline_kw)
        if (x := self._dispatch()) is None:
            return None
        own = x[: plant.program.width]
        pay = replace(obligation, baseline_kw=baseline_kw).income(plant.grid_kw(own))
        unserved = (
            own[plant.columns_with_role("slack") & ~plant.device_slack].sum() * plant.day.timeline.step_hours
        )
        total = plant.program.objective_value(own) + self._resting @ own + pay.sum()
        total -= unserved * plant.day.unserved_price
        pay = pay[obligation.terms.is_own]
        return DayPay(float(pay.sum()), float(total), bool((pay < 0).any()))
