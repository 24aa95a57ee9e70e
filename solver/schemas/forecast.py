"""What is expected of one day: series, prices, levels and outages."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    Field,
    Tag,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from solver.core.common_messages import required_with
from solver.core.documents import Document, faults_of, reject, reject_any
from solver.core.errors import Fault
from solver.core.fields import (
    AwareStamp,
    IntervalMinutes,
    Name,
    NonNegativeProfile,
    Profile,
    Share,
    Values,
)
from solver.core.messages import Message
from solver.core.timeline import Moment, span_fault
from solver.devices.protocol import SeriesDevice
from solver.devices.sessions import ChargingSessions
from solver.schemas.device_updates import ONE_OR_BY_NAME, DeviceUpdate, Peaks
from solver.schemas.plant import MAX_DEVICES, MAX_SERIES, Plant, placed_devices, series_names, unknown_series
from solver.schemas.weather import WEATHER_SERIES

_T = TypeVar("_T")
STANDBY_SHARE = 0.05
"""Of a series' peak. PV that reads this far below zero is an inverter's standby, and is taken as zero."""
_STANDBY_KW = 0.5
"""The same for a series that has had no peak yet, as at night."""


def _standby_kw(values: Sequence[Any]) -> float:
    peak = max((value for value in values if isinstance(value, int | float) and value < 1e300), default=0)
    return max(STANDBY_SHARE * peak, _STANDBY_KW if peak <= _STANDBY_KW else 0)


def _supplies(plant: Plant) -> set[str]:
    devices = (device for _, _, device, _ in placed_devices(plant) if isinstance(device, SeriesDevice))
    return {device.series for device in devices if device._acts_on()[1] < 0}


def standby_remarks(plant: Plant, series: Mapping[str, Sequence[float | None]]) -> Iterator[Message]:
    """For series that have passed `series_faults`."""
    signed = series_names(plant)
    for name, values in series.items():
        if not signed[name] and (below := [value for value in values if value is not None and value < 0]):
            yield Message(
                "standby",
                "{name} is a little below zero, down to {least:g}, which was taken as zero. Values: {count}.",
                name=name,
                least=min(below),
                count=len(below),
            )


def series_faults(
    plant: Plant, series: Mapping[Any, Any], *, complete: bool = True, measured: bool = False
) -> Iterator[Fault]:
    """Unknown names, negative loads and, if `complete`, missing series. Other faults are passed over.

    A load that is `measured` may read a little below zero, as PV always may.
    """
    known, supplies = series_names(plant), _supplies(plant)
    for name, values in list(series.items())[: MAX_SERIES + 1]:
        if name not in known:
            shown = ascii(name)[1:-1][:100] if not str(name).isprintable() else str(name)[:100]
            yield Fault((shown,), unknown_series(str(name), known))
        elif isinstance(values, list) and not known[name]:
            least = -_standby_kw(values[:2000]) if measured or name in supplies else 0
            for i, value in enumerate(values[:2000]):
                if isinstance(value, int | float) and -1e300 < value < least:
                    message = Message(
                        "negative_series",
                        "is {value:g}, but a load or PV value cannot be negative",
                        value=value,
                    )
                    yield Fault((name, i), message)
    if complete:
        yield from (
            Fault((name,), Message("series_required", "is required by the plant"))
            for name in known
            if name not in series
        )


def without_spare_weather(plant: Plant, series: Mapping[Any, _T]) -> dict[Any, _T]:
    """Measurements and a history may hold the weather though no device uses it."""
    spare = set(WEATHER_SERIES) - set(series_names(plant))
    return {name: values for name, values in series.items() if name not in spare}


def against_plant(*, complete: bool, measured: bool = False, weather: bool = False) -> WrapValidator:
    """With a plant in the validation context, report its faults together with those of the types."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        plant, faults = (info.context or {}).get("plant"), []
        if plant is not None and isinstance(value, dict):
            own = without_spare_weather(plant, value) if weather else value
            faults = list(series_faults(plant, own, complete=complete, measured=measured))
        try:
            series = handler(value)
        except ValidationError as error:
            faults = sorted([*faults_of(error.errors()), *faults], key=_in_order)
            reject(faults)
        reject_any(faults)
        return series

    return WrapValidator(validate)


def _in_order(fault: Fault) -> list[str]:
    return [f"{part:06}" if isinstance(part, int) else part for part in fault.location]


_Prices = Annotated[
    Annotated[Profile, Tag("<single>")] | Annotated[dict[Name, Profile], Tag("<object>")], ONE_OR_BY_NAME
]


class Availability(Document):
    """Takes a device out of service, or derates it. For a load, it scales the flexibility."""

    device: Annotated[Name, Field(max_length=401)] = Field(
        description="The device's name; `site/device` in a plant with sites"
    )
    start: Moment = Field(
        "00:00",
        description="When the outage or derating starts: a clock time in the plant's zone, such as 08:00, "
        "or a stamp with its UTC offset",
    )
    end: Moment = Field(
        "24:00", description="When it ends, written the same way as `start`; 24:00 is the day's end"
    )
    share: Share = Field(
        0.0,
        description="The share of the device's rating that remains, from 0 (out of service) to 1. For a "
        "load, it is the share of its flexibility",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if fault := span_fault(self.start, self.end):
            reject([Fault(("end",), fault)])
        return self


class Forecast(Document):
    interval_minutes: IntervalMinutes = Field(
        description="The length of each interval of the forecast and of its bid, in minutes"
    )
    series: Annotated[dict[Name, Values], Field(max_length=MAX_SERIES), against_plant(complete=True)] = Field(
        description="Every series that a device names, by that name: one value an interval from local "
        "midnight, in the series' own unit (kW, °C or litres an hour)"
    )
    grid_price_per_kwh: _Prices | None = Field(
        None,
        description="The day's own price of imported electricity, in the plant's currency a kWh: one "
        "number, 24 by local clock hour, or one an interval of the day. Give it once for all sites, or by "
        "site name. The plant's price if left out",
    )
    export_price_per_kwh: _Prices | None = Field(
        None,
        description="The day's own price of exported electricity, in the plant's currency a kWh, given like "
        "`grid_price_per_kwh`. The plant's price if left out",
    )
    import_limit_kw: (
        Annotated[
            Annotated[NonNegativeProfile, Tag("<single>")]
            | Annotated[dict[Name, NonNegativeProfile], Tag("<object>")],
            ONE_OR_BY_NAME,
        ]
        | None
    ) = Field(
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
    source: Name | None = Field(
        None,
        description="Who made the forecast, such as a vendor's name. Its errors are learned from the "
        "history's `forecasts` of that name alone; from the history's unnamed `forecast` if left out",
    )
    issued_at: AwareStamp | None = Field(
        None, description="When the forecast was issued, with its UTC offset. Unknown if left out"
    )


class OpenForecast(Forecast):
    """What is known of the day. The series that it leaves out are forecast from the plant's history."""

    interval_minutes: IntervalMinutes | None = Field(  # type: ignore[assignment]
        None,
        description="The length of each interval of the bid, in minutes. That of the history's latest day "
        "if left out",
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
        return self
