"""The load of a site that sends only its meter, its PV and its batteries' levels.

Without this a bid takes the meter for the load, and learns the charging that steering ordered as demand.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.services.live.failures import key_of
from app.services.live.names import METER
from app.services.live.samples import LONGEST_STEP_MS, Samples, to_ms
from solver.core import Floats, Ints, Timeline
from solver.schemas import Plant, placed_devices


@dataclass(frozen=True)
class UnreadLoad:
    series: str
    terms: list[str]
    """The readings that add up to it, with what its batteries give."""
    batteries: dict[str, Mapping[str, Any]]
    """By key, their fields."""

    def levels(self) -> list[str]:
        return [f"{key}.{reading}" for key in self.batteries for reading in ("soc", "level_kwh")]

    def values(
        self, means: Mapping[str, Floats], samples: Mapping[str, Samples], timeline: Timeline
    ) -> Floats:
        given = (_given_kw(key, fields, samples, timeline) for key, fields in self.batteries.items())
        total: Floats = np.array([*(means[name] for name in self.terms), *given]).sum(axis=0)
        return total.clip(min=0).round(6)


def unread_loads(plant: Plant, means: Mapping[str, Floats]) -> Iterator[UnreadLoad]:
    """Of the sites that have one load, batteries, perhaps PV, and nothing else."""
    sites: dict[str, dict[str, dict[str, Any]]] = {}
    for key, site, device, _ in placed_devices(plant):
        sites.setdefault(site.name, {})[key] = dict(device)
    users = Counter(each.get("series") for devices in sites.values() for each in devices.values())
    for name, devices in sites.items():
        loads, pv, stores = (
            {key: each for key, each in devices.items() if each["type"] == kind}
            for kind in ("electric_load", "pv", "storage")
        )
        batteries = {key: each for key, each in stores.items() if each["carrier"] == "electricity"}
        if len(loads) != 1 or not batteries or 1 + len(pv) + len(batteries) != len(devices):
            continue
        ((key, load),) = loads.items()
        terms = [key_of(name, METER), *(each["series"] for each in pv.values())]
        terms += [shifted] if (shifted := f"{key}.shifted_kw") in means else []
        if load["series"] not in means and users[load["series"]] == 1 and means.keys() >= set(terms):
            yield UnreadLoad(load["series"], terms, dict(batteries))


def _given_kw(
    key: str, battery: Mapping[str, Any], samples: Mapping[str, Samples], timeline: Timeline
) -> Floats:
    """At its terminals, from its level at each interval's edges."""
    edges = np.array([to_ms(edge) for edge in timeline.edges])
    levels = np.full(len(edges), np.nan)
    for reading, scale in (("soc", battery["capacity_kwh"]), ("level_kwh", 1.0)):
        if own := samples.get(f"{key}.{reading}"):
            levels = np.where(np.isnan(levels), scale * _at(own, edges), levels)
    kept = (1 - battery["loss_per_hour"]) ** timeline.step_hours
    gain_kw = (levels[1:] - kept * levels[:-1]) / timeline.step_hours
    factor = np.where(gain_kw > 0, 1 / battery["charge_efficiency"], battery["discharge_efficiency"])
    return np.asarray(-gain_kw * factor)


def _at(samples: Samples, edges: Ints) -> Floats:
    """On the line between the samples either side, if those are near enough."""
    times = samples.times_ms
    before, after = np.searchsorted(times, edges, "right") - 1, np.searchsorted(times, edges, "left")
    apart = times[after.clip(max=len(times) - 1)] - times[before]
    is_known = (before >= 0) & (after < len(times)) & (apart <= LONGEST_STEP_MS)
    return np.where(is_known, np.interp(edges, times, samples.values), np.nan)
