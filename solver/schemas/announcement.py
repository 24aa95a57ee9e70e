"""What the grid announces for a day."""

from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from solver.core.common_messages import not_above
from solver.core.documents import Document, reject_any
from solver.core.errors import Fault
from solver.core.fields import (
    CalendarDate,
    Currency,
    Name,
    NonNegative,
    NonNegativeProfile,
    Positive,
    Stamp,
    TimeZone,
    shape_of,
)
from solver.core.messages import FieldName, Message
from solver.core.timeline import Moment, span_fault, spans_overlap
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
    service: Service
    start: Moment
    end: Moment
    price_per_kwh: NonNegativeProfile | None = Field(
        None, description="One number, one for each interval of the window or the day, or 24 by clock hour"
    )
    price_per_kw: NonNegative | None = Field(None, description="For a kW held through the whole window")
    min_bid_kw: NonNegative | None = None
    max_bid_kw: Positive | None = None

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

    day: CalendarDate
    windows: list[Window] = Field(max_length=300)
    min_bid_kw: NonNegative = 0.0
    max_bid_kw: Positive | None = None
    name: Name | None = None
    timezone: TimeZone | None = Field(None, description="If given, a plant in another zone is refused")
    currency: Currency | None = Field(None, description="If given, a plant in another currency is refused")
    rule: _RuleOrPreset = Field("paper", description="The settlement rule: a preset's name, or its own bands")
    min_duration_minutes: _Minutes = Field(0, description="The shortest unbroken run of bids")
    bid_step_kw: Annotated[Positive, Field(ge=0.001)] | None = Field(
        None, description="Bids are multiples of this"
    )
    block_minutes: _Minutes = Field(
        0, description="Bids are constant over blocks of this length, counted from each window's start"
    )
    closes_at: Stamp | None = Field(None, description="When bidding closes")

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
