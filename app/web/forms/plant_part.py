"""A plant of very many sites is shown and edited a few sites at a time."""

from collections.abc import Collection
from typing import Any

from app.services.portfolio_documents import series_in
from app.web.forms.spec import MOST_DRAWN
from solver.schemas import Plant

_Json = dict[str, Any]


def is_shown_in_part(plant: Plant) -> bool:
    return len(plant.sites) > MOST_DRAWN


def part_of(plant: _Json, names: Collection[str]) -> _Json:
    """With only these sites, and the bands of their series."""
    sites = [site for site in plant["sites"] if site["name"] in names]
    series = {name for site in sites for name in series_in(site)}
    bands = {name: band for name, band in plant["uncertainty"].items() if name in series}
    return plant | {"sites": sites, "uncertainty": bands}


def with_the_rest(edited: _Json, plant: _Json, names: Collection[str]) -> _Json:
    """The edited sites come first, so that a fault's index is that of its row in the form."""
    shown = part_of(plant, names)["uncertainty"]
    sites = [*edited.get("sites", ()), *(site for site in plant["sites"] if site["name"] not in names)]
    bands = {name: band for name, band in plant["uncertainty"].items() if name not in shown}
    return edited | {"sites": sites, "uncertainty": bands | edited.get("uncertainty", {})}


def in_order_of(before: Plant, plant: Plant) -> Plant:
    places = {site.name: n for n, site in enumerate(before.sites)}
    sites = sorted(plant.sites, key=lambda site: places.get(site.name, len(places)))
    return plant.model_copy(update={"sites": sites})
