"""What goes into and comes out of a backtest."""

from collections.abc import Iterator
from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from solver.core.documents import Document, Record, reject_any
from solver.core.errors import Fault
from solver.core.fields import CalendarDate, IntervalMinutes
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.core.phrases import Params, Template, Worded
from solver.schemas.case import Options
from solver.schemas.operation import Operation
from solver.schemas.results import Strategy

Contender = Literal["no_bid", "robust", "paper", "deterministic", "expected", "perfect_foresight"]
Table = Literal["days", "summary", "skipped"]
Plot = Literal["totals", "cumulative", "daily"]
PlotFormat = Literal["svg", "png"]


class BacktestRequest(Document):
    strategies: list[Strategy] = Field(["robust", "deterministic"], min_length=1, max_length=4)
    operations: list[Operation] = Field(
        ["redispatched"], min_length=1, max_length=3, description="The ways in which each bid's day is run"
    )
    first_day: CalendarDate | None = Field(None, description="Earlier days are still learned from")
    last_day: CalendarDate | None = Field(None, description="Included")
    every_days: int = Field(1, strict=True, ge=1, le=366, description="5 replays every fifth day")
    interval_minutes: IntervalMinutes | None = Field(None, description="Each day's own if left out")
    options: Options = Field(Options(), description="For every bid; `strategies` stands for `strategy`")

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        for field in ("strategies", "operations"):
            names = getattr(self, field)
            yield from (
                Fault((field, i), Message("listed_twice", "{name} is given twice", name=n))
                for i, n in enumerate(names)
                if n in names[:i]
            )
        if self.first_day and self.last_day and self.first_day > self.last_day:
            message = Message(
                "before_first_day", "must not be before the first day, {day}", day=str(self.first_day)
            )
            yield Fault(("last_day",), message)
        for field in ("baseline_kw", "scenarios"):
            if getattr(self.options, field) is not None:
                message = Message("option_of_one_day", "belongs to one day; a backtest makes each day's own")
                yield Fault(("options", field), message)
        if self.options.strategy not in (Options().strategy, *self.strategies):
            message = Message(
                "strategy_unused",
                "would go unused; name it in {strategies}",
                strategies=FieldName("strategies"),
            )
            yield Fault(("options", "strategy"), message)


class DayRun(Record):
    """One strategy's bid, run through the day in one way. Money is an estimate in plain numbers."""

    strategy: Contender
    operation: Operation | None = Field(description="Null for `no_bid` and `perfect_foresight`")
    offered_kwh: float | None = Field(description="Null for `perfect_foresight`")
    total: float = Field(description="The day's revenue, after penalties and the price of unserved energy")
    income: float
    penalty: float
    unserved_kwh: float
    warnings: list[str] = Field(description="The codes of the bid's warnings and the day's")


class ReplayedDay(Record):
    day: date
    forecast: Literal["history", "day_before"] = Field(description="`day_before` if any series needed it")
    filled_values: int = Field(description="Missing measurements that were interpolated")
    inside_set: bool
    runs: list[DayRun]


class SkippedDay(Worded):
    """Left out for every strategy, so that all totals are over the same days."""

    day: date
    code: str
    detail: str
    template: Template = None
    params: Params = Field(default_factory=dict)


class Standing(Record):
    """The sums of one strategy and way of operating."""

    strategy: Contender
    operation: Operation | None
    total: float
    gain: float = Field(description="Over `no_bid`")
    short_of_foresight: float = Field(description="`perfect_foresight`'s total less this one")
    captured: float | None = Field(description="`gain` as a share of `perfect_foresight`'s")
    behind_best: float | None = Field(
        description="The best strategy's total less this one; null for the bounds"
    )
    behind_best_error: float | None = Field(description="Its standard error, from the daily differences")
    income: float
    penalty: float
    penalised_days: int
    unserved_kwh: float
    worst_day: date = Field(description="The day with the lowest total")
    worst_day_total: float
    least_gain_day: date = Field(description="The day with the lowest gain over `no_bid`")
    least_gain: float


class BacktestResult(Record):
    currency: str
    days_replayed: int
    days_outside_set: int
    summary: list[Standing] = Field(
        description="`no_bid` first and `perfect_foresight` last; empty with no day"
    )
    days: list[ReplayedDay]
    skipped: list[SkippedDay]
    warnings: list[Notice]
