"""Running a bid through a day that has happened, or a made-up one."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from solver.core.arrays import Floats, rounded_list
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import Series
from solver.day.lasting_errors import expected_after
from solver.devices.protocol import Kind
from solver.model.audit import DispatchAudit, audit_dispatch
from solver.model.dispatch import quantities_at, with_past
from solver.model.infeasibility import describe_shortfalls
from solver.operation.committed_bid import CommittedBid, commit_to, split_pay
from solver.operation.hindsight import solve_in_hindsight
from solver.operation.state import OperatingState
from solver.policy.fixed_plan.simulation import PlanSimulator
from solver.schemas.award import Award
from solver.schemas.case import Case
from solver.schemas.history import HistoryDay
from solver.schemas.operation import OperatedDay, Operation
from solver.schemas.results import BidResult

SeriesValues = Mapping[str, Sequence[float]]


class Simulator:
    """Build it once for a bid, then run any number of days. A series that is left out keeps to the forecast.

    No run depends on those before it.
    """

    def __init__(
        self, case: Case, result: BidResult, award: Award | None = None, history: Sequence[HistoryDay] = ()
    ) -> None:
        self._committed = commit_to(case, result, award, history)

    def run(self, series: SeriesValues, operation: Operation = "plan_followed") -> OperatedDay:
        """Only `bid_ignored` looks ahead: as in the paper, it optimises the day as if nothing were bid."""
        committed = self._committed
        actual, notices = committed.day.read_series(series, ("series",)), []
        if operation == "bid_ignored":
            return self._operated(self._in_hindsight(actual)[0], actual, operation)
        first: int | None
        x, first, overruns = committed.plan, committed.day.first, False
        if operation == "plan_followed" and self._plan_simulator:
            x, first = self._plan_simulator.run(actual)
            adjusted = committed.adjusted(committed.plant.grid_kw(x))
            if adjusted is not committed and (following := _plan_simulator_of(adjusted)):
                x, first = following.run(actual)
        if first is not None:
            x, overruns = steer(committed, x, range(first, len(committed.day.timeline)), actual)
        if first is not None and operation == "plan_followed":
            notices.append(Notice.of(self._plan_left(first)))
        return self._operated(
            audit_dispatch(committed.plant, x, actual), actual, operation, notices, overruns=overruns
        )

    def hindsight(self, series: SeriesValues) -> OperatedDay:
        """The `bid_ignored` dispatch, paid for the curve that it would have bid had it known the day."""
        committed = self._committed
        actual = committed.day.read_series(series, ("series",))
        audit, curve = self._in_hindsight(actual)
        baseline_kw = committed.adjusted(audit.grid_kw).obligation.baseline_kw
        pay = committed.day.terms.income(curve, baseline_kw, audit.grid_kw)
        return self._operated(audit, actual, "bid_ignored", pay=pay)

    def settled(self, other: OperatedDay) -> OperatedDay:
        """A day that was run with no regard to any bid, settled against this one without a new solve."""
        grid_kw = np.array(other.grid_kw)
        pay = self._committed.adjusted(grid_kw).obligation.income(grid_kw)
        market, (income, penalty) = round(float(pay.sum()), 6), split_pay(pay)
        ledger = other.ledger.model_copy(
            update={"market": market, "total": round(other.ledger.total - other.ledger.market + market, 6)}
        )
        return other.model_copy(update={"ledger": ledger, "income": income, "penalty": penalty})

    def _in_hindsight(self, actual: Series) -> tuple[DispatchAudit, Floats]:
        found = solve_in_hindsight(self._committed, actual)
        adjusted = self._committed.adjusted(found[0].grid_kw)
        return found if adjusted is self._committed else solve_in_hindsight(adjusted, actual)

    @cached_property
    def _plan_simulator(self) -> PlanSimulator | None:
        return _plan_simulator_of(self._committed)

    def _plan_left(self, first: int) -> Message:
        if obstacles := self._committed.policy.obstacles:
            return Message(
                "plan_left", "The whole day was re-dispatched, because {obstacles}.", obstacles=obstacles
            )
        return Message(
            "plan_left",
            "The plan could not serve demand at {when}, so the rest of the day was re-dispatched.",
            when=self._committed.day.timeline.clock(first),
        )

    def _operated(
        self,
        audit: DispatchAudit,
        actual: Series,
        operation: Operation,
        notices: Sequence[Notice] = (),
        pay: Floats | None = None,
        *,
        overruns: bool = False,
    ) -> OperatedDay:
        committed = self._committed.adjusted(audit.grid_kw)
        day, warnings = committed.day, list(notices)
        audit.verify(excused=[Kind.TERMINAL, Kind.STATE_BOUND] if overruns else [Kind.TERMINAL])
        pay = committed.obligation.income(audit.grid_kw) if pay is None else pay
        guarantee = committed.result.guarantee
        if guarantee and guarantee.foresight and operation != "bid_ignored" and (pay < 0).any():
            detail = Message(
                "foresight_assumed",
                "The bid's guarantee and floor assume that the whole day is known in advance, which this "
                "simulation did not.",
            )
            warnings.append(Notice.of(detail))
        if shortfalls := audit.shortfalls():
            causes = describe_shortfalls(day, shortfalls)
            warnings.append(Notice.of(Message("demand_unserved", "On this day {causes}.", causes=causes)))
        if (limit := committed.policy.limit) and operation != "bid_ignored":
            breach = limit.breach_kw(actual, audit.grid_kw, committed.obligation.bid_kw)
            warnings += map(Notice.of, limit.describe_breach(breach, audit.tolerance_kw))
        warnings += [*audit.terminal_notices(), *audit.overrun_notices()]
        income, penalty = split_pay(pay[day.terms.is_own])
        return OperatedDay(
            operation=operation,
            grid_kw=rounded_list(audit.grid_kw),
            dispatch=audit.dispatch(),
            ledger=audit.ledger(pay),
            income=income,
            penalty=penalty,
            unserved_kwh=round(sum(max(s.missing_kw, 0) for s in shortfalls) * day.timeline.step_hours, 6),
            inside_set=day.contains(actual),
            warnings=warnings,
        )


def steer(committed: CommittedBid, done: Floats, steps: Iterable[int], actual: Series) -> tuple[Floats, bool]:
    """The day's columns after re-dispatch in these intervals, and whether a state overran.

    Each step sees only the forecast of later intervals.
    """
    day, redispatcher, overruns = committed.day, committed.redispatcher(), False
    has_envelopes = committed.plant.rows(Kind.ENVELOPE).any()
    for t in (t for t in steps if t >= day.first):
        if (adjusted := committed.adjusted(committed.plant.grid_kw(done)[:t])) is not committed:
            committed, redispatcher = adjusted, adjusted.redispatcher()
        seen = {
            name: np.append(v[: t + 1], expected_after(day, name, v[: t + 1])) for name, v in actual.items()
        }
        if t and has_envelopes:
            done = with_past(committed.plant, done, quantities_at(committed.plant, done), t, seen)
        schedule = redispatcher.plan(OperatingState(t, done, seen, present_known=True))
        done, overruns = schedule.x, overruns or schedule.overruns
    return done, overruns


def _plan_simulator_of(committed: CommittedBid) -> PlanSimulator | None:
    plan, intervals = committed.plan, committed.result.intervals
    grid = np.array([interval.grid_kw for interval in intervals])
    guarantee, firm = committed.result.guarantee, None
    if committed.awarded:  # The bid's plan was for other quantities.
        plan = committed.opening_schedule().x
        grid = committed.plant.grid_kw(plan)
        if guarantee and np.isfinite(sure := committed.certify(plan).sure_kw).all():
            firm = sure
    elif any(interval.firm_kw is not None for interval in intervals):
        moved = committed.obligation.baseline_kw - [interval.baseline_kw for interval in intervals]
        firm = (
            np.array([interval.firm_kw or 0.0 for interval in intervals]) + committed.day.terms.sign * moved
        )
    return committed.policy.simulator(plan, committed.obligation, committed.requirement, grid, firm)
