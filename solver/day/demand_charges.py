"""Monthly charges on a connection's highest import, as they bear on one day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.documents import suggestion
from solver.core.errors import Fault, Location
from solver.core.messages import FieldName, Message
from solver.core.timeline import Timeline, read_moment
from solver.schemas.baseline_rules import Calendar
from solver.schemas.grid import TimedDemandCharge
from solver.schemas.plant import Plant, Site, key_of, sites_of

GivenPeaks = float | Mapping[str, float] | None


@dataclass(frozen=True, eq=False)
class DemandCharge:
    key: str
    """Its name in a forecast and a result."""
    quantity: str
    """The name, in its connection's dispatch, of the peak that a plan allows."""
    price_per_kw: float
    counts: Flags
    """By interval."""
    free_kw: float | None = None
    """The import that adds nothing to it. While that is unknown, the charge is left out of the model."""

    def free_up_to(self, kw: float | None) -> "DemandCharge":
        return self if kw is None else replace(self, free_kw=max(kw, self.free_kw or 0.0))

    def peaks_kw(self, import_kw: Floats) -> Floats:
        """The highest that has counted by the end of each interval."""
        return np.asarray(np.maximum.accumulate(np.where(self.counts, np.maximum(import_kw, 0), 0)))

    def costs(self, import_kw: Floats) -> Floats:
        """By interval, what it adds."""
        beyond = np.maximum(self.peaks_kw(import_kw) - (np.inf if self.free_kw is None else self.free_kw), 0)
        return self.price_per_kw * np.diff(beyond, prepend=0)


def demand_charges_of(
    plant: Plant, site: Site, timeline: Timeline, day: date | None = None
) -> Iterator[DemandCharge]:
    """All of the site's, even if they count no interval. With a `day`, as they count these hours then."""
    grid = site.grid
    if grid.demand_charge_per_kw:
        charge = DemandCharge(
            site.name or "grid", "peak_kw", grid.demand_charge_per_kw, np.ones(len(timeline), bool)
        )
        if (contract := grid.contracted_demand_kw) is not None:
            price = grid.surcharge_factor * charge.price_per_kw
            charge = replace(charge, price_per_kw=price, free_kw=contract * (1 + grid.contract_tolerance))
        yield charge
    for timed in grid.timed_demand_charges:
        counts = _counted(site.calendar or plant.calendar, timed, timeline, day or timeline.day)
        yield DemandCharge(key_of(site, timed.name), f"{timed.name}_peak_kw", timed.price_per_kw, counts)


def _counted(calendar: Calendar, charge: TimedDemandCharge, timeline: Timeline, day: date) -> Flags:
    """An interval that lies partly in its hours counts."""
    counts, starts = np.zeros(len(timeline), dtype=bool), timeline.clock_minutes
    if day.month in (charge.months or [day.month]) and (
        not charge.working_days_only or calendar.is_working(day)
    ):
        for hours in charge.hours:
            start, end = np.array([read_moment(hours.start), read_moment(hours.end)])
            counts |= (starts + timeline.interval_minutes > start) & (starts < end)
    return counts


def _keys(plant: Plant) -> tuple[list[str], list[str]]:
    """Of the connections' own charges, and of the timed ones."""
    sites = sites_of(plant)
    own = [site.name or "grid" for site in sites if site.grid.demand_charge_per_kw]
    return own, [key_of(site, timed.name) for site in sites for timed in site.grid.timed_demand_charges]


def charge_names(plant: Plant) -> list[str]:
    """As forecasts and results give them."""
    own, timed = _keys(plant)
    return [*own, *timed]


def peaks_by_key(plant: Plant, given: GivenPeaks) -> dict[str, float]:
    """One number is for the only connection's charge, or else the only timed one."""
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    own, timed = _keys(plant)
    return dict.fromkeys(own or timed, given)


def peak_faults(plant: Plant, given: GivenPeaks, location: Location) -> Iterator[Fault]:
    if given is None:
        return
    own, timed = _keys(plant)
    if isinstance(given, Mapping):
        known = {*own, *timed}
        for key in given:
            if key not in known:
                hint = suggestion(key, known)
                message = Message(
                    "unknown_demand_charge", "the plant has no such demand charge; {hint}", hint=hint
                )
                yield Fault((*location, key), message)
    elif len(keys := own or timed) > 1:
        message = Message(
            "needs_charges", "give it by name, as in {example}", example=f'{{"{keys[0]}": 1000}}'
        )
        yield Fault(location, message)


def peak_unused(field: str) -> Message:
    return Message(
        "peak_unused", "{field} is not used, as the plant has no demand charge.", field=FieldName(field)
    )
