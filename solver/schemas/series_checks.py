"""Series, checked against the plant that names them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import (
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from solver.core.documents import faults_of, reject, reject_any
from solver.core.errors import Fault
from solver.core.messages import Message
from solver.devices.protocol import SeriesDevice
from solver.schemas.plant import MAX_SERIES, Plant, placed_devices, series_names, unknown_series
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
