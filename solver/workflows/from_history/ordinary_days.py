"""The meter of past days with no event, worked out from their measured series."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, timedelta
from hashlib import sha256
from itertools import islice

import numpy as np

from solver.core.clock import DAY_MINUTES, minutes_in
from solver.core.errors import InfeasibleError
from solver.devices.electric_load import ElectricLoad
from solver.devices.protocol import Device
from solver.devices.storage import Storage
from solver.learning.meter_as_load import electric_loads
from solver.learning.past import own_readings
from solver.learning.some_sites import only, plant_of
from solver.schemas.announcement import Announcement
from solver.schemas.case import Case, Options
from solver.schemas.forecast import Forecast
from solver.schemas.history import HistoryDay, SiteHistory
from solver.schemas.plant import Plant, Site, series_names, series_of, sites_of
from solver.workflows.bidding import bid

FILLED_MINUTES = 120
"""Of each series' measurements on one day, at most this much is interpolated."""
_LIKE_DAYS = 5
"""However few the rule takes, so many show how a day that is still to be metered may go."""
_Meter = tuple[float, ...]
_KEPT: dict[bytes, _Meter] = {}
"""By a hash of the site and its day, oldest first. A backtest's events share most of their days."""
_MOST_KEPT = 20_000


def ordinary_meters(
    plant: Plant,
    announcement: Announcement,
    minutes: int,
    history: Sequence[HistoryDay],
    events: Collection[date] = (),
) -> list[HistoryDay]:
    """The meter of the like days that the rule will look at, each run with no market on its measured series.

    An event's day, in the history or among `events`, has only its flag. A plant with sites gets their meters.
    """
    rule, today = announcement.market_baseline_rule, announcement.day
    assert rule is not None
    working = plant.calendar.is_working(today)
    wanted = {site.name: max(rule.selection(working=working).of_days, _LIKE_DAYS) for site in sites_of(plant)}
    by_day, meters = {entry.day: entry for entry in history}, list[HistoryDay]()
    for back in range(rule.notice_days + 1, rule.look_back_days + 1):
        day = today - timedelta(days=back)
        entry = by_day.get(day)
        if day in events or (entry and entry.event):
            meters.append(HistoryDay(day=day, interval_minutes=minutes, event=True))
        elif any(wanted.values()) and entry and plant.calendar.is_working(day) == working:
            sites = [site for site in sites_of(plant) if wanted[site.name] and not entry.had_event(site.name)]
            found = _ordinary_meters(plant, sites, minutes, history, entry)
            for name in found:
                wanted[name] -= 1
            own = {name: SiteHistory.model_construct(grid_kw=list(kw)) for name, kw in found.items() if name}
            own |= {name: SiteHistory(event=True) for name, each in entry.sites.items() if each.event}
            grid_kw = list(found[""]) if "" in found else None
            meters.append(HistoryDay(day=day, interval_minutes=minutes, grid_kw=grid_kw, sites=own))
    return meters


def _ordinary_meters(
    plant: Plant, sites: Sequence[Site], minutes: int, history: Sequence[HistoryDay], entry: HistoryDay
) -> dict[str, _Meter]:
    """By site, of those whose series are known and can be served."""
    if not sites or minutes_in(entry.day, plant.timezone) != DAY_MINUTES:
        return {}
    readings = own_readings(history, _of(plant, sites), entry, "measured", minutes)
    series = {
        name: np.interp(np.arange(len(v)), np.flatnonzero(np.isfinite(v)), v[np.isfinite(v)]).tolist()
        for name, v in readings.items()
        if np.isfinite(v[-1]) and np.isnan(v).sum() * minutes <= FILLED_MINUTES
    }
    sites = [site for site in sites if all(name in series for name in series_of(site))]
    resting = {
        site.name: tuple(
            np.sum([series[load.series] for load in electric_loads(site)], axis=0).round(3).tolist()
        )
        for site in sites
        if site.name and _only_draws_its_load(site)
    }
    sites = [site for site in sites if site.name not in resting]
    common = f"{entry.day} {minutes} {plant.model_dump_json(exclude={'sites', 'uncertainty'})}"
    keys = {
        site.name: sha256(
            f"{common} {site.model_dump_json()} {only(series, series_of(site))}".encode()
        ).digest()
        for site in sites
    }
    found = {name: _KEPT[key] for name, key in keys.items() if key in _KEPT}
    for name, kw in _cheapest(plant, [s for s in sites if s.name not in found], entry.day, minutes, series):
        found[name] = _KEPT[keys[name]] = kw
    for key in list(islice(_KEPT, max(len(_KEPT) - _MOST_KEPT, 0))):
        del _KEPT[key]
    return resting | {name: kw for name, kw in found.items() if kw}


def _only_draws_its_load(site: Site) -> bool:
    """At one price all day, with nothing else to mind, no battery or shift can earn. That needs no solve."""
    grid, prices = site.grid, np.atleast_1d(site.grid.price_per_kwh)

    def rests(device: Device) -> bool:
        if not isinstance(device, Storage):
            return isinstance(device, ElectricLoad)
        level = device.min_soc if device.initial_soc is None else device.initial_soc
        stays = device.min_soc <= level <= device.max_soc and device.final_soc in (None, level)
        return stays and device.carrier == "electricity" and not device.loss_per_hour

    charges = grid.demand_charge_per_kw or grid.timed_demand_charges
    is_plain = not (charges or grid.export_limit_kw) and grid.import_limit_kw is None
    is_flat = prices.min() == prices.max() > 0
    return bool(is_plain and is_flat and series_of(site) and all(map(rests, site.devices)))


def _cheapest(
    plant: Plant, sites: Sequence[Site], day: date, minutes: int, series: Mapping[str, list[float]]
) -> Iterator[tuple[str, _Meter]]:
    """Each site's import, which is empty if it cannot serve the day. They are halved to find which."""
    if not sites:
        return
    own = _of(plant, sites)
    ordinary = Case(
        plant=own,
        announcement=Announcement(day=day, windows=[]),
        forecast=Forecast(interval_minutes=minutes, series=only(series, series_names(own))),
        options=Options(strategy="deterministic", uncertainty={}),
    )
    try:
        result = bid(ordinary)
    except InfeasibleError:
        if len(sites) == 1:
            yield sites[0].name, ()
        else:
            for half in (sites[: len(sites) // 2], sites[len(sites) // 2 :]):
                yield from _cheapest(plant, half, day, minutes, series)
        return
    if not plant.sites:
        yield "", tuple(interval.grid_kw for interval in result.intervals)
    yield from ((name, tuple(round(kw, 3) for kw in each.grid_kw)) for name, each in result.sites.items())


def _of(plant: Plant, sites: Sequence[Site]) -> Plant:
    return plant_of(plant, sites) if plant.sites else plant
