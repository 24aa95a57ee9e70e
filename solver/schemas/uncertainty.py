"""How far a series may stray from its forecast."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from solver.core.arrays import Floats
from solver.core.documents import Document, reject
from solver.core.errors import Fault, Location, raise_faults
from solver.core.fields import NonNegative, Share, Values
from solver.core.messages import FieldName, Message
from solver.core.timeline import Timeline


class Uncertainty(Document):
    """One series' band, given in one of three ways, and how much of it a day may use."""

    deviation: Share | None = Field(
        None,
        description="How far the series may stray either way, as a share of its forecast from 0 to 1. Give "
        "this, `deviation_abs`, or `low` with `high`",
    )
    deviation_abs: NonNegative | None = Field(
        None,
        description="How far the series may stray either way, in the series' own unit (kW, °C or litres an "
        "hour). It suits temperatures. Give it in place of `deviation`",
    )
    low: Values | None = Field(
        None,
        description="The band's lower end in each interval, at or below the forecast, in the series' own "
        "unit (kW, °C or litres an hour). Give it with `high`, in place of `deviation`",
    )
    high: Values | None = Field(
        None,
        description="The band's upper end in each interval, at or above the forecast, in the series' own "
        "unit (kW, °C or litres an hour). Give it with `low`, in place of `deviation`",
    )
    budget_hours: NonNegative | None = Field(
        None,
        description="How much of the band one day may use, in hours at its full width: 6 allows six hours "
        "at the band's edge, or twelve half way there. The whole day if left out",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.low is None) != (self.high is None):
            message = Message(
                "low_and_high", "give {low} and {high} together", low=FieldName("low"), high=FieldName("high")
            )
            reject([Fault(("low" if self.low is None else "high",), message)])
        if sum(way is not None for way in (self.deviation, self.deviation_abs, self.low)) != 1:
            message = Message(
                "one_band",
                "give exactly one of {deviation}, {deviation_abs}, or {low} with {high}",
                deviation=FieldName("deviation"),
                deviation_abs=FieldName("deviation_abs"),
                low=FieldName("low"),
                high=FieldName("high"),
            )
            reject([Fault((), message)])
        return self

    def ends(self, forecast: Floats, timeline: Timeline, location: Location) -> tuple[Floats, Floats]:
        """The band's lower and upper end in each interval."""
        if self.low is None or self.high is None:
            width = (self.deviation or 0.0) * np.abs(forecast) + (self.deviation_abs or 0.0)
            return forecast - width, forecast + width
        low = timeline.series(self.low, (*location, "low"))
        high = timeline.series(self.high, (*location, "high"))
        raise_faults(_ends_beyond_forecast(low, high, forecast, location))
        return low, high


def _ends_beyond_forecast(low: Floats, high: Floats, forecast: Floats, location: Location) -> Iterator[Fault]:
    for t in np.flatnonzero(low > forecast).tolist():
        message = Message(
            "low_above_forecast",
            "{end:g} is above the forecast, {forecast:g}",
            end=float(low[t]),
            forecast=float(forecast[t]),
        )
        yield Fault((*location, "low", t), message)
    for t in np.flatnonzero(high < forecast).tolist():
        message = Message(
            "high_below_forecast",
            "{end:g} is below the forecast, {forecast:g}",
            end=float(high[t]),
            forecast=float(forecast[t]),
        )
        yield Fault((*location, "high", t), message)
