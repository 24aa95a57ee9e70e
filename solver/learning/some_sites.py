"""A plant and its history, cut down to some of its sites."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeVar

from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, Site, series_of
from solver.schemas.weather import WEATHER_SERIES

_T = TypeVar("_T")


def plant_of(plant: Plant, sites: Sequence[Site]) -> Plant:
    bands = only(plant.uncertainty, (name for site in sites for name in series_of(site)))
    return plant.model_copy(update={"sites": list(sites), "uncertainty": bands})


def only(values: Mapping[str, _T], names: Iterable[str]) -> dict[str, _T]:
    return {name: values[name] for name in names if name in values}


def history_of_sites(plant: Plant, history: Iterable[HistoryDay], names: Collection[str]) -> list[HistoryDay]:
    """All that `read_sites` reads for them: their series and meters, the weather and the plant's meter."""
    wanted = set(names)
    series = [*WEATHER_SERIES, *(n for site in plant.sites if site.name in wanted for n in series_of(site))]
    return [_cut(entry, series, sites=only(entry.sites, names)) for entry in history]


def history_alone(site: str, series: Collection[str], history: Iterable[HistoryDay]) -> list[HistoryDay]:
    """As if the site were a plant of one connection: the days that have these series, with its events."""
    return [
        _cut(entry, series, sites={}, grid_kw=entry.meter_of(site), event=entry.had_event(site))
        for entry in history
        if any(name in entry.measured for name in series)
    ]


def _cut(entry: HistoryDay, series: Collection[str], **update: object) -> HistoryDay:
    forecasts = {
        source: issued.model_copy(update={"series": only(issued.series, series)})
        for source, issued in entry.forecasts.items()
    }
    parts = {"forecast": only(entry.forecast, series), "measured": only(entry.measured, series)}
    return entry.model_copy(update=parts | {"forecasts": forecasts} | update)
