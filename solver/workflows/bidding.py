"""From a case to a checked bid."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from solver.core.arrays import Floats, rounded_list
from solver.core.documents import parse
from solver.core.errors import InputError, TimeLimitError
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice, gathered
from solver.day import Day, lay_out_day
from solver.day.so_far import meter_so_far
from solver.devices.protocol import Kind
from solver.lp.deadline import Deadline
from solver.market.commitments import with_commitments
from solver.market.curve_check import curve_violations
from solver.market.obligation import Obligation
from solver.model.audit import DispatchAudit, audit_dispatch, fail_on
from solver.model.baseline import BaselineDispatch, solve_baseline
from solver.model.counter_moves import CounterMoveLimit
from solver.model.idle_limits import with_idle_conditions, with_peaks_known
from solver.model.servable import build_servable_model
from solver.operation.same_day import check_state, model_to_bid
from solver.schemas.case import Case, Options, with_options
from solver.schemas.outlook import DeliverySplit
from solver.schemas.results import BidInterval, BidResult, IdleDay, Iteration, SolverReport
from solver.schemas.rule import PRESET_EDITION
from solver.strategies.deterministic import deterministic
from solver.strategies.expected.strategy import expected
from solver.strategies.foresight import foresight
from solver.strategies.no_bid import why_no_bid
from solver.strategies.paper import paper
from solver.strategies.robust import robust
from solver.strategies.run import BidRun, StrategyResult
from solver.strategies.unkept import with_unkept_commitments
from solver.workflows.remarks import limits_broken, peak_remarks, remarks_on
from solver.workflows.site_results import COSTS_UNKNOWN, costs_by_site, curves_by_site, site_baselines

_BASELINE_TIME = 0.3
_STAYING_OUT_TIME = 0.25


def as_case(case: Case | Mapping[str, Any]) -> Case:
    return case if isinstance(case, Case) else parse(Case, dict(case))


def bid(
    case: Case | Mapping[str, Any], *, on_progress: Callable[[Iteration], None] | None = None
) -> BidResult:
    """The baseline and the bid curve for a case. `on_progress` hears the bounds after each round.

    Raises InputError, InfeasibleError, TimeLimitError if nothing was proven in time, or SolverError.
    """
    return bid_under(as_case(case), np.inf, on_progress)


def bid_under(
    case: Case, caps_kw: Floats | float, on_progress: Callable[[Iteration], None] | None = None
) -> BidResult:
    """The same, with each interval's bid capped."""
    for option in ("coverage", "penalty_risk"):
        if getattr(case.options, option) is not None:
            raise _needs_history("options", option)
    if case.options.resting is None or (case.forecast.state and not lay_out_day(case).resting.any()):
        return _bid(case, caps_kw, on_progress)
    # A plant that bids nothing need not rest, and may so earn more than the market pays.
    seconds = case.options.time_limit_s
    try:
        out = _bid(with_options(case, resting=None, time_limit_s=_STAYING_OUT_TIME * seconds), 0.0, None)
    except TimeLimitError:
        out = None
    left = seconds - (out.solver.seconds if out else _STAYING_OUT_TIME * seconds)
    result = _bid(with_options(case, time_limit_s=max(left, seconds / 2)), caps_kw, on_progress)
    return _better_of(result, out) if out else result


def _better_of(result: BidResult, out: BidResult) -> BidResult:
    """By what the strategy maximises."""
    earned, without = (each.solver.iterations[-1].lower or 0.0 for each in (result, out))
    if any(interval.bid_kw for interval in result.intervals) and earned >= without:
        return result
    costly = Message(
        "no_bid",
        "Nothing is bid: resting in the hours that adjust the baseline would cost more than the market pays.",
    )
    reasons = [notice for notice in result.warnings if notice.code == "no_bid"] or [Notice.of(costly)]
    others = [notice for notice in out.warnings if notice.code not in ("no_bid", "adjustment_left_out")]
    return out.model_copy(update={"warnings": [*reasons, *others]})


def _bid(case: Case, caps_kw: Floats | float, on_progress: Callable[[Iteration], None] | None) -> BidResult:
    try:
        run, idle, notices = start(case, caps_kw)
        run.on_progress = on_progress
        return _result(run, idle, _strategy(case.options)(run), notices)
    except TimeLimitError:
        raise too_slow(case.options) from None


def baseline(case: Case | Mapping[str, Any]) -> list[float]:
    """The baseline alone, in kW, exactly as `bid` reports it."""
    case = as_case(case)
    try:
        return rounded_list(start(case)[1].kw)
    except TimeLimitError:
        raise too_slow(case.options) from None


def _needs_history(*location: str) -> InputError:
    message = Message("coverage_needs_history", "needs a history; pass the case through with_history")
    return InputError.at(location, message)


def too_slow(options: Options) -> TimeLimitError:
    return TimeLimitError(
        Message(
            "time_limit",
            "No bid was proven within the time limit of {seconds:g} s; raise {field}.",
            seconds=options.time_limit_s,
            field=FieldName("time_limit_s"),
        )
    )


def checked_day(case: Case, caps_kw: Floats | float = np.inf) -> Day:
    """Raises InputError for all that can be wrong with a case before anything is solved."""
    check_state(day := lay_out_day(case, caps_kw))
    return day


def start(case: Case, caps_kw: Floats | float = np.inf) -> tuple[BidRun, BaselineDispatch, list[Notice]]:
    if case.announcement.baseline_rule is not None and case.options.baseline_kw is None:
        raise _needs_history("announcement", "baseline_rule")
    deadline = Deadline(case.options.time_limit_s)
    day, assumed = with_peaks_known(
        _with_other_events(checked_day(case, caps_kw)), deadline.share(_BASELINE_TIME)
    )
    plant, notices = build_servable_model(with_idle_conditions(day, deadline.share(_BASELINE_TIME)), deadline)
    idle, limit = solve_baseline(plant, deadline.share(_BASELINE_TIME)), None
    if day.has_state:
        plant, of_state = model_to_bid(idle, deadline.share(_BASELINE_TIME))
        idle, assumed = replace(idle, audit=audit_dispatch(plant, idle.x, day.series)), [*assumed, *of_state]
    baseline_kw, others = day.terms.with_others_baselines(idle.kw), day.terms.others
    if case.announcement.counter_moves == "forbidden" or (others and others.forbid_counter_moves):
        limit = CounterMoveLimit(plant, baseline_kw, idle.x, idle.audit.grid_kw)
    run = BidRun(plant, baseline_kw, limit, idle.audit.ledger().total, deadline, idle_kw=idle.audit.grid_kw)
    return (
        run,
        idle,
        [*map(Notice.of, [*remarks_on(plant.day), *assumed, *peak_remarks(idle.audit)]), *notices],
    )


def _with_other_events(day: Day) -> Day:
    forecast = day.case.forecast
    meter_kw = meter_so_far(day.case, forecast.state)
    return replace(day, terms=with_commitments(day.terms, forecast.commitments, meter_kw))


def _strategy(options: Options) -> Callable[[BidRun], StrategyResult]:
    strategies = {
        "expected": expected,
        "robust": foresight if options.foresight else robust,
        "paper": paper,
        "deterministic": deterministic,
    }
    return strategies[options.strategy]


def _result(run: BidRun, idle: BaselineDispatch, chosen: StrategyResult, notices: list[Notice]) -> BidResult:
    day, terms, obligation = (
        run.day,
        run.day.terms.alone,
        Obligation(run.day.terms, chosen.bid_kw, run.baseline_kw),
    )
    own = Obligation(terms, chosen.bid_kw * day.terms.is_own, idle.kw)
    audit = audit_dispatch(chosen.model, chosen.x, day.series)
    _check(run, chosen, audit, obligation)
    ledger = audit.ledger(obligation.income(audit.grid_kw))
    chosen = with_unkept_commitments(chosen, obligation, audit)
    lower = ledger.total if chosen.lower is None else chosen.lower
    upper = max(_in_money(run, chosen, audit, lower), lower - run.tie_break_offset)
    if run.iterations:
        run.iterations.pop()  # The last round's bounds, which follow as they stand after rounding.
    run.report(lower, upper)
    report, short = _report(run, chosen, lower, upper + run.tie_break_offset, audit.turnover())
    notices += [Notice.of(short)] if short else []
    if day.case.announcement.windows and not own.bid_kw.any():
        notices.append(Notice.of(why_no_bid(run, timed_out=report.stopped == "time_limit")))
    if day.has_state:
        notices += [
            *audit.terminal_notices(),
            *audit.overrun_notices(),
            *map(Notice.of, limits_broken(audit)),
        ]
    costs = costs_by_site(run.plant, audit, run.deadline)
    notices += [Notice.of(COSTS_UNKNOWN)] if day.case.plant.sites and not costs else []
    grid = rounded_list(audit.grid_kw)
    sure_kw = chosen.firm_kw  # Minus infinity, where the plan fails on some day of the set.
    firm = rounded_list(sure_kw, 3) if sure_kw is not None and np.isfinite(sure_kw).all() else None
    return BidResult(
        currency=day.case.plant.currency,
        interval_minutes=day.timeline.interval_minutes,
        first_interval=day.first,
        strategy=day.case.options.strategy,
        intervals=[
            BidInterval(
                start=start,
                service=terms.service(t),
                price_per_kwh=float(terms.price_per_kwh[t]) if terms.sign[t] else None,
                baseline_kw=float(own.baseline_kw[t]) + 0.0,
                bid_kw=float(own.bid_kw[t]),
                grid_kw=grid[t],
                firm_kw=firm[t] if firm and own.bid_kw[t] else None,
            )
            for t, start in enumerate(day.timeline.starts)
        ],
        sites=curves_by_site(audit, own.bid_kw, site_baselines(day, own.baseline_kw, idle.audit.site_kw)),
        site_costs=costs,
        ledger=ledger,
        baseline_ledger=idle.audit.ledger() if day.case.options.baseline_kw is None else None,
        demand_peaks=audit.demand_peaks(),
        expected_total=chosen.expected_total,
        guarantee=chosen.guarantee,
        worst_case=chosen.worst_case,
        dispatch=audit.dispatch(),
        balances=audit.balances(),
        idle=run.limit and IdleDay(grid_kw=idle.audit.grid_kw.tolist(), dispatch=idle.audit.dispatch()),
        delivery=None if day.case.options.baseline_kw is None else _split(own, idle, audit),
        preset_edition=PRESET_EDITION,
        solver=report,
        warnings=gathered([*notices, *idle.notices, *chosen.notices]),
    )


def _in_money(run: BidRun, chosen: StrategyResult, audit: DispatchAudit, lower: float) -> float:
    """The upper bound in the ledger's terms.

    The search also pays for whatever cannot rest, and for the peak and the discomfort of the set's worst day.
    """
    if run.day.case.options.strategy == "paper":  # Both its bounds pay that.
        return chosen.upper
    plant, x = run.plant, chosen.x[: run.plant.program.width]
    unpaid = float(plant.resting_prices("plan", "flex") @ x)
    if chosen.lower is None and plant.rows(Kind.ENVELOPE).any():
        unpaid = max(audit.ledger().total - plant.program.objective_value(x), unpaid)
    upper = chosen.upper + unpaid + (run.moving_cost(audit.grid_kw) if chosen.lower is None else 0)
    return (
        upper
        if not run.day.resting.any() or upper >= lower - run.tie_break_offset - run.tolerance(lower)
        else np.inf
    )


def _split(obligation: Obligation, idle: BaselineDispatch, audit: DispatchAudit) -> DeliverySplit:
    sign, hours = obligation.terms.sign * (obligation.bid_kw > 0), obligation.terms.timeline.step_hours
    moved, error = (
        sign * kw for kw in (idle.audit.grid_kw - audit.grid_kw, obligation.baseline_kw - idle.audit.grid_kw)
    )
    return DeliverySplit(
        flexibility_kwh=round(float(moved.sum()) * hours, 3) + 0.0,
        baseline_error_kwh=round(float(error.sum()) * hours, 3) + 0.0,
        flexibility_kw=rounded_list(moved, 3),
        baseline_error_kw=rounded_list(error, 3),
    )


def _report(
    run: BidRun, chosen: StrategyResult, lower: float, upper: float, turnover: float
) -> tuple[SolverReport, Message | None]:
    """And the warning, if time ended the search."""
    gap = _gap(lower, upper, turnover)
    wide = gap is None or gap > run.day.case.options.gap
    stopped: Literal["gap", "time_limit", "converged"] = "converged" if wide else "gap"
    if chosen.timed_out and (wide or upper - lower - run.tie_break_offset > run.tolerance(lower)):
        stopped = "time_limit"
    report = SolverReport(
        gap=gap,
        gap_amount=None if gap is None else round(upper - lower, 6),
        seconds=round(run.deadline.elapsed, 3),
        stopped=stopped,
        iterations=run.iterations,
    )
    return report, _stopped_early(gap) if stopped == "time_limit" else None


def _stopped_early(gap: float | None) -> Message:
    if gap is None:
        return Message("time_limit", "The time limit stopped the search; no bound on the best is known.")
    return Message(
        "time_limit", "The time limit stopped the search; the best may earn up to {gap:.2%} more.", gap=gap
    )


def _gap(lower: float, upper: float, turnover: float) -> float | None:
    if not np.isfinite(upper - lower):
        return None
    if upper - lower <= 1e-7 * turnover:
        return 0.0
    return float(
        (upper - lower) / (abs(lower) if abs(lower) > 1e-7 * turnover else max(abs(upper), upper - lower))
    )


def _check(run: BidRun, chosen: StrategyResult, audit: DispatchAudit, obligation: Obligation) -> None:
    """Nothing leaves the engine on the solver's word alone."""
    audit.verify()
    found = list(curve_violations(obligation))
    if audit.shortfalls():
        found.append(Message("unserved_at_forecast", "demand is left unserved at the forecast"))
    if (
        run.limit
        and (breach := run.limit.breach_kw(run.day.series, audit.grid_kw, obligation.bid_kw)).max()
        > audit.tolerance_kw
    ):
        when = run.day.timeline.describe(np.flatnonzero(breach > audit.tolerance_kw).tolist())
        found.append(Message("counter_move", "the import moves against the service at {when}", when=when))
    width = run.plant.program.width
    claimed, counted = run.plant.program.objective_value(chosen.x[:width]), audit.ledger().total
    # The model may count less than the ledger, as when it pays to shift load both ways at once, never more.
    if claimed > counted + 1e-6 * audit.turnover() + 1e-5:
        found.append(
            Message(
                "ledger_differs",
                "the model counts {claimed:.4f} before the market, but the ledger {counted:.4f}",
                claimed=claimed,
                counted=counted,
            )
        )
    if run.day.case.options.strategy in ("robust", "deterministic"):
        terms, bid_kw = obligation.terms, obligation.bid_kw * obligation.terms.is_own
        share = 1.0 if chosen.guarantee is None else chosen.guarantee.min_delivery
        surplus = terms.sign * (obligation.baseline_kw - audit.grid_kw) - share * bid_kw
        found += [
            Message(
                "bid_not_delivered",
                "the bid at {when} is not delivered",
                when=terms.timeline.describe(group.tolist()),
            )
            for group in terms.groups(bid_kw)
            if surplus[group].mean() < -audit.tolerance_kw
        ]
    fail_on(found)
