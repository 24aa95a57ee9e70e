"""A case laid out interval by interval, with its parts checked against each other."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.documents import suggestion
from solver.core.errors import Fault, InputError, Location, raise_faults
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.devices.protocol import Conditions, Device, Reading, SeriesDevice
from solver.market.terms import Terms, lay_out
from solver.schemas.case import Case
from solver.schemas.forecast import series_faults
from solver.schemas.plant import Site, placed_devices, series_names, sites_of

Series = Mapping[str, Floats]
_T = TypeVar("_T")
STORAGE = Message("storage", "storage")
_DEVICE = Message("device", "device")
_SERIES = Message("series", "series")
_SITE = Message("site", "site")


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

    @property
    def units(self) -> Iterator[DispatchUnit]:
        return (unit for site in self.sites for unit in site.units)

    @property
    def min_delivery(self) -> float:
        given = self.case.options.min_delivery
        return self.terms.rule.threshold if given is None else given

    @property
    def resting(self) -> Flags:
        if (hours := self.case.options.resting) is None:
            return np.zeros(len(self.timeline), dtype=bool)
        return self.timeline.span(hours.start, hours.end, ("options", "resting"))

    @cached_property
    def highest_price(self) -> float:
        prices = [self.terms.price_per_kwh]
        for site in self.sites:
            prices += [site.import_price, site.export_price, site.gas_price_per_kwh]
        prices += [self.timeline.profile(value) for unit in self.units for _, value in _prices(unit.device)]
        return float(np.abs(prices).max()) or 1.0

    @property
    def unserved_price(self) -> float:
        return self.case.plant.unserved_price_per_kwh or 20 * self.highest_price

    def without_recovery(self) -> "Day":
        """The same day, with no duty on a state outside its limits to move back inside them."""

        def eased(site: SiteDay) -> SiteDay:
            units = (replace(u, conditions=replace(u.conditions, recovers=False)) for u in site.units)
            return replace(site, units=tuple(units))

        return replace(self, sites=tuple(eased(site) for site in self.sites))

    def read_series(self, series: Mapping[str, Sequence[float]], location: Location) -> dict[str, Floats]:
        """Other values of some of the plant's series, checked, with the forecast for the rest."""
        return {**self.series, **_read_series(self.case, self.timeline, series, location, complete=False)}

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
        for name, forecast in self.series.items():
            error = series[name] - forecast
            error = np.where(np.abs(error) <= 1e-9 * (1 + np.abs(forecast)), 0, error)
            band = self.bands.get(name, UncertaintyBand(forecast, forecast, 0))
            width = np.where(error > 0, band.high - forecast, forecast - band.low)
            shares = np.zeros(self.timeline.hour_count)
            np.maximum.at(shares, self.timeline.hour_index, np.abs(error) / np.maximum(width, 1e-300))
            if shares.max() > 1 + 1e-6 or shares.sum() > band.budget_hours + 1e-6:
                return False
        return True


def lay_out_day(case: Case, caps_kw: Floats | float = np.inf) -> Day:
    """Raises InputError where the parts of a case do not fit together. It solves nothing.

    `caps_kw` limits each interval's bid further than the announcement does.
    """
    raise_faults(_mismatches(case))
    timeline = Timeline(case.announcement.day, case.plant.timezone, case.forecast.interval_minutes)
    _under(("forecast",), lambda: timeline.edges)
    series = _read_series(case, timeline, case.forecast.series, ("forecast", "series"), complete=True)
    units = list(_units(case, timeline))
    day = Day(
        case=case,
        timeline=timeline,
        terms=_under(("announcement",), lambda: lay_out(case.announcement, timeline, caps_kw)),
        sites=tuple(
            _site(case, timeline, n, site, tuple(unit for name, unit in units if name == site.name))
            for n, site in enumerate(sites_of(case.plant))
        ),
        series=series,
        bands=dict(_bands(case, timeline, series)),
    )
    if case.options.baseline_kw is not None:
        timeline.series(case.options.baseline_kw, ("options", "baseline_kw"))
    if hours := case.options.resting:
        timeline.span(hours.start, hours.end, ("options", "resting"))
    for n, scenario in enumerate(case.options.scenarios or []):
        day.read_series(scenario, ("options", "scenarios", n))
    for n, baseline_kw in enumerate(case.options.scenario_baselines_kw or []):
        timeline.series(baseline_kw, ("options", "scenario_baselines_kw", n))
    return day


def _under(location: Location, work: Callable[[], _T]) -> _T:
    try:
        return work()
    except InputError as error:
        raise error.under(*location) from None


def not_in_plant(kind: Message, name: str, known: Iterable[str]) -> Message:
    return Message(
        "not_in_plant", "the plant has no such {kind}; {hint}", kind=kind, hint=suggestion(name, known)
    )


def _mismatches(case: Case) -> Iterator[Fault]:
    plant, forecast, options = case.plant, case.forecast, case.options
    for field in ("timezone", "currency"):
        stated, own = getattr(case.announcement, field), getattr(plant, field)
        if stated not in (None, own):
            message = Message("unlike_plant", "is {stated}, but the plant's is {own}", stated=stated, own=own)
            yield Fault(("announcement", field), message)
    devices = {key: device for key, _, device, _ in placed_devices(plant)}
    storages = [key for key, device in devices.items() if _soc_reading(device)]
    sites = [site.name for site in plant.sites]
    references: list[tuple[Location, str, Message, Sequence[str]]] = [
        *((("forecast", "initial_soc", key), key, STORAGE, storages) for key in forecast.initial_soc),
        *((("forecast", "final_soc", key), key, STORAGE, storages) for key in forecast.final_soc),
        *(
            (("forecast", "availability", i, "device"), entry.device, _DEVICE, list(devices))
            for i, entry in enumerate(forecast.availability)
        ),
        *(
            (("options", field, name), name, _SERIES, list(series_names(plant)))
            for field in ("uncertainty", "error_fade_hours")
            for name in getattr(options, field) or {}
        ),
    ]
    for field in ("grid_price_per_kwh", "export_price_per_kwh", "import_limit_kw"):
        if isinstance(by_site := getattr(forecast, field), dict):
            references += [(("forecast", field, name), name, _SITE, sites) for name in by_site]
    for location, name, kind, known in references:
        if name not in known:
            yield Fault(location, not_in_plant(kind, name, known))
    if len(sites) > 1 and isinstance(forecast.import_limit_kw, float | list):
        message = Message(
            "needs_sites", "give it by site, as in {example}", example=f'{{"{sites[0]}": 1000}}'
        )
        yield Fault(("forecast", "import_limit_kw"), message)
    if options.penalty_risk is not None and options.strategy != "robust":
        message = Message(
            "risk_needs_robust",
            "applies to the strategy `robust`; leave it out for `{strategy}`",
            strategy=options.strategy,
        )
        yield Fault(("options", "penalty_risk"), message)
    threshold = case.announcement.settlement_rule.threshold
    if options.min_delivery is not None and options.min_delivery < threshold:
        message = Message(
            "below_threshold", "must not be below the rule's threshold, {threshold:g}", threshold=threshold
        )
        yield Fault(("options", "min_delivery"), message)


def _read_series(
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
    _under(location, lambda: raise_faults(faults))
    return {
        name: np.maximum(np.array(series[name], dtype=float), -np.inf if signed else 0)
        for name, signed in series_names(case.plant).items()
        if name in series
    }


def _prices(device: Device) -> list[tuple[str, float | list[float]]]:
    return [(field, value) for field, value in device if field.endswith("_per_kwh")]


def _units(case: Case, timeline: Timeline) -> Iterator[tuple[str, DispatchUnit]]:
    for key, site, device, location in placed_devices(case.plant):
        for field, value in _prices(device):
            timeline.profile(value, ("plant", *location, field))
        available = np.ones(len(timeline))
        for i, entry in enumerate(case.forecast.availability):
            if entry.device == key:
                inside = timeline.span(entry.start, entry.end, ("forecast", "availability", i))
                available[inside] = np.minimum(available[inside], entry.share)
        initial, final = (
            {reading.quantity: socs[key] * reading.scale}
            if key in socs and (reading := _soc_reading(device))
            else {}
            for socs in (case.forecast.initial_soc, case.forecast.final_soc)
        )
        yield site.name, DispatchUnit(key, device, Conditions(key, timeline, available, initial, final))


def _soc_reading(device: Device) -> Reading | None:
    return next((reading for reading in device._readings() if reading.name == "soc"), None)


def _site(
    case: Case, timeline: Timeline, number: int, site: Site, units: tuple[DispatchUnit, ...]
) -> SiteDay:
    place: Location = ("plant", "sites", number) if site.name else ("plant",)

    def of_the_day(field: str) -> Floats | None:
        value = getattr(case.forecast, field)
        location: Location = ("forecast", field)
        if isinstance(value, dict):
            value, location = value.get(site.name), (*location, site.name)
        return None if value is None else timeline.profile(value, location)

    grid, price, cap = site.grid, of_the_day("grid_price_per_kwh"), of_the_day("import_limit_kw")
    if price is None:
        price = timeline.profile(grid.price_per_kwh, (*place, "grid", "price_per_kwh"))
    if (export_price := of_the_day("export_price_per_kwh")) is None:
        location = (*place, "grid", "export_price_per_kwh")
        export_price = timeline.profile(grid.export_price_per_kwh or 0.0, location)
    limit = timeline.profile(np.inf if grid.import_limit_kw is None else grid.import_limit_kw)
    gas_price = timeline.profile(0.0)
    if site.gas:
        gas_price = (
            timeline.profile(site.gas.price_per_m3, (*place, "gas", "price_per_m3")) / site.gas.kwh_per_m3
        )
    limit = limit if cap is None else np.minimum(limit, cap)
    return SiteDay(site.name, units, price, export_price, gas_price, limit, grid.export_limit_kw or 0.0)


def _bands(case: Case, timeline: Timeline, series: Series) -> Iterator[tuple[str, UncertaintyBand]]:
    owner = "plant" if case.options.uncertainty is None else "options"
    stated = case.plant.uncertainty if case.options.uncertainty is None else case.options.uncertainty
    for name, signed in series_names(case.plant).items():
        if name not in stated:
            continue
        forecast, budget = series[name], stated[name].budget_hours
        low, high = stated[name].ends(forecast, timeline, (owner, "uncertainty", name))
        low = low if signed else np.maximum(low, 0)
        budget = float(timeline.hour_count if budget is None else min(budget, timeline.hour_count))
        if budget < 1:
            low, high = forecast + budget * (low - forecast), forecast + budget * (high - forecast)
        if (high > low).any():
            yield name, UncertaintyBand(low, high, max(budget, 1.0))


def series_devices(day: Day) -> Iterator[tuple[SiteDay, DispatchUnit, SeriesDevice]]:
    for site in day.sites:
        yield from ((site, unit, unit.device) for unit in site.units if isinstance(unit.device, SeriesDevice))
