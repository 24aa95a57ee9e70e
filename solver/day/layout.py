"""A case laid out interval by interval."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import Fault, InputError, Location, raise_faults
from solver.core.timeline import Timeline
from solver.day.demand_charges import demand_charges_of, peaks_by_key
from solver.day.parts import Day, Series, SiteDay, UncertaintyBand, after_the_past, read_series
from solver.day.references import mismatches
from solver.day.so_far import SeriesSoFar, series_so_far, with_changes_stated, with_sessions_now, with_state
from solver.day.state_faults import day_faults
from solver.day.units import shares_available, with_units
from solver.devices.protocol import SeriesRange
from solver.market.commitments import with_commitments
from solver.market.terms import lay_out
from solver.schemas.case import Case, with_options
from solver.schemas.plant import Site, series_names, sites_of
from solver.schemas.uncertainty import Uncertainty

_T = TypeVar("_T")
STATE: Location = ("forecast", "state")


def lay_out_day(case: Case, caps_kw: Floats | float = np.inf) -> Day:
    """Raises InputError where the parts of a case do not fit together. It solves nothing.

    `caps_kw` limits each interval's bid further than the announcement does.
    """
    if (state := case.forecast.state) is None:
        return _laid_out(case, caps_kw)
    # The bands wait for the state, whose forecast they may be drawn around.
    whole = _laid_out(with_options(with_state(case, None), uncertainty={}), caps_kw)
    _under(STATE, lambda: raise_faults(day_faults(whole, state)))
    if (stated := with_changes_stated(case)) is not case:
        try:
            whole = _laid_out(with_options(with_state(stated, None), uncertainty={}), caps_kw)
        except InputError as error:  # The forecast's own parts have passed.
            raise InputError(Fault((*STATE, *f.location[1:]), f.message) for f in error.faults) from None
    unchanged = {name: values for name, values in whole.series.items() if name not in state.forecast}
    whole = replace(whole, bands=dict(_bands(case, whole.timeline, unchanged, None)))
    day = _laid_out(stated, caps_kw, series_so_far(whole, state))
    return with_sessions_now(day, state).with_free_peaks(peaks_by_key(case.plant, state.peak_so_far_kw))


def _laid_out(case: Case, caps_kw: Floats | float, so_far: SeriesSoFar | None = None) -> Day:
    raise_faults(mismatches(case))
    options, timeline = (
        case.options,
        Timeline(case.announcement.day, case.plant.timezone, case.forecast.interval_minutes),
    )
    _under(("forecast",), lambda: timeline.edges)
    series = read_series(case, timeline, case.forecast.series, ("forecast", "series"), complete=True)
    terms = _under(("announcement",), lambda: lay_out(case.announcement, timeline, caps_kw))
    _under(("forecast", "commitments"), lambda: with_commitments(terms, case.forecast.commitments))
    bands = dict(_bands(case, timeline, series, so_far))
    scenarios = [
        read_series(case, timeline, scenario, ("options", "scenarios", n), complete=False)
        for n, scenario in enumerate(options.scenarios or [])
    ]
    if so_far:
        first = _first(case)
        series, terms = dict(so_far.series), terms.starting_at(first)
        scenarios = [after_the_past(series, first, each) for each in scenarios]
    ranges = _ranges(series, bands, scenarios if options.strategy == "expected" else [])
    available = shares_available(case, timeline)
    sites = tuple(
        _site(case, timeline, n, site, ranges, available) for n, site in enumerate(sites_of(case.plant))
    )
    if options.baseline_kw is not None:
        timeline.series(options.baseline_kw, ("options", "baseline_kw"))
    for name, baseline_kw in (options.site_baselines_kw or {}).items():
        timeline.series(baseline_kw, ("options", "site_baselines_kw", name))
    if hours := options.resting:
        timeline.span(hours.start, hours.end, ("options", "resting"))
    for n, baseline_kw in enumerate(options.scenario_baselines_kw or []):
        timeline.series(baseline_kw, ("options", "scenario_baselines_kw", n))
    day = Day(case, timeline, terms, sites, series, bands)
    for peaks in (case.forecast.peak_so_far_kw, case.forecast.expected_peak_kw):
        day = day if peaks is None else day.with_free_peaks(peaks_by_key(case.plant, peaks))
    return day


def _first(case: Case) -> int:
    return len(case.forecast.state.grid_kw) if case.forecast.state else 0


def _ranges(
    series: Series, bands: Mapping[str, UncertaintyBand], scenarios: Sequence[Series]
) -> dict[str, SeriesRange]:
    ranges = {}
    for name, forecast in series.items():
        ends = [bands[name].low, bands[name].high] if name in bands else []
        days = np.array([forecast, *ends, *(each[name] for each in scenarios if name in each)])
        ranges[name] = SeriesRange(forecast, days.min(axis=0), days.max(axis=0))
    return ranges


def _under(location: Location, work: Callable[[], _T]) -> _T:
    try:
        return work()
    except InputError as error:
        raise error.under(*location) from None


def _site(
    case: Case,
    timeline: Timeline,
    number: int,
    site: Site,
    ranges: Mapping[str, SeriesRange],
    available: Mapping[str, Floats],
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
    charges = tuple(
        each
        for each in demand_charges_of(case.plant, site, timeline)
        if each.price_per_kw and each.counts.any()
    )
    bare = SiteDay(site.name, (), price, export_price, gas_price, limit, grid.export_limit_kw or 0.0, charges)
    return with_units(case, site, place, bare, timeline, ranges, available)


def _bands(
    case: Case, timeline: Timeline, series: Series, so_far: SeriesSoFar | None
) -> Iterator[tuple[str, UncertaintyBand]]:
    owner = "plant" if case.options.uncertainty is None else "options"
    stated = case.plant.uncertainty if case.options.uncertainty is None else case.options.uncertainty
    for name, signed in series_names(case.plant).items():
        if name not in stated or name not in series:
            continue
        forecast, budget = series[name], stated[name].budget_hours
        location = (owner, "uncertainty", name)
        if so_far is None:
            low, high = stated[name].ends(forecast, timeline, location)
        else:
            low, high = _ends_from_now(stated[name], forecast, name, so_far, _first(case), timeline, location)
            forecast = so_far.series[name]
        low = low if signed else np.maximum(low, 0)
        budget = float(timeline.hour_count if budget is None else min(budget, timeline.hour_count))
        if budget < 1:
            low, high = forecast + budget * (low - forecast), forecast + budget * (high - forecast)
        if (high > low).any():
            yield name, UncertaintyBand(low, high, max(budget, 1.0))


def _ends_from_now(
    stated: Uncertainty,
    forecast: Floats,
    name: str,
    so_far: SeriesSoFar,
    first: int,
    timeline: Timeline,
    location: Location,
) -> tuple[Floats, Floats]:
    """Around the newest forecast, widened to hold the present's reading. The past has no band."""
    centre, known = so_far.newest[name], so_far.series[name]
    past = np.arange(len(timeline)) < first
    if stated.low and stated.high and len(stated.low) == len(stated.high) == len(timeline):
        # Stated ends stay where they are, and need to hold only one of the two forecasts.
        inside = np.clip(centre, stated.low, stated.high)
        centre = np.where(past | (inside == centre), inside, forecast)
    low, high = stated.ends(centre, timeline, location)
    return np.where(past, known, np.minimum(low, known)), np.where(past, known, np.maximum(high, known))
