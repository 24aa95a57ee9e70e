"""What goes into and comes out of the operating day."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from solver.core.documents import Document, Record
from solver.core.fields import MAX_INTERVALS, Name, NonNegative, Number, Share, Values
from solver.core.notices import Notice
from solver.core.phrases import Params, Template, Worded
from solver.schemas.announcement import Service
from solver.schemas.forecast import against_plant
from solver.schemas.plant import MAX_DEVICES, MAX_SERIES
from solver.schemas.results import Dispatch, Ledger

Operation = Literal["bid_ignored", "plan_followed", "redispatched"]
_SoFar = Annotated[list[Number], Field(max_length=MAX_INTERVALS)]


class DayState(Document):
    """The day so far, in the bid's intervals from midnight. The length of `grid_kw` tells the time."""

    grid_kw: _SoFar = Field(description="The meter, for every interval that is over")
    series: Annotated[dict[Name, _SoFar], Field(max_length=MAX_SERIES), against_plant(complete=False)] = (
        Field(
            default_factory=dict,
            description="Measured loads, weather and PV. A value beyond `grid_kw`'s is the present interval",
        )
    )
    soc: dict[str, Share] = Field(
        default_factory=dict, max_length=MAX_DEVICES, description="Each storage's level now, as a share"
    )
    level_kwh: dict[str, NonNegative] = Field(
        default_factory=dict, max_length=MAX_DEVICES, description="The same in kWh; give one of the two"
    )
    shifted_kw: dict[str, _SoFar] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="Load moved away so far, by load. If left out, the set-points last issued are assumed",
    )
    forecast: Annotated[dict[Name, Values], Field(max_length=MAX_SERIES), against_plant(complete=False)] = (
        Field(
            default_factory=dict,
            description="Newer forecasts, for the whole day or for the intervals that remain",
        )
    )


class SteeredInterval(Record):
    start: datetime
    service: Service | None
    baseline_kw: float
    bid_kw: float = Field(description="The award, if there is one")
    grid_kw: float
    delivered_kw: float | None


class Risk(Record):
    start: datetime
    status: Literal["given_up", "exposed"] = Field(
        description="`given_up` is penalised at the forecast; `exposed` is penalised somewhere in the set"
    )
    missing_kw: float = Field(description="Below the penalty threshold")


class ExpectedSettlement(Record):
    """For the whole day: the meter so far, then the set-points. An estimate in plain numbers."""

    income: float
    penalty: float
    net: float


class Redispatch(Record):
    currency: str
    interval_minutes: int
    first_interval: int = Field(description="The index in the day of the first set-point")
    intervals: list[SteeredInterval] = Field(description="The rest of the day")
    dispatch: Dispatch = Field(description="Set-points by device and quantity, for the rest of the day")
    shifted_so_far_kw: dict[str, list[float]] = Field(description="The shifts that were taken as done")
    expected_settlement: ExpectedSettlement
    at_risk: list[Risk]
    guarantee_holds: bool = Field(description="The rest of the day is safe anywhere in the bid's set")
    warnings: list[Notice]


class AwardCheck(Worded):
    holds: bool = Field(description="The award can be met, and all demand served, anywhere in the bid's set")
    detail: str
    template: Template = None
    params: Params = Field(default_factory=dict)


class OperatedDay(Record):
    """A simulated day."""

    operation: Operation
    grid_kw: list[float]
    dispatch: Dispatch
    ledger: Ledger = Field(description="`market` is income less penalty")
    income: float
    penalty: float
    unserved_kwh: float
    inside_set: bool
    warnings: list[Notice]
