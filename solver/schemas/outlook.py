"""What a plant's history adds to a bid: its forecast, the market's baseline, and what it may earn."""

from datetime import date, datetime

from pydantic import Field

from solver.core.documents import Record


class OwnForecast(Record):
    """The series that were forecast from the plant's history."""

    source: str = Field(description="The name under which the history keeps such forecasts")
    issued_at: datetime | None = Field(description="When it was made; null if no clock was given")
    series: dict[str, list[float]] = Field(
        description="The median by series: one value an interval, in the series' own unit (kW, °C or litres "
        "an hour)"
    )
    quantiles: dict[str, dict[str, list[float]]] = Field(
        description="By series and by the shares `0.1`, `0.5` and `0.9`: the value that so many days stay "
        "under, in the series' own unit (kW, °C or litres an hour)"
    )


class MarketBaseline(Record):
    """How the announcement's `baseline_rule` came out when the bid was made."""

    days_used: list[date] = Field(description="The past dates that were averaged, latest first")
    unadjusted_kw: list[float] = Field(
        description="Their mean import in each interval, in kW. The bid's baseline also has the same-day "
        "adjustment that the forecast would bring"
    )


class DeliverySplit(Record):
    """Where the planned delivery comes from, in the intervals that bid."""

    flexibility_kwh: float = Field(description="What the plant really moves from its idle import, in kWh")
    baseline_error_kwh: float = Field(
        description="What counts as delivered only because the baseline differs from the idle import, in "
        "kWh; negative if the baseline works against the plant"
    )
    flexibility_kw: list[float] = Field(description="The first of these in each interval of the day, in kW")
    baseline_error_kw: list[float] = Field(description="The second in each interval of the day, in kW")


class Prospects(Record):
    """How a bid fares if the day errs as past days did, and the plant is re-dispatched."""

    penalty_risk: float | None = Field(
        description="The risk that the bid's set was learned for, as a share; null if it was not"
    )
    offered_kwh: float = Field(description="The energy that is bid over the whole day, in kWh")
    penalty_probability: float = Field(
        description="The probability, a share from 0 to 1, that any part of the day is penalised"
    )
    mean_pay: float = Field(
        description="The mean of what the market pays less its penalties, in the plant's currency"
    )
    pay_p10: float = Field(description="The pay that one day in ten falls below, in the plant's currency")
    pay_p90: float = Field(description="The pay that one day in ten exceeds, in the plant's currency")
    mean_total: float = Field(
        description="The mean revenue of the day, with the cost of delivering, in the plant's currency"
    )


class Outlook(Prospects):
    days: int = Field(description="The count of past days whose errors it rests on")
    first_day: date = Field(description="The earliest of those dates")
    last_day: date = Field(description="The latest of those dates")
    other_risks: list[Prospects] = Field(
        description="The same for `robust` bids at other values of `penalty_risk`, lowest first"
    )
