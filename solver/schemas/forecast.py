"""What is expected of one day: series, prices, levels and outages."""

from typing import Annotated, Self

from pydantic import (
    Field,
    model_validator,
)

from solver.core.common_messages import required_with
from solver.core.documents import Document, reject
from solver.core.errors import Fault
from solver.core.fields import (
    AwareStamp,
    IntervalMinutes,
    Name,
    Share,
    Values,
)
from solver.devices.sessions import ChargingSessions
from solver.schemas.commitment import MAX_COMMITMENTS, Commitment
from solver.schemas.day_changes import Availability, ImportLimits, Prices
from solver.schemas.day_state import DayState
from solver.schemas.device_updates import DeviceUpdate, Peaks
from solver.schemas.plant import MAX_DEVICES, MAX_SERIES
from solver.schemas.series_checks import against_plant


class Forecast(Document):
    interval_minutes: IntervalMinutes = Field(
        description="The length of each interval of the forecast and of its bid, in minutes"
    )
    series: Annotated[dict[Name, Values], Field(max_length=MAX_SERIES), against_plant(complete=True)] = Field(
        description="Every series that a device names, by that name: one value an interval from local "
        "midnight, in the series' own unit (kW, °C or litres an hour)"
    )
    grid_price_per_kwh: Prices | None = Field(
        None,
        description="The day's own price of imported electricity, in the plant's currency a kWh: one "
        "number, 24 by local clock hour, or one an interval of the day. Give it once for all sites, or by "
        "site name. The plant's price if left out",
    )
    export_price_per_kwh: Prices | None = Field(
        None,
        description="The day's own price of exported electricity, in the plant's currency a kWh, given like "
        "`grid_price_per_kwh`. The plant's price if left out",
    )
    import_limit_kw: ImportLimits | None = Field(
        None,
        description="A cap on the day's import, in kW: one number, 24 by local clock hour, or one an "
        "interval of the day. Give it by site name if there are several sites. The connection's own limit "
        "always applies, and is the only one if this is left out",
    )
    initial_soc: dict[str, Share] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="Each storage's level at midnight, by its name, as a share of its capacity from 0 to 1. "
        "A storage that is left out starts at its own `initial_soc`",
    )
    final_soc: dict[str, Share] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="Each storage's least level at the day's end, by its name, as a share of its capacity "
        "from 0 to 1. A storage that is left out ends at its own `final_soc`, or else no lower than it began",
    )
    availability: list[Availability] = Field(
        default_factory=list,
        max_length=2 * MAX_DEVICES,
        description="The day's outages and deratings. Every device is fully available if left out",
    )
    sessions: dict[str, ChargingSessions] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="The day's charging sessions, by the fleet's name. A fleet that is left out has its own",
    )
    devices: dict[str, DeviceUpdate] = Field(
        default_factory=dict,
        max_length=MAX_DEVICES,
        description="By a device's name, what differs on this day: how it starts, its efficiency or its "
        "comfort limits. A device that is left out is as the plant has it",
    )
    peak_so_far_kw: Peaks | None = Field(
        None,
        description="The month's highest import so far, in kW. With several demand charges, give it by name: "
        "`grid` or the site's for a connection's own, and a timed charge's. From the history if left out",
    )
    expected_peak_kw: Peaks | None = Field(
        None,
        description="A peak that the month will reach anyway, in kW, given like `peak_so_far_kw`. Import up "
        "to it costs no demand charge. If both are left out, it comes from the history, or else is the "
        "baseline's",
    )
    commitments: list[Commitment] = Field(
        default_factory=list,
        max_length=MAX_COMMITMENTS,
        description="What the plant already owes for other events of the day. The bid keeps these, and "
        "offers nothing in their intervals. The service adds the plant's bids of record to these",
    )
    source: Name | None = Field(
        None,
        description="Who made the forecast, such as a vendor's name. Its errors are learned from the "
        "history's `forecasts` of that name alone; from the history's unnamed `forecast` if left out",
    )
    issued_at: AwareStamp | None = Field(
        None, description="When the forecast was issued, with its UTC offset. Unknown if left out"
    )
    state: DayState | None = Field(
        None,
        description="For a bid made during its day: the day so far, as re-dispatch takes it. The bid starts "
        "from that moment, and the state's outages, limits, prices and newer forecasts take the place of "
        "those given here. The bid starts at midnight if left out",
    )


class OpenForecast(Forecast):
    """What is known of the day. The series that it leaves out are forecast from the plant's history."""

    interval_minutes: IntervalMinutes | None = Field(  # type: ignore[assignment]
        None,
        description="The length of each interval of the bid, in minutes. That of the history's latest day "
        "if left out, which it cannot be with `series` or a `state`",
    )
    series: Annotated[dict[Name, Values], Field(max_length=MAX_SERIES), against_plant(complete=False)] = (
        Field(
            default_factory=dict,
            description="Forecasts that you have, by series: one value an interval from local midnight, in "
            "the series' own unit (kW, °C or litres an hour). All are made from the history if left out",
        )
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.series and self.interval_minutes is None:
            reject([Fault(("interval_minutes",), required_with("series"))])
        if self.state and self.interval_minutes is None:  # The length of its lists tells the time.
            reject([Fault(("interval_minutes",), required_with("state"))])
        return self
