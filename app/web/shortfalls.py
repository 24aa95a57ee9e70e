"""What a plant's failed bid asked of it, and what stood in the way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.files.plant_units import series_units
from app.services.errors import ShortfallProblem
from app.web import labels
from app.web.carriers import drawn_by, ratings_of
from app.web.clock import Clock
from app.web.words import Words
from solver.day import Day, SiteDay, lay_out_day
from solver.schemas import Case, OpenCase


@dataclass(frozen=True)
class Pinch:
    """The worst interval of one carrier at one site."""

    shortfall: ShortfallProblem
    span: str
    series: list[str]
    limits: list[str]


def pinches(_: Words, case: Case | OpenCase, shortfalls: Sequence[ShortfallProblem]) -> list[Pinch]:
    """A bid whose forecast was to come from the history has none, since a failed one keeps no forecast."""
    if not shortfalls or not isinstance(case, Case):
        return []
    day, clock = lay_out_day(case), Clock.of(case)
    worst: dict[tuple[str, str], ShortfallProblem] = {}
    for each in sorted(shortfalls, key=lambda each: -abs(each.missing_kw)):
        worst.setdefault((each.site or "", each.carrier), each)
    sites, found = {site.name: site for site in day.sites}, []
    for (name, carrier), each in worst.items():
        t = clock.index(each.start)
        series = dict.fromkeys(_series(_, day, sites[name], carrier, t))
        found.append(
            Pinch(each, clock.spans[t], list(series), list(_limits(_, case, sites[name], carrier, t)))
        )
    return found


def _series(_: Words, day: Day, site: SiteDay, carrier: str, t: int) -> Iterator[str]:
    units = series_units(day.case.plant)
    devices: list[Any] = [unit.device for unit in site.units]
    for device in devices:
        bears = drawn_by(device) == carrier or (device.type, carrier) == ("pv", "electricity")
        if bears and (name := getattr(device, "series", None)):
            yield f"{name} {_.exact(float(day.series[name][t]))} {_(units[name].name)}"


def _limits(_: Words, case: Case, site: SiteDay, carrier: str, t: int) -> Iterator[str]:
    if carrier == "electricity" and np.isfinite(limit := float(site.import_limit_kw[t])):
        grid = next((each.grid for each in case.plant.sites if each.name == site.name), case.plant.grid)
        if grid is not None and grid.import_limit_kw == limit:
            yield _("The plant's import limit is {kw} kW", kw=_.exact(limit))
        else:
            yield _("This bid's own import limit is {kw} kW", kw=_.exact(limit))
    for unit in site.units:
        if field := (ratings_of(unit.device) or {}).get(carrier):
            text = f"{unit.key} › {labels.field_label(_, field)} {_.exact(getattr(unit.device, field))} kW"
            if ramp := getattr(unit.device, "ramp_kw_per_hour", None):
                text = _("{limit}, changing by at most {kw} kW an hour", limit=text, kw=_.exact(ramp))
            if (share := float(unit.conditions.available[t])) < 1:
                text = _("{limit}, of which an outage leaves {share}", limit=text, share=_.percent(share))
            yield text
