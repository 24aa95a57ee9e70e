"""The units of a plant's series. Apart from `units`, so that reading one series needs no solver."""

from app.files.units import CELSIUS, KW, LITRES_PER_HOUR, Unit
from solver.devices.base import SeriesDevice
from solver.plant import Plant, placed_devices


def series_units(plant: Plant) -> dict[str, Unit]:
    """The unit in which the plant takes each of its series."""
    by_type = {"hot_water_load": LITRES_PER_HOUR, "space_cooling_load": CELSIUS}
    return {
        device.series: by_type.get(getattr(device, "type", ""), KW)
        for _, _, device, _ in placed_devices(plant)
        if isinstance(device, SeriesDevice)
    }
