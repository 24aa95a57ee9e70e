"""A plant's load, or a site's, where the history has only its meter."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from solver.core.messages import Message, first_few
from solver.devices.protocol import Device, SeriesDevice
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, Site, placed_devices, series_of
from solver.schemas.series_checks import STANDBY_SHARE

_STRAYS = 0.003
"""So small a share of the values may be faults."""
_Loads = dict[tuple[int, str], list[float | None]]
"""By the day's place and the series."""


def with_load_from_meter(
    history: Sequence[HistoryDay], plant: Plant
) -> tuple[list[HistoryDay], list[Message]]:
    """Possible where one load, PV and storage are all that stand behind the meter.

    It fills the days on which the load was not measured, and on which no event moved the storage.
    """
    filled, days = with_loads_of_sites(history, plant, plant.sites)
    return filled, loads_from_meters(days)


def with_loads_of_sites(
    history: Sequence[HistoryDay], plant: Plant, sites: Sequence[Site]
) -> tuple[list[HistoryDay], dict[str, int]]:
    """From these sites' meters and the plant's. Also how many days of each series were filled."""
    found = _loads(history, "", [device for _, _, device, _ in placed_devices(plant)])
    users = Counter(name for site in plant.sites for name in series_of(site))
    for site in sites if any(entry.sites for entry in history) else ():
        # One site's meter does not tell of a series that others share.
        found |= {
            key: kw for key, kw in _loads(history, site.name, site.devices).items() if users[key[1]] == 1
        }
    by_day = defaultdict[int, dict[str, list[float | None]]](dict)
    for (n, name), load in found.items():
        by_day[n][name] = load
    filled = [
        entry.model_copy(update={"measured": entry.measured | by_day[n]}) if n in by_day else entry
        for n, entry in enumerate(history)
    ]
    return filled, dict(Counter(name for _, name in found))


def loads_from_meters(days: Mapping[str, int]) -> list[Message]:
    if not days:
        return []
    message = Message(
        "load_from_meter",
        "On {count} days {series} was not measured, so it is taken as the meter's import plus any PV. If "
        "storage ran on those days, the bid counts it twice, and its risk is far higher than stated.",
        count=max(days.values()),
        series=first_few(sorted(days)),
    )
    return [message]


def electric_loads(site: Site) -> list[SeriesDevice]:
    driven = (device for device in site.devices if isinstance(device, SeriesDevice))
    return [device for device in driven if device._acts_on() == ("electricity", 1) and not device._signed]


def is_store(device: Device) -> bool:
    return any(each.name == "soc" for each in device._readings())


def _loads(history: Sequence[HistoryDay], site: str, devices: Sequence[Device]) -> _Loads:
    driven = [device for device in devices if isinstance(device, SeriesDevice)]
    loads = [device for device in driven if device._acts_on()[1] > 0]
    electric = all(device._acts_on()[0] == "electricity" for device in driven)
    if len(loads) != 1 or not electric or len(driven) + sum(map(is_store, devices)) != len(devices):
        return {}
    name, supplies = loads[0].series, [device.series for device in driven if device is not loads[0]]
    found = {}
    for n, entry in enumerate(history):
        if entry.had_event(site) or name in entry.measured:
            continue
        parts = [entry.meter_of(site), *map(entry.measured.get, supplies)]
        if all(p and len(p) == len(parts[0] or ()) for p in parts):
            found[n] = np.array(parts, dtype=float).sum(axis=0)
    every_kw = np.concatenate([np.zeros(0), *found.values()])
    every_kw = every_kw[np.isfinite(every_kw)]
    # What exports more than its PV gives has other generation behind it, and is no load.
    if (
        not len(every_kw)
        or (every_kw < -STANDBY_SHARE * np.quantile(np.abs(every_kw), 0.95)).mean() > _STRAYS
    ):
        return {}
    return {(n, name): [each if each == each else None for each in kw.tolist()] for n, kw in found.items()}
