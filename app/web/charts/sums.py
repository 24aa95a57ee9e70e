"""With many sites, a picture shows the sum of each kind of device or series in place of each one."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.files.plant_units import series_units
from app.web import labels
from app.web.words import Words
from solver.schemas import Plant, placed_devices

MOST_PICTURED = 12
"""How many sites, or devices of one kind, are drawn one by one."""


def has_many_sites(plant: Plant) -> bool:
    return len(plant.sites) > MOST_PICTURED


def total(curves: Iterable[Sequence[float]]) -> list[float]:
    summed: list[float] = np.sum(list(curves), axis=0).round(3).tolist()
    return summed


def by_kind(_: Words, plant: Plant, curves: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
    """Curves of devices and connections, by what those are."""
    kinds = {key: dict(device)["type"] for key, _site, device, _location in placed_devices(plant)}
    found = defaultdict[str, list[Sequence[float]]](list)
    for key, values in curves.items():
        own = kinds.get(key) or key.rpartition("/")[2]
        found[_("Grid") if own == "grid" else labels.choice(_, own)].append(values)
    return {name: total(parts) for name, parts in found.items()}


def series_groups(_: Words, plant: Plant, names: Iterable[str]) -> list["SeriesGroup"]:
    """Each series alone; with many sites, those of each kind of device together."""
    units = series_units(plant)
    if not has_many_sites(plant):
        return [SeriesGroup(name, [name]) for name in names]
    devices = (dict(device) for _key, _site, device, _location in placed_devices(plant))
    kinds, found = {d.get("series"): d["type"] for d in devices}, defaultdict[str, list[str]](list)
    for name in names:
        found[labels.choice(_, kinds[name]) if name in kinds else name].append(name)
    groups = []
    for kind, own in found.items():
        is_mean, count = own[0] in units and units[own[0]].name == "°C", _.number(len(own), 0)
        title = _("{kind}: the mean of {count}") if is_mean else _("{kind}: the sum of {count}")
        groups.append(SeriesGroup(title.format(kind=kind, count=count) if own[1:] else own[0], own, is_mean))
    return groups


@dataclass(frozen=True)
class SeriesGroup:
    title: str
    names: list[str]
    is_mean: bool = False

    def of(self, curve: Callable[[str], Sequence[float]]) -> list[float]:
        if len(self.names) == 1:
            return list(curve(self.names[0]))
        summed = total(map(curve, self.names))
        return [round(value / len(self.names), 3) for value in summed] if self.is_mean else summed
