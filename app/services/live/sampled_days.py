"""A stored plant's day of history, from its samples."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

import numpy as np

from app.services.history_days import with_sites_summed
from app.services.live.feeds import Feeds, StoredName
from app.services.live.loads import unread_loads
from app.services.live.names import METER, OF_A_PORTFOLIO, measurands_of
from app.services.live.samples import LONGEST_STEP_MS, as_list, to_ms
from app.services.live.states import present_interval
from solver.core import Floats, InputError, Timeline
from solver.schemas import HistoryDay, Plant

USUAL_MINUTES = 15
"""Demand is billed on means of this length."""
_OF_HISTORY = ("meter", "series", "weather")


@dataclass(frozen=True)
class SampledPlant:
    plant: Plant
    is_portfolio: bool
    minutes: int
    """The interval of its history so far."""


def sampled_days(
    feeds: Feeds, plants: Mapping[str, SampledPlant], day: date, now: datetime
) -> Iterator[tuple[str, HistoryDay | None]]:
    """For plants of one time zone: the intervals that are over, or None if all of those are gaps."""
    zone = next(iter(plants.values())).plant.timezone
    means = _Means(feeds, day, zone)
    chosen = {plant_id: _interval(each, plant_id, means) for plant_id, each in plants.items()}
    found = {plant_id: means.of(plant_id, minutes) for plant_id, minutes in chosen.items()}
    loads = [
        (p, load)
        for p, each in plants.items()
        if not each.is_portfolio
        for load in unread_loads(each.plant, found[p])
    ]
    if wanted := {StoredName(p, name) for p, load in loads for name in load.levels()} & feeds.latest.keys():
        edges = _timeline(day, zone, USUAL_MINUTES).edges
        samples = feeds.samples(wanted, to_ms(edges[0]) - LONGEST_STEP_MS, to_ms(edges[-1]) + LONGEST_STEP_MS)
        for p, load in loads:
            levels = {name: own for name in load.levels() if (own := samples.get(StoredName(p, name)))}
            found[p][load.series] = load.values(found[p], levels, _timeline(day, zone, chosen[p]))
    for plant_id, each in plants.items():
        yield plant_id, _day(each, found[plant_id], _timeline(day, zone, chosen[plant_id]), now)


@lru_cache(maxsize=256)
def _timeline(day: date, zone: str, minutes: int) -> Timeline:
    return Timeline(day, zone, minutes)


class _Means:
    """By plant, read once for each length of interval."""

    def __init__(self, feeds: Feeds, day: date, zone: str) -> None:
        self._feeds, self._day, self._zone = feeds, day, zone
        self._read: dict[int, dict[str, dict[str, Floats]]] = {}

    def of(self, plant_id: str, minutes: int) -> dict[str, Floats]:
        """Raises InputError if such intervals do not fit the day."""
        if minutes not in self._read:
            by_plant: dict[str, dict[str, Floats]] = {}
            for stored, values in self._feeds.means(_timeline(self._day, self._zone, minutes)).items():
                by_plant.setdefault(stored.plant_id, {})[stored.name] = values
            self._read[minutes] = by_plant
        return self._read[minutes].get(plant_id, {})


def _interval(each: SampledPlant, plant_id: str, means: _Means) -> int:
    """The history's own, which bids follow, unless that would hide a peak that is billed."""
    try:
        means.of(plant_id, each.minutes)
    except InputError:
        return USUAL_MINUTES
    grids = () if each.is_portfolio else (each.plant.grid, *(site.grid for site in each.plant.sites))
    is_billed = any(grid and (grid.demand_charge_per_kw or grid.timed_demand_charges) for grid in grids)
    if each.minutes <= USUAL_MINUTES or not is_billed:
        return each.minutes
    meters = (v for name, v in means.of(plant_id, USUAL_MINUTES).items() if name.rpartition("/")[2] == METER)
    varies = any((np.ptp(v.reshape(-1, each.minutes // USUAL_MINUTES), axis=1) > 0).any() for v in meters)
    return USUAL_MINUTES if varies else each.minutes


def _day(
    each: SampledPlant, means: Mapping[str, Floats], timeline: Timeline, now: datetime
) -> HistoryDay | None:
    measurands = OF_A_PORTFOLIO if each.is_portfolio else measurands_of(each.plant)
    over = present_interval(timeline, now)
    lists = {
        name: as_list(values[:over]) + [None] * (len(timeline) - over)
        for name, values in sorted(means.items())
        if name in measurands and measurands[name].kind in _OF_HISTORY and not np.isnan(values[:over]).all()
    }
    meters = {name: values for name, values in lists.items() if measurands[name].kind == "meter"}
    document = {
        "day": timeline.day,
        "interval_minutes": timeline.interval_minutes,
        "measured": {name: values for name, values in lists.items() if name not in meters},
        "grid_kw": meters.pop(METER, None),
        "sites": {name.partition("/")[0]: {"grid_kw": values} for name, values in meters.items()},
    }
    return with_sites_summed(HistoryDay.model_validate(document), each.plant) if lists else None
