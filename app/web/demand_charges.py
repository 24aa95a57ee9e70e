"""A plant's demand charges, by the names that forecasts and results give them."""

from solver.core import Timeline
from solver.day import DemandCharge, demand_charges_of
from solver.schemas import Plant, placed_devices


def charges_by_site(plant: Plant, timeline: Timeline) -> dict[str, list[DemandCharge]]:
    """A plant without sites has one, whose name is empty."""
    sites = {site.name: site for _, site, _, _ in placed_devices(plant)}
    return {name: list(demand_charges_of(plant, site, timeline)) for name, site in sites.items()}
