"""Why a plant bids nothing: how much it could deliver, and what keeps that from being a bid."""

from dataclasses import dataclass, replace

import numpy as np

from solver.ccg.problem import build_master
from solver.core.arrays import Floats, Ints
from solver.core.errors import SolverError, TimeLimitError
from solver.core.messages import FieldName, Message, listed
from solver.devices.protocol import Kind, ModelBuilder, VariableKey
from solver.lp.deadline import out_of_time
from solver.lp.highs import Lp
from solver.lp.milp import solve_milp
from solver.lp.program import Program
from solver.model.delivery import DeliveryRequirement, delivery_bounds, name_firm_deliveries, requirement_of
from solver.model.keys import MARKET
from solver.model.plant_model import Model
from solver.policy.fixed_plan.rows import feasibility_problem, opposing_seeds
from solver.strategies.run import BidRun

_LEVEL: VariableKey = (MARKET, "level")
_NAMED = 3


@dataclass(frozen=True, eq=False)
class _Try:
    """The shortest run that may be bid, where a window is strongest."""

    intervals: Ints
    forecast_kw: float
    firm_kw: float
    needed_kw: float
    without_margin_kw: float
    limits: list[str]


def why_no_bid(run: BidRun, *, timed_out: bool) -> Message:
    try:
        tries = [] if timed_out else [_try(run, intervals) for intervals in _strongest_runs(run)]
    except (TimeLimitError, SolverError):
        tries, timed_out = [], True
    if timed_out:
        return Message("no_bid", "Nothing is bid, because no bid that pays was found in time.")
    if run.day.first and not (tries or run.day.terms.owed_kw.any()):
        return Message("no_bid", "Nothing is bid, because too little of any window is left.")
    if run.day.terms.owed_kw.any() and all(each.firm_kw >= each.needed_kw for each in tries):
        return Message(
            "no_bid",
            "Nothing is bid: beside what is owed for the day's other events, nothing is left that pays.",
        )
    if not tries:
        return Message("no_bid", "Nothing is bid, because no window is as long as the shortest bid must be.")
    best = max(tries, key=lambda each: (each.firm_kw - each.needed_kw, each.forecast_kw))
    return Message(
        "no_bid",
        "At best, {firm_kw:,.1f} kW are firm, at {when}, and the smallest bid needs "
        "{needed_kw:,.1f} kW. {cause}",
        firm_kw=max(best.firm_kw, 0.0),
        when=run.day.timeline.describe(best.intervals.tolist()),
        needed_kw=best.needed_kw,
        cause=_cause(run, best),
    )


def _cause(run: BidRun, best: _Try) -> Message:
    if best.firm_kw >= best.needed_kw:
        price = float(run.day.terms.price_per_kwh[best.intervals].mean())
        return Message(
            "limited_by_price",
            "The price is the limit: at {price:g} a kWh, delivering does not pay.",
            price=price,
        )
    if best.firm_kw >= best.without_margin_kw:
        return Message(
            "limited_by_margin",
            "The margin is the limit: lower {field}, which is {kw:,g} kW.",
            field=FieldName("delivery_margin_kw"),
            kw=run.day.case.options.delivery_margin_kw,
        )
    if best.forecast_kw >= best.needed_kw and len(run.day.sites) > 2 and not run.day.stated_budget_sites:
        return Message(
            "limited_by_bands",
            "The bands are the limit: at the forecast itself, the plant could deliver {kw:,.1f} kW. Stated "
            "bands let all sites err at once, unless you give {field}.",
            kw=best.forecast_kw,
            field=FieldName("budget_sites"),
        )
    if best.forecast_kw >= best.needed_kw:
        return Message(
            "limited_by_bands",
            "The bands are the limit: at the forecast itself, the plant could deliver {kw:,.1f} kW.",
            kw=best.forecast_kw,
        )
    if best.limits:
        return Message(
            "limited_by_devices", "These can give no more: {devices}.", devices=listed(best.limits[:_NAMED])
        )
    if run.day.is_large and best.forecast_kw > 0:
        return Message("limited_by_devices", "The sites' devices can give no more.")
    return Message("limited_by_devices", "No device can move the import that way.")


def _strongest_runs(run: BidRun) -> list[Ints]:
    terms, runs = run.day.terms, []
    most = delivery_bounds(run.plant, run.baseline_kw).most_kw
    for window in np.unique(terms.window[(terms.window >= 0) & terms.is_own]):
        found = []
        for first in np.flatnonzero((terms.window == window) & (np.diff(terms.bid_block, prepend=-1) != 0)):
            span = np.arange(first, first + terms.min_run)
            if (
                first >= terms.first
                and span[-1] < len(most)
                and len(set(terms.stretches[span])) == 1
                and not (terms.others and (terms.max_bid_kw < terms.alone.max_bid_kw)[span].any())
            ):
                found.append(np.flatnonzero(np.isin(terms.bid_block, terms.bid_block[span])))
        runs += [max(found, key=lambda span: most[span].min())] if found else []
    # Many windows are mostly alike, and each try is a solve.
    return sorted(runs, key=lambda span: terms.min_bid_kw[span].max() - most[span].min())[:6]


def _try(run: BidRun, intervals: Ints) -> _Try:
    day, builder = run.day, ModelBuilder(run.day.timeline)
    inside = np.isin(np.arange(len(day.timeline)), intervals)
    firm = name_firm_deliveries(builder, run.plant, run.baseline_kw, inside)
    level = builder.variable(_LEVEL, "firm", low=-np.inf, at=intervals[:1])
    builder.require(
        *_LEVEL, Kind.FIRM_REQUIREMENT, firm.sure[intervals] >= np.ones((len(intervals), 1)) @ level
    )
    model = firm.model.extended(builder)
    program = model.for_day(day.series)
    program = replace(program, objective=0 * program.objective, offset=0.0).with_objective(
        model.columns(_LEVEL), 1
    )
    is_robust, requirement = day.case.options.strategy in ("robust", "paper"), DeliveryRequirement()
    forecast_kw, x = _most(program, run)
    firm_kw = forecast_kw
    if is_robust:
        problem = feasibility_problem(model, program)
        firm_kw = _most(build_master(problem, opposing_seeds(model, problem, day.terms.sign * inside)), run)[
            0
        ]
    if day.case.options.strategy == "robust":
        requirement = requirement_of(day)
    needed_kw, bare_kw = (
        float(each.required_kw(day.terms, day.terms.min_bid_kw)[intervals].max())
        for each in (requirement, DeliveryRequirement(requirement.share))
    )
    limits = [] if x is None else _limits(model, program, x)
    return _Try(intervals, forecast_kw, firm_kw, needed_kw, bare_kw, limits)


def _most(program: Program, run: BidRun) -> tuple[float, Floats | None]:
    outcome = solve_milp(program, lambda value: 0.01 * abs(value), run.deadline, thorough=False)
    if outcome.x is None and outcome.timed_out:
        raise out_of_time()
    return outcome.value, outcome.x


def _limits(model: Model, program: Program, x: Floats) -> list[str]:
    """The devices whose limits hold the delivery back, the largest first."""
    if program.has_sites:  # Among so many, no device is the cause.
        return []
    lp = Lp(program.fixed(program.integer, x[program.integer]))
    if (solved := lp.solve()) is None:
        return []
    owners = [owner for owner, _ in model.variables]
    decided = ~model.columns_with_role("slack", "terminal_slack", "initial")
    gains = lp.column_prices() * solved * decided
    by_variable = np.bincount(model.by_column(range(len(owners))), np.maximum(gains, 0))
    by_device = {unit.key: 0.0 for unit in model.day.units} | {
        site.key("grid"): 0.0 for site in model.day.sites
    }
    for owner, gain in zip(owners, by_variable, strict=True):
        if owner in by_device:
            by_device[owner] += gain
    ranked = sorted(by_device, key=lambda owner: -by_device[owner])
    return [owner for owner in ranked if by_device[owner] > 1e-6 * lp.scale]
