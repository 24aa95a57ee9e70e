"""A day's sites, devices, series and bands, interval by interval."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.errors import Fault, Location, raise_faults
from solver.core.timeline import Timeline
from solver.day.demand_charges import DemandCharge
from solver.devices.protocol import Conditions, Device, SeriesDevice
from solver.market.terms import Terms
from solver.schemas.case import Case
from solver.schemas.plant import series_names
from solver.schemas.series_checks import series_faults

Series = Mapping[str, Floats]
LARGE_SITES, LARGE_CELLS = 16, 2500
"""A cell is one site in one interval."""


@dataclass(frozen=True, eq=False)
class DispatchUnit:
    """A device on the day."""

    key: str
    device: Device
    conditions: Conditions


@dataclass(frozen=True, eq=False)
class SiteDay:
    name: str
    units: tuple[DispatchUnit, ...]
    import_price: Floats
    export_price: Floats
    gas_price_per_kwh: Floats
    import_limit_kw: Floats
    export_limit_kw: float
    demand_charges: tuple[DemandCharge, ...] = ()
    """Those that apply on the day."""

    @property
    def export_premium(self) -> Floats:
        """How much more a kWh of export pays than one of import costs, where it does."""
        return np.maximum(self.export_price - self.import_price, 0) * bool(self.export_limit_kw)

    def key(self, name: str) -> str:
        return f"{self.name}/{name}" if self.name else name


@dataclass(frozen=True, eq=False)
class UncertaintyBand:
    """An uncertain series. A budget below one hour is stored as one hour of a narrower band."""

    low: Floats
    high: Floats
    budget_hours: float


@dataclass(frozen=True, eq=False)
class Day:
    case: Case
    timeline: Timeline
    terms: Terms
    sites: tuple[SiteDay, ...]
    series: Series
    bands: Mapping[str, UncertaintyBand]
    budgeted_as: Flags | None = None
    """Where sites stand in for others: what `budgeted` is for those."""

    @property
    def first(self) -> int:
        """The interval at which the bid starts. Those before it are over, and their series are known."""
        return self.terms.first

    @property
    def has_state(self) -> bool:
        return self.case.forecast.state is not None

    @property
    def units(self) -> Iterator[DispatchUnit]:
        return (unit for site in self.sites for unit in site.units)

    @cached_property
    def signed(self) -> Mapping[str, bool]:
        """By series: whether it may be negative."""
        return series_names(self.case.plant)

    @property
    def is_large(self) -> bool:
        """Whether it is solved site by site, by prices, because one program would be slow."""
        return (
            not self.case.options.has_foresight
            and len(self.sites) >= LARGE_SITES
            and len(self.sites) * len(self.timeline) > LARGE_CELLS
        )

    @property
    def stated_budget_sites(self) -> int | None:
        options = self.case.options
        return options.budget_sites or (self.case.plant.budget_sites if options.uncertainty is None else None)

    @property
    def budget_sites(self) -> int | None:
        """How many sites may be at their bands' edge at once, where the strategy makes use of that."""
        budget, is_fixed_plan = (
            self.stated_budget_sites,
            self.case.options.strategy == "robust" and not self.case.options.has_foresight,
        )
        return budget if budget and budget < len(self.sites) and self.bands and is_fixed_plan else None

    @cached_property
    def budgeted(self) -> Flags:
        """By site and interval: whether its errors count against `budget_sites`, or are always at worst.

        A series that several sites share errs at all of them at once. And where a part of a band can do all
        its harm, a budget rations nothing.
        """
        if self.budgeted_as is not None:
            return self.budgeted_as
        users = Counter(name for site in self.sites for name in self._uncertain_series(site))
        found = np.zeros((len(self.sites), len(self.timeline)), dtype=bool)
        for own, site in zip(found, self.sites, strict=True):
            own |= max((users[name] for name in self._uncertain_series(site)), default=0) == 1
            for unit in site.units:
                if isinstance(device := unit.device, SeriesDevice) and (
                    band := self.bands.get(device.series)
                ):
                    for end in (band.low, band.high):
                        own &= ~device._saturates(self.series[device.series], end, unit.conditions)
        return found

    def _uncertain_series(self, site: SiteDay) -> set[str]:
        devices = (unit.device for unit in site.units)
        return {
            each.series for each in devices if isinstance(each, SeriesDevice) and each.series in self.bands
        }

    def shares_used(self, series: Series, name: str) -> Floats:
        """By interval, how much of its band a series uses: 1 at either edge."""
        forecast = self.series[name]
        error, band = series[name] - forecast, self.bands.get(name, UncertaintyBand(forecast, forecast, 0))
        error = np.where(np.abs(error) <= 1e-9 * (1 + np.abs(forecast)), 0, error)
        error[: self.first] = 0
        width = np.where(error > 0, band.high - forecast, forecast - band.low)
        return np.asarray(np.abs(error) / np.maximum(width, 1e-300))

    def site_shares_used(self, series: Series) -> Floats:
        """The same by site and interval, for the series of each that is furthest out."""
        none = np.zeros(len(self.timeline))
        used = (
            [none, *(self.shares_used(series, n) for n in self._uncertain_series(site))]
            for site in self.sites
        )
        return np.array([np.max(each, axis=0) for each in used])

    @property
    def min_delivery(self) -> float:
        given = self.case.options.min_delivery
        return self.terms.rule.threshold if given is None else given

    @property
    def resting(self) -> Flags:
        """The hours that adjust a baseline, unless another event is owed something in them."""
        resting = np.zeros(len(self.timeline), dtype=bool)
        if hours := self.case.options.resting:
            resting |= self.timeline.span(hours.start, hours.end, ("options", "resting"))
        if others := self.terms.others:
            resting = (resting | others.resting) & (self.terms.owed_kw == 0)
        return resting & self.terms.ahead

    @cached_property
    def highest_price(self) -> float:
        prices = [self.terms.price_per_kwh]
        for site in self.sites:
            prices += [site.import_price, site.export_price, site.gas_price_per_kwh]
        prices += [self.timeline.profile(value) for unit in self.units for _, value in _prices(unit.device)]
        return float(np.abs(prices).max()) or 1.0

    @cached_property
    def peak_price(self) -> float:
        """The most that a kWh in one interval can add to the demand charges."""
        per_kw = max(sum(charge.price_per_kw for charge in site.demand_charges) for site in self.sites)
        return per_kw / min(self.timeline.step_hours, 0.25)

    @property
    def unserved_price(self) -> float:
        return self.case.plant.unserved_price_per_kwh or max(20 * self.highest_price, 2 * self.peak_price)

    def with_units(self, change: Callable[[DispatchUnit], DispatchUnit]) -> "Day":
        return replace(self, sites=tuple(replace(s, units=tuple(map(change, s.units))) for s in self.sites))

    def with_conditions(self, **conditions: Any) -> "Day":
        return self.with_units(lambda unit: replace(unit, conditions=replace(unit.conditions, **conditions)))

    def with_free_peaks(self, free_kw: Mapping[str, float]) -> "Day":
        """With these demand charges, by key, free up to at least these imports."""

        def raised(site: SiteDay) -> SiteDay:
            charges = (each.free_up_to(free_kw.get(each.key)) for each in site.demand_charges)
            return replace(site, demand_charges=tuple(charges))

        return replace(self, sites=tuple(map(raised, self.sites)))

    def read_series(self, series: Mapping[str, Sequence[float]], location: Location) -> dict[str, Floats]:
        """Other values of some of the plant's series, checked, with the forecast for the rest."""
        given = read_series(self.case, self.timeline, series, location, complete=False)
        return {**self.series, **after_the_past(self.series, self.first, given)}

    def within_bands(self, series: Series) -> Flags:
        """The intervals in which every series lies in its band, whatever the budgets."""
        inside = np.ones(len(self.timeline), dtype=bool)
        for name, forecast in self.series.items():
            band, noise = (
                self.bands.get(name, UncertaintyBand(forecast, forecast, 0)),
                1e-9 * (1 + np.abs(forecast)),
            )
            inside &= (band.low - noise <= series[name]) & (series[name] <= band.high + noise)
        return inside

    def contains(self, series: Series) -> bool:
        """Whether a day lies inside the set, taking each hour's share at its furthest interval."""
        for name in self.series:
            shares, band = np.zeros(self.timeline.hour_count), self.bands.get(name)
            np.maximum.at(shares, self.timeline.hour_index, self.shares_used(series, name))
            if shares.max() > 1 + 1e-6 or shares.sum() > (band.budget_hours if band else 0) + 1e-6:
                return False
        if (budget := self.budget_sites) is None:
            return True
        return bool((self.site_shares_used(series) * self.budgeted).sum(axis=0).max() <= budget + 1e-6)


def read_series(
    case: Case,
    timeline: Timeline,
    series: Mapping[str, Sequence[float]],
    location: Location,
    *,
    complete: bool,
) -> dict[str, Floats]:
    faults = list(series_faults(case.plant, series, complete=complete))
    faults += [
        Fault((name,), timeline.length_fault(len(v))) for name, v in series.items() if len(v) != len(timeline)
    ]
    raise_faults(Fault((*location, *fault.location), fault.message) for fault in faults)
    return {
        name: np.maximum(np.array(series[name], dtype=float), -np.inf if signed else 0)
        for name, signed in series_names(case.plant).items()
        if name in series
    }


def after_the_past(known: Series, first: int, series: Series) -> dict[str, Floats]:
    """These series from interval `first` on, and the known ones before it."""
    if not first:
        return dict(series)
    return {name: np.append(known[name][:first], values[first:]) for name, values in series.items()}


def _prices(device: Device) -> list[tuple[str, float | list[float]]]:
    return [(field, value) for field, value in device if field.endswith("_per_kwh")]


def series_devices(day: Day) -> Iterator[tuple[SiteDay, DispatchUnit, SeriesDevice]]:
    for site in day.sites:
        yield from ((site, unit, unit.device) for unit in site.units if isinstance(unit.device, SeriesDevice))
