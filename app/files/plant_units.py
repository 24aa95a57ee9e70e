"""The units of a plant's series. Apart from `units`, so that reading one series needs no solver."""

from app.files.units import CELSIUS, KW, LITRES_PER_HOUR, Unit
from solver.schemas import Plant, unit_symbols


def series_units(plant: Plant) -> dict[str, Unit]:
    """The unit in which the plant takes each of its series."""
    by_symbol = {"kW": KW, "°C": CELSIUS, "L/h": LITRES_PER_HOUR}
    return {name: by_symbol[symbol] for name, symbol in unit_symbols(plant).items()}
