"""Running a bid through a day that has happened, or a made-up one."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from solver.core.arrays import Floats, listed
from solver.core.notices import Notice
from solver.day import Series
from solver.model.audit import DispatchAudit, audit_dispatch, describe_shortfalls
from solver.operation.committed_bid import commit_to, split_pay
from solver.operation.hindsight import solve_in_hindsight
from solver.operation.redispatcher import OperatingState
from solver.policy.simulation import PlanSimulator
from solver.schemas.award import Award
from solver.schemas.case import Case
from solver.schemas.operation import OperatedDay, Operation
from solver.schemas.results import BidResult

SeriesValues = Mapping[str, Sequence[float]]


class Simulator:
    """Build it once for a bid, then run any number of days. A series that is left out keeps to the forecast.

    No run depends on those before it.
    """

    def __init__(self, case: Case, result: BidResult, award: Award | None = None) -> None:
        self._committed = commit_to(case, result, award)

    def run(self, series: SeriesValues, operation: Operation = "plan_followed") -> OperatedDay:
        """Only `bid_ignored` looks ahead: as in the paper, it optimises the day as if nothing were bid."""
        committed = self._committed
        actual, notices = committed.day.read_series(series, ("series",)), []
        if operation == "bid_ignored":
            return self._operated(
                solve_in_hindsight(committed.plant, committed.obligation, actual)[0], actual, operation
            )
        x, first = (committed.plan, 0) if operation == "redispatched" else self._following.run(actual)
        if first is not None:
            x = self._steer(x, first, actual)
        if first is not None and operation == "plan_followed":
            when = committed.day.timeline.clock(first)
            detail = f"The plan could not serve demand at {when}, so the rest of the day was re-dispatched."
            notices.append(Notice(code="plan_left", detail=detail))
        return self._operated(
            audit_dispatch(committed.day, committed.plant.quantities(x), actual), actual, operation, notices
        )

    def perfect_foresight(self, series: SeriesValues) -> OperatedDay:
        """The `bid_ignored` dispatch, paid for the curve that it would have bid had it known the day."""
        committed = self._committed
        actual = committed.day.read_series(series, ("series",))
        books, curve = solve_in_hindsight(committed.plant, committed.obligation, actual)
        pay = committed.day.terms.income(curve, committed.obligation.baseline_kw, books.grid_kw)
        return self._operated(books, actual, "bid_ignored", pay=pay)

    def settled(self, other: OperatedDay) -> OperatedDay:
        """A day that was run with no regard to any bid, settled against this one without a new solve."""
        pay = self._committed.obligation.income(np.array(other.grid_kw))
        market, (income, penalty) = round(float(pay.sum()), 6), split_pay(pay)
        ledger = other.ledger.model_copy(
            update={"market": market, "total": round(other.ledger.total - other.ledger.market + market, 6)}
        )
        return other.model_copy(update={"ledger": ledger, "income": income, "penalty": penalty})

    @cached_property
    def _following(self) -> PlanSimulator:
        committed, obligation = self._committed, self._committed.obligation
        plan, intervals = committed.plan, committed.result.intervals
        grid = np.array([interval.grid_kw for interval in intervals])
        if committed.awarded:  # The bid's plan was for other quantities.
            plan = committed.opening_schedule().x
            grid = committed.plant.grid_kw(plan)
        planned = firm = obligation.terms.sign * (obligation.baseline_kw - grid)
        if committed.awarded and committed.result.guarantee:
            firm = committed.witness(plan).firm_kw.sum(axis=0)
        elif committed.result.guarantee:
            firm = np.array(
                [d if i.firm_kw is None else i.firm_kw for i, d in zip(intervals, planned, strict=True)]
            )
        return PlanSimulator(committed, plan, planned, firm)

    def _steer(self, done: Floats, first: int, actual: Series) -> Floats:
        """Each step sees the day up to its own interval, and the forecast after it."""
        day, steering = self._committed.day, self._committed.steering()
        for t in range(first, len(day.timeline)):
            seen = {
                name: np.append(values[: t + 1], day.series[name][t + 1 :]) for name, values in actual.items()
            }
            done = steering.plan(OperatingState(t, done, seen, present_known=True)).x
        return done

    def _operated(
        self,
        books: DispatchAudit,
        actual: Series,
        operation: Operation,
        notices: Sequence[Notice] = (),
        pay: Floats | None = None,
    ) -> OperatedDay:
        day, warnings = self._committed.day, list(notices)
        books.verify(excused=("end of day",))
        pay = self._committed.obligation.income(books.grid_kw) if pay is None else pay
        if shortfalls := books.shortfalls():
            warnings.append(
                Notice(code="demand_unserved", detail=f"On this day {describe_shortfalls(day, shortfalls)}.")
            )
        warnings += [Notice(code="end_of_day_missed", detail=f"{fault}.") for fault in books.violations()]
        income, penalty = split_pay(pay)
        return OperatedDay(
            operation=operation,
            grid_kw=listed(books.grid_kw),
            dispatch=books.dispatch(),
            ledger=books.ledger(float(pay.sum())),
            income=income,
            penalty=penalty,
            unserved_kwh=round(sum(max(s.missing_kw, 0) for s in shortfalls) * day.timeline.step_hours, 6),
            inside_set=day.contains(actual),
            warnings=warnings,
        )
