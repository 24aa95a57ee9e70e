"""The units of a plant's series. Apart from `units`, so that reading one series needs no solver."""

from app.files.units import CELSIUS, KW, LITRES_PER_HOUR, Unit
from solver.schemas import Plant, Site, unit_symbols


def series_units(plant: Plant) -> dict[str, Unit]:
    """The unit in which the plant takes each of its series."""
    by_symbol = {"kW": KW, "°C": CELSIUS, "L/h": LITRES_PER_HOUR}
    return {name: by_symbol[symbol] for name, symbol in unit_symbols(plant).items()}


def site_alone(plant: Plant, site: Site) -> Plant:
    """As a plant of one connection, whose series do without the `site/` that a portfolio gives them."""
    devices = [
        each.model_copy(update={"series": name.removeprefix(f"{site.name}/")})
        if (name := getattr(each, "series", None))
        else each
        for each in site.devices
    ]
    own = {"name": site.name, "grid": site.grid, "gas": site.gas, "devices": devices}
    return plant.model_copy(update={"sites": [], "uncertainty": {}, **own})
