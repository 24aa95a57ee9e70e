"""From a case to a checked bid."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from solver.core.arrays import listed
from solver.core.documents import parse
from solver.core.errors import InputError, SolverError, TimeLimitError
from solver.core.notices import Notice
from solver.day import lay_out_day
from solver.lp.deadline import Deadline
from solver.market.curve_check import curve_violations
from solver.market.obligation import Obligation
from solver.model.audit import DispatchAudit, audit_dispatch
from solver.model.baseline import solve_baseline
from solver.model.infeasibility import build_servable_model
from solver.schemas.case import Case, Options
from solver.schemas.results import BidInterval, BidResult, Iteration, SolverReport
from solver.strategies.deterministic import deterministic
from solver.strategies.expected.strategy import expected
from solver.strategies.foresight import foresight
from solver.strategies.paper import paper
from solver.strategies.robust import robust
from solver.strategies.run import BidRun, StrategyResult

_BASELINE_TIME = 0.3


def as_case(case: Case | Mapping[str, Any]) -> Case:
    return case if isinstance(case, Case) else parse(Case, dict(case))


def bid(
    case: Case | Mapping[str, Any], *, on_progress: Callable[[Iteration], None] | None = None
) -> BidResult:
    """The baseline and the bid curve for a case. `on_progress` hears the bounds after each round.

    Raises InputError, InfeasibleError, TimeLimitError if nothing was proven in time, or SolverError.
    """
    case = as_case(case)
    if case.options.coverage is not None:
        raise InputError.at(("options", "coverage"), "needs a history; pass the case through with_history")
    try:
        run, notices = start(case)
        run.on_progress = on_progress
        return _result(run, _strategy(case.options)(run), notices)
    except TimeLimitError:
        raise _too_slow(case) from None


def baseline(case: Case | Mapping[str, Any]) -> list[float]:
    """The baseline alone, in kW, exactly as `bid` reports it."""
    case = as_case(case)
    try:
        return listed(start(case)[0].baseline.kw)
    except TimeLimitError:
        raise _too_slow(case) from None


def _too_slow(case: Case) -> TimeLimitError:
    return TimeLimitError(
        f"No bid was proven within the time limit of {case.options.time_limit_s:g} s; raise time_limit_s."
    )


def start(case: Case) -> tuple[BidRun, list[Notice]]:
    deadline = Deadline(case.options.time_limit_s)
    plant, notices = build_servable_model(lay_out_day(case), deadline)
    return BidRun(plant, solve_baseline(plant, deadline.share(_BASELINE_TIME)), deadline), notices


def _strategy(options: Options) -> Callable[[BidRun], StrategyResult]:
    strategies = {
        "expected": expected,
        "robust": foresight if options.foresight else robust,
        "paper": paper,
        "deterministic": deterministic,
    }
    return strategies[options.strategy]


def _result(run: BidRun, choice: StrategyResult, notices: list[Notice]) -> BidResult:
    day, terms = run.day, run.day.terms
    obligation = Obligation(terms, choice.bid_kw, run.baseline.kw)
    books = audit_dispatch(day, choice.model.quantities(choice.x), day.series)
    _check(run, choice, books, obligation)
    ledger = books.ledger(float(obligation.income(books.grid_kw).sum()))
    lower = ledger.total if choice.lower is None else choice.lower
    upper = max(choice.upper, lower - run.slip)
    if run.iterations:
        run.iterations.pop()  # The last round's bounds, which follow as they stand after rounding.
    run.report(lower, upper)
    gap = _gap(lower, upper + run.slip, books.turnover())
    wide = gap is None or gap > day.case.options.gap
    stopped: Literal["gap", "time_limit", "converged"] = "gap"
    if wide and choice.timed_out:
        stopped = "time_limit"
        known = "no bound on the best is known" if gap is None else f"the best may earn up to {gap:.2%} more"
        notices.append(Notice(code="time_limit", detail=f"The time limit stopped the search; {known}."))
    elif wide and choice.converged:
        stopped = "converged"
    if day.case.announcement.windows and not choice.bid_kw.any():
        notices.append(Notice(code="no_bid", detail="No interval can deliver the minimum bid at a profit."))
    grid = listed(books.grid_kw)
    firm = None if choice.firm_kw is None else listed(choice.firm_kw, 3)
    return BidResult(
        currency=day.case.plant.currency,
        interval_minutes=day.timeline.interval_minutes,
        strategy=day.case.options.strategy,
        intervals=[
            BidInterval(
                start=start,
                service=terms.service(t),
                price_per_kwh=float(terms.price_per_kwh[t]) if terms.sign[t] else None,
                baseline_kw=float(run.baseline.kw[t]) + 0.0,
                bid_kw=float(choice.bid_kw[t]),
                grid_kw=grid[t],
                firm_kw=firm[t] if firm and choice.bid_kw[t] else None,
            )
            for t, start in enumerate(day.timeline.starts)
        ],
        ledger=ledger,
        baseline_ledger=run.baseline.ledger,
        expected_total=choice.expected_total,
        guarantee=choice.guarantee,
        worst_case=choice.worst_case,
        dispatch=books.dispatch(),
        balances=books.balances(),
        solver=SolverReport(
            gap=gap, seconds=round(run.deadline.elapsed, 3), stopped=stopped, iterations=run.iterations
        ),
        warnings=[*notices, *run.baseline.notices, *choice.notices],
    )


def _gap(lower: float, upper: float, turnover: float) -> float | None:
    if not np.isfinite(upper - lower):
        return None
    if upper - lower <= 1e-7 * turnover:
        return 0.0
    return float(
        (upper - lower) / (abs(lower) if abs(lower) > 1e-7 * turnover else max(abs(upper), upper - lower))
    )


def _check(run: BidRun, choice: StrategyResult, books: DispatchAudit, obligation: Obligation) -> None:
    """Nothing leaves the engine on the solver's word alone."""
    books.verify()
    found = list(curve_violations(obligation))
    if books.shortfalls():
        found.append("demand is left unserved at the forecast")
    width = run.plant.program.width
    claimed, counted = run.plant.program.worth(choice.x[:width]), books.ledger().total
    # The model may count less than the books, as when it pays to shift load both ways at once, never more.
    if claimed > counted + 1e-6 * books.turnover() + 1e-5:
        found.append(f"the model counts {claimed:.4f} before the market, but the ledger {counted:.4f}")
    if run.day.case.options.strategy in ("robust", "deterministic"):
        terms, bid_kw = obligation.terms, obligation.bid_kw
        share = 1.0 if choice.guarantee is None else choice.guarantee.min_delivery
        surplus = terms.sign * (obligation.baseline_kw - books.grid_kw) - share * bid_kw
        found += [
            f"the bid at {terms.timeline.describe(group.tolist())} is not delivered"
            for group in terms.groups(bid_kw)
            if surplus[group].mean() < -books.tolerance_kw
        ]
    if found:
        raise SolverError(f"The solver's answer failed the independent check: {'; '.join(found[:5])}.")
