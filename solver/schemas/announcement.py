"""What the grid announces for a day."""

from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from solver.core.common_messages import not_above
from solver.core.documents import Document, reject_any
from solver.core.errors import Fault
from solver.core.fields import (
    AwareStamp,
    CalendarDate,
    Currency,
    Name,
    NonNegative,
    NonNegativeProfile,
    Positive,
    TimeZone,
    shape_of,
)
from solver.core.messages import FieldName, Message
from solver.core.timeline import Moment, span_fault, spans_overlap
from solver.schemas.baseline_rules import BASELINE_PRESETS, BaselineRule
from solver.schemas.history_baseline import BaselineRuleOrPreset
from solver.schemas.rule import PRESETS, Preset, Rule

Service = Literal["peak_shaving", "valley_filling"]
_Minutes = Annotated[int, Field(strict=True, ge=0, le=1500)]
_RuleOrPreset = Annotated[
    Annotated[Preset, Tag("<single>")] | Annotated[Rule, Tag("<object>")],
    Discriminator(lambda value: "<object>" if shape_of(value) == "<object>" else "<single>"),
]


def overlaps_window(index: int) -> Message:
    return Message("windows_overlap", "overlaps windows[{index}]; an interval takes one service", index=index)


class Window(Document):
    service: Service = Field(
        description="What the grid asks for. `peak_shaving` asks for less import than the baseline, and "
        "`valley_filling` for more"
    )
    start: Moment = Field(
        description="When the window opens: a clock time in the plant's zone, such as 08:00, or a stamp "
        "with its UTC offset"
    )
    end: Moment = Field(
        description="When the window closes, written the same way as `start`; 24:00 is the day's end"
    )
    price_per_kwh: NonNegativeProfile | None = Field(
        None,
        description="The reward for delivery, in the plant's currency a kWh: one number, one for each "
        "interval of the window or of the day, or 24 by clock hour. Give this or `price_per_kw`",
    )
    price_per_kw: NonNegative | None = Field(
        None,
        description="The reward for holding a bid through the whole window, in the plant's currency a kW. "
        "Give this or `price_per_kwh`",
    )
    min_bid_kw: NonNegative | None = Field(
        None,
        description="The smallest bid in this window, other than none, in kW. The announcement's if left out",
    )
    max_bid_kw: Positive | None = Field(
        None, description="The largest bid in this window, in kW. The announcement's if left out"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        if fault := span_fault(self.start, self.end):
            yield Fault(("end",), fault)
        if (self.price_per_kwh is None) == (self.price_per_kw is None):
            message = Message(
                "one_price",
                "give exactly one of {price_per_kwh} and {price_per_kw}",
                price_per_kwh=FieldName("price_per_kwh"),
                price_per_kw=FieldName("price_per_kw"),
            )
            yield Fault(("price_per_kwh",), message)


class Announcement(Document):
    """A day's peak-shaving and valley-filling windows, and the terms on which they are bid and paid."""

    day: CalendarDate = Field(
        description="The day of delivery, from midnight to midnight in the plant's time zone"
    )
    windows: list[Window] = Field(
        max_length=300,
        description="The spans of the day in which the grid buys a service. They must not overlap",
    )
    min_bid_kw: NonNegative = Field(
        0.0, description="The smallest bid in an interval, other than none, in kW. A window may set its own"
    )
    max_bid_kw: Positive | None = Field(
        None,
        description="The largest bid in an interval, in kW. A window may set its own. No limit if left out",
    )
    name: Name | None = Field(None, description="A label for people, which changes no bid")
    timezone: TimeZone | None = Field(
        None,
        description="The IANA time zone that it is meant for, such as Asia/Shanghai. A plant in another is "
        "refused; any plant is taken if left out",
    )
    currency: Currency | None = Field(
        None,
        description="The ISO 4217 code of its prices, such as CNY. A plant in another currency is refused; "
        "any plant is taken if left out",
    )
    rule: _RuleOrPreset = Field(
        "paper",
        description="How delivery is paid and a shortfall penalised: a preset's name, or a rule of your own",
    )
    baseline_rule: BaselineRuleOrPreset | None = Field(
        None,
        description="How the market computes the baseline from the meter's history: a preset's name, or a "
        "rule of your own. If left out, the baseline is the plant's own, made from the forecast",
    )
    min_duration_minutes: _Minutes = Field(
        0,
        description="The shortest unbroken run of intervals that may be bid, in minutes. The longer of this "
        "and the rule's applies",
    )
    bid_step_kw: Annotated[Positive, Field(ge=0.001)] | None = Field(
        None, description="Bids are whole multiples of this, in kW. 0.1 kW if left out"
    )
    block_minutes: _Minutes = Field(
        0,
        description="A bid is constant over blocks of this many minutes, counted from each window's start. "
        "At 0, each interval has its own",
    )
    counter_moves: Literal["forbidden", "allowed"] = Field(
        "forbidden",
        description="Whether the plant may move its import against the service in a window in which it "
        "bids, as by recharging between two bids for peak shaving",
    )
    closes_at: AwareStamp | None = Field(
        None,
        description="When bidding closes, with its UTC offset. Bids that close sooner are solved first, and "
        "one solved too late carries a warning. No deadline if left out",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        if self.max_bid_kw is not None and self.min_bid_kw > self.max_bid_kw:
            yield Fault(("min_bid_kw",), not_above("max_bid_kw", self.max_bid_kw))
            return
        for i, window in enumerate(self.windows):
            least, most = self.limits_kw(window)
            if least > most:
                message = Message(
                    "min_bid_above_max",
                    "{least:g} is above the largest bid, {most:g}",
                    least=least,
                    most=most,
                )
                yield Fault(("windows", i, "min_bid_kw"), message)
        for (i, one), (j, other) in combinations(enumerate(self.windows), 2):
            if spans_overlap((one.start, one.end), (other.start, other.end)):
                yield Fault(("windows", j), overlaps_window(i))
                return

    def limits_kw(self, window: Window) -> tuple[float, float]:
        """The smallest and largest bid in a window."""
        least = self.min_bid_kw if window.min_bid_kw is None else window.min_bid_kw
        return least, window.max_bid_kw or self.max_bid_kw or float("inf")

    @property
    def settlement_rule(self) -> Rule:
        return PRESETS[self.rule] if isinstance(self.rule, str) else self.rule

    @property
    def market_baseline_rule(self) -> BaselineRule | None:
        given = self.baseline_rule
        return BASELINE_PRESETS[given] if isinstance(given, str) else given
