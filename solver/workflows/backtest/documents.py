"""What goes into and comes out of a backtest."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from solver.core.documents import Document, Record, reject_any
from solver.core.errors import Fault
from solver.core.fields import CalendarDate, Flag, IntervalMinutes, Name
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.core.phrases import Params, Template, Worded
from solver.schemas.case import Options
from solver.schemas.operation import Operation
from solver.schemas.results import Strategy

Contender = Literal["no_bid", "robust", "paper", "deterministic", "expected", "perfect_foresight"]
Table = Literal["days", "summary", "skipped"]
Plot = Literal["totals", "cumulative", "daily"]
Forecaster = Literal["learned", "history", "day_before"]
PlotFormat = Literal["svg", "png"]


def _clock_time(text: str) -> str:
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)(:00)?", text, re.ASCII)):
        raise ValueError(
            Message("not_a_clock_time", "must be a clock time from 00:00 to 24:00, such as 10:00")
        )
    return f"{found[1]:0>2}:{found[2]}"


_ClockTime = Annotated[str, Field(max_length=40), AfterValidator(_clock_time)]


class BacktestRequest(Document):
    strategies: list[Strategy] = Field(
        ["robust", "deterministic"],
        min_length=1,
        max_length=4,
        description="The strategies to compare. Each bids every day from what was known before it",
    )
    operations: list[Operation] = Field(
        ["redispatched"],
        min_length=1,
        max_length=3,
        description="The ways in which each bid's day is run: `plan_followed` keeps the bid's plan, "
        "`redispatched` steers anew in each interval, and `bid_ignored` knows the whole day and pays no "
        "regard to the bid",
    )
    first_day: CalendarDate | None = Field(
        None,
        description="The first date to replay; earlier days are still learned from. The history's first if "
        "left out",
    )
    last_day: CalendarDate | None = Field(
        None, description="The last date to replay, itself included. The history's last if left out"
    )
    every_days: int = Field(
        1,
        strict=True,
        ge=1,
        le=366,
        description="The step between replayed dates, in days: 5 replays every fifth day",
    )
    interval_minutes: IntervalMinutes | None = Field(
        None,
        description="The length of the intervals in which days are bid and run, in minutes. Each day's own "
        "if left out",
    )
    issued_at: _ClockTime | None = Field(
        None,
        description="The clock time on the day before at which each bid is made, such as 10:00. Nothing "
        "later is read. If left out, all of the day before is, though bidding may have closed by then",
    )
    forecaster: Forecaster | None = Field(
        None,
        description="Whose forecasts are bid on: peakbid's own, `learned` from the earlier days; those in "
        "the `history`; or the `day_before`'s measurements. If left out, the history's, and else the day "
        "before's",
    )
    source: Name | None = Field(
        None, description="The source whose forecasts in the history are meant. The unnamed ones if left out"
    )
    observed_weather: Flag = Field(
        False,
        description="For `learned`: whether a day's observed weather stands in where the history has no "
        "forecast of it. That flatters the result",
    )
    options: Options = Field(
        Options(), description="The options of every bid. `strategies` takes the place of their `strategy`"
    )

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
        unused = {
            ("options", "penalty_risk"): self.options.penalty_risk
            and "robust" not in self.strategies
            and Message("needs_robust", "would go unused without the strategy `robust`"),
            ("options", "other_risks"): self.options.other_risks
            and Message("no_other_risks", "would go unused; run a backtest for each risk"),
            ("observed_weather",): self.observed_weather
            and self.forecaster != "learned"
            and Message("needs_learned", "would go unused without the forecaster `learned`"),
            ("source",): self.source
            and self.forecaster in ("learned", "day_before")
            and Message("needs_history_forecaster", "would go unused without the forecaster `history`"),
        }
        yield from (
            Fault(location, message) for location, message in unused.items() if isinstance(message, Message)
        )
        for field in ("baseline_kw", "scenarios", "resting"):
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

    strategy: Contender = Field(
        description="The strategy that bid, or one of two yardsticks: `no_bid` stays out of the market, and "
        "`perfect_foresight` is the hindsight bound, which is what a bid made knowing the whole day earns. "
        "It is not the `foresight` option"
    )
    operation: Operation | None = Field(
        description="How the day was run. Null for `no_bid` and the hindsight bound"
    )
    offered_kwh: float | None = Field(
        description="The energy that was bid, in kWh. Null for the hindsight bound"
    )
    total: float = Field(
        description="The day's revenue, after penalties and the cost of unserved demand, in the plant's "
        "currency"
    )
    income: float = Field(
        description="What the market pays for delivery, before penalties, in the plant's currency"
    )
    penalty: float = Field(
        description="What the market charges for falling short, in the plant's currency; 0 or more"
    )
    unserved_kwh: float = Field(description="The demand that could not be served, over all carriers, in kWh")
    penalty_probability: float | None = Field(
        None, description="What the bid's outlook stated, as a share from 0 to 1. Null if it had none"
    )
    stated_pay: float | None = Field(
        None, description="The mean pay that the outlook stated, in the plant's currency. Null if it had none"
    )
    warnings: list[str] = Field(description="The codes of the warnings on the bid and on its day")


class ReplayedDay(Record):
    day: date = Field(description="The date that was replayed")
    forecast: Forecaster = Field(
        description="Where its forecast came from: it was `learned`, or from the `history`, or the "
        "measurements of the `day_before` if any series needed them"
    )
    forecaster_chosen: bool = Field(False, description="Whether the request named that forecaster")
    warnings: list[str] = Field(
        default_factory=list, description="The codes of the caveats on what was read for it"
    )
    filled_values: int = Field(description="The count of missing measurements that were interpolated")
    sites_left_out: list[str] = Field(
        default_factory=list,
        description="The sites that take no part in any of the day's runs, since they lack measurements of "
        "it, or a past to forecast it from",
    )
    inside_set: bool = Field(description="Whether the measured day lay inside the uncertainty set")
    runs: list[DayRun] = Field(
        description="The outcome of `no_bid`, then of each strategy and way of operating, then of the "
        "hindsight bound"
    )


class SkippedDay(Worded):
    """Left out for every strategy, so that all totals are over the same days."""

    day: date = Field(description="The date that could not be replayed")
    code: str = Field(description="Why, as a stable code such as `no_measurements`")
    detail: str = Field(description="The same reason in words")
    template: Template = None
    params: Params = Field(default_factory=dict)


class Standing(Record):
    """The sums of one strategy and way of operating."""

    strategy: Contender = Field(
        description="The strategy that bid, or one of two yardsticks: `no_bid` stays out of the market, and "
        "`perfect_foresight` is the hindsight bound, which is what a bid made knowing the whole day earns. "
        "It is not the `foresight` option"
    )
    operation: Operation | None = Field(
        description="How its days were run. Null for `no_bid` and the hindsight bound"
    )
    total: float = Field(description="The revenue over all replayed days, in the plant's currency")
    gain: float = Field(description="`total` less that of `no_bid`, in the plant's currency")
    short_of_foresight: float = Field(
        description="How far `total` falls short of `perfect_foresight`'s, in the plant's currency. That is "
        "the hindsight bound, which is what a bid made knowing the whole day earns. It is not the "
        "`foresight` option"
    )
    captured: float | None = Field(
        description="`gain` as a share of the hindsight bound's gain; negative for a loss. Null if "
        "hindsight gains nothing"
    )
    behind_best: float | None = Field(
        description="The best strategy's total less this one, in the plant's currency. Null for `no_bid` "
        "and the hindsight bound"
    )
    behind_best_error: float | None = Field(
        description="The standard error of `behind_best`, from the daily differences, in the plant's "
        "currency. Null where that is, and with only one day"
    )
    income: float = Field(
        description="What the market paid over all days, before penalties, in the plant's currency"
    )
    penalty: float = Field(
        description="What the market charged over all days, in the plant's currency; 0 or more"
    )
    penalised_days: int = Field(description="The count of days with a penalty")
    unserved_kwh: float = Field(description="The demand that could not be served over all days, in kWh")
    worst_day: date = Field(description="The date with the lowest revenue")
    worst_day_total: float = Field(description="The revenue on `worst_day`, in the plant's currency")
    least_gain_day: date = Field(description="The date with the lowest gain over `no_bid`")
    least_gain: float = Field(
        description="The gain on `least_gain_day`, in the plant's currency; negative for a loss"
    )
    stated_penalised_days: float | None = Field(
        None,
        description="The sum of the probabilities of a penalty that the bids' outlooks stated, in days. Null "
        "if none had an outlook",
    )
    stated_pay: float | None = Field(
        None,
        description="The sum of the mean pay that they stated, to compare with `income` less `penalty`, in "
        "the plant's currency. Null if none had an outlook",
    )


class BacktestResult(Record):
    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    days_replayed: int = Field(description="The count of days that were replayed")
    days_outside_set: int = Field(
        description="The count of replayed days that lay outside the uncertainty set"
    )
    summary: list[Standing] = Field(
        description="The sums of each strategy and way of operating, with `no_bid` first and the hindsight "
        "bound, `perfect_foresight`, last. Empty if no day was replayed"
    )
    days: list[ReplayedDay] = Field(description="The replayed days, oldest first")
    skipped: list[SkippedDay] = Field(description="The days that could not be replayed, oldest first")
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )
