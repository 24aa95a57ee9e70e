"""`expected`: the curve and the modes that earn most on average over whole days, penalties included."""

from dataclasses import dataclass

import numpy as np

from solver.core.errors import TimeLimitError
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.devices.protocol import Kind
from solver.lp.deadline import NO_DEADLINE
from solver.model.audit import audit_dispatch
from solver.strategies.deterministic import deterministic
from solver.strategies.expected.along_plan import expected_along_plan
from solver.strategies.expected.bound import DeliveryRange, upper_bound
from solver.strategies.expected.day_lp import DayLp
from solver.strategies.expected.exact import search_exactly
from solver.strategies.expected.scenarios import ScenarioDays
from solver.strategies.expected.search import CurveSearch
from solver.strategies.expected.settling import SettledCurve, evenest_forecast, giving_up, settle
from solver.strategies.run import BidRun, StrategyResult

_SEARCH_TIME = 0.75
"""The rest is for settling the scenarios and for the bound."""
_CLOSER = 0.02
"""Of the gap asked for. The bound is seldom within it, so the search goes on while it gains this much."""


@dataclass(frozen=True, eq=False)
class _Settled:
    total: float
    penalised: bool
    short: bool


def expected(run: BidRun) -> StrategyResult:
    if run.day.is_large or not run.day.terms.has_one_rule:
        return expected_along_plan(run)
    days = ScenarioDays(run)
    start = deterministic(run, may_step=not days.are_many)
    modes = run.plant.modes_in(start.x)
    # Once there is a start there is an answer, so what it cannot do without may pass the time limit.
    shortage = np.append(days.shortages(modes, NO_DEADLINE)[:-1], 0.0)
    lp, reach = DayLp(days, modes, shortage), DeliveryRange.of(days, shortage)
    tolerance = _CLOSER * run.tolerance(start.model.program.objective_value(start.x))
    deadline, upper, timed_out = run.deadline.share(_SEARCH_TIME), np.inf, start.timed_out
    search = CurveSearch(lp, reach, deadline)
    try:
        search.improve(start.bid_kw, tolerance, lambda value: run.report(value, np.inf))
        if exact := search_exactly(days, reach, shortage, tolerance, deadline):
            if exact.curve:
                search.offer(exact.curve)
            # A bound below a curve that is in hand proves nothing.
            if exact.bound > search.value - 1e-4 * abs(search.value) - tolerance:
                upper = exact.bound
            timed_out |= exact.timed_out
    except TimeLimitError:
        timed_out = True

    best = search.best
    if best is None or (timed_out and not best.bid_kw.any()):
        first = settle(lp, start.bid_kw, NO_DEADLINE)
        best = first if first.value > search.value or best is None else best
    best = evenest_forecast(giving_up(best, run.deadline), run.deadline)
    *settled, at_forecast = _audited(best)
    totals = np.array([each.total for each in settled])
    lower = days.objective.of(totals)
    run.report(lower, upper)
    if upper - lower > run.worst_case_tolerance(lower):
        try:
            upper = min(upper, upper_bound(days, reach, shortage, run.deadline))
        except TimeLimitError:
            timed_out = True
    return StrategyResult(
        run.plant,
        best.days[-1].dispatch.x,
        best.bid_kw,
        upper,
        timed_out or not run.deadline.left,
        lower=lower,
        expected_total=round(float(totals.mean()), 6),
        notices=tuple(_notices(settled, at_forecast)),
    )


def _audited(curve: SettledCurve) -> list[_Settled]:
    """Each day's dispatch checked by arithmetic, and paid from its meter."""
    days, settled = curve.lp.days, []
    plant, day = days.run.plant, days.run.day
    for n, (each, short) in enumerate(zip(curve.days, curve.lp.shortage > 0, strict=True)):
        audit = audit_dispatch(plant, each.dispatch.x, days.series[n])
        audit.verify(excused=[Kind.TERMINAL] if short else ())
        pay = day.terms.income(curve.bid_kw, days.baseline_kw[n], audit.grid_kw)
        missed_kwh = (
            day.timeline.step_hours * each.dispatch.x[plant.columns_with_role("terminal_slack")].sum()
        )
        total = audit.ledger(pay).total - day.unserved_price * missed_kwh
        settled.append(_Settled(total, bool((pay < 0).any()), bool(short)))
    return settled


def _notices(settled: list[_Settled], at_forecast: _Settled) -> list[Notice]:
    notices, total = [], len(settled)
    penalised, short = sum(each.penalised for each in settled), sum(each.short for each in settled)
    if penalised and at_forecast.penalised:
        notices.append(
            Message(
                "penalties_accepted",
                "The bid accepts a penalty in {count} of {total} scenarios, and at the forecast itself.",
                count=penalised,
                total=total,
            )
        )
    elif penalised:
        notices.append(
            Message(
                "penalties_accepted",
                "The bid accepts a penalty in {count} of {total} scenarios.",
                count=penalised,
                total=total,
            )
        )
    if short:
        notices.append(
            Message(
                "scenarios_not_served",
                "In {count} of {total} scenarios the plant cannot serve its demand and end the day as "
                "required, even without a bid. What is missing is counted at the price of unserved energy.",
                count=short,
                total=total,
            )
        )
    return [Notice.of(message) for message in notices]
