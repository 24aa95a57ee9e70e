"""Running a bid through a day that has happened, or a made-up one."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from solver.case import Case
from solver.day import Series
from solver.documents import Floats
from solver.market.award import Award
from solver.model.audit import Books, books_of, describe_shortfalls, listed
from solver.operation.documents import OperatedDay, Operation
from solver.operation.following import Following
from solver.operation.hindsight import with_hindsight
from solver.operation.standing import split_pay, standing_of
from solver.operation.steering import Situation
from solver.results import BidResult, Notice

Values = Mapping[str, Sequence[float]]


class Simulator:
    """Build it once for a bid, then run any number of days. A series that is left out keeps to the forecast.

    No run depends on those before it.
    """

    def __init__(self, case: Case, result: BidResult, award: Award | None = None) -> None:
        self._standing = standing_of(case, result, award)

    def run(self, series: Values, operation: Operation = "plan_followed") -> OperatedDay:
        """Only `bid_ignored` looks ahead: as in the paper, it optimises the day as if nothing were bid."""
        standing = self._standing
        actual, notices = standing.day.read_series(series, ("series",)), []
        if operation == "bid_ignored":
            return self._operated(
                with_hindsight(standing.plant, standing.obligation, actual)[0], actual, operation
            )
        x, first = (standing.plan, 0) if operation == "redispatched" else self._following.run(actual)
        if first is not None:
            x = self._steer(x, first, actual)
        if first is not None and operation == "plan_followed":
            when = standing.day.timeline.clock(first)
            detail = f"The plan could not serve demand at {when}, so the rest of the day was re-dispatched."
            notices.append(Notice(code="plan_left", detail=detail))
        return self._operated(
            books_of(standing.day, standing.plant.quantities(x), actual), actual, operation, notices
        )

    def perfect_foresight(self, series: Values) -> OperatedDay:
        """The `bid_ignored` dispatch, paid for the curve that it would have bid had it known the day."""
        standing = self._standing
        actual = standing.day.read_series(series, ("series",))
        books, curve = with_hindsight(standing.plant, standing.obligation, actual)
        pay = standing.day.terms.income(curve, standing.obligation.baseline_kw, books.grid_kw)
        return self._operated(books, actual, "bid_ignored", pay=pay)

    def settled(self, other: OperatedDay) -> OperatedDay:
        """A day that was run with no regard to any bid, settled against this one without a new solve."""
        pay = self._standing.obligation.income(np.array(other.grid_kw))
        market, (income, penalty) = round(float(pay.sum()), 6), split_pay(pay)
        ledger = other.ledger.model_copy(
            update={"market": market, "total": round(other.ledger.total - other.ledger.market + market, 6)}
        )
        return other.model_copy(update={"ledger": ledger, "income": income, "penalty": penalty})

    @cached_property
    def _following(self) -> Following:
        standing, obligation = self._standing, self._standing.obligation
        plan, intervals = standing.plan, standing.result.intervals
        grid = np.array([interval.grid_kw for interval in intervals])
        if standing.awarded:  # The bid's plan was for other quantities.
            plan = standing.opening_course().x
            grid = standing.plant.grid_kw(plan)
        planned = firm = obligation.terms.sign * (obligation.baseline_kw - grid)
        if standing.awarded and standing.result.guarantee:
            firm = standing.witness(plan).firm_kw.sum(axis=0)
        elif standing.result.guarantee:
            firm = np.array(
                [d if i.firm_kw is None else i.firm_kw for i, d in zip(intervals, planned, strict=True)]
            )
        return Following(standing, plan, planned, firm)

    def _steer(self, done: Floats, first: int, actual: Series) -> Floats:
        """Each step sees the day up to its own interval, and the forecast after it."""
        day, steering = self._standing.day, self._standing.steering()
        for t in range(first, len(day.timeline)):
            seen = {
                name: np.append(values[: t + 1], day.series[name][t + 1 :]) for name, values in actual.items()
            }
            done = steering.plan(Situation(t, done, seen, present_known=True)).x
        return done

    def _operated(
        self,
        books: Books,
        actual: Series,
        operation: Operation,
        notices: Sequence[Notice] = (),
        pay: Floats | None = None,
    ) -> OperatedDay:
        day, warnings = self._standing.day, list(notices)
        books.verify(excused=("end of day",))
        pay = self._standing.obligation.income(books.grid_kw) if pay is None else pay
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
