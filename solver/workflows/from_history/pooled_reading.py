"""An open case of many sites, completed from their readings. Nothing here solves."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property

from solver.core.errors import InputError
from solver.core.messages import Message, first_few
from solver.day import Day, lay_out_day
from solver.learning.meter_as_load import electric_loads, is_store, loads_from_meters
from solver.learning.month_peaks import with_peaks
from solver.learning.pooling import pooled
from solver.learning.some_sites import only
from solver.schemas.case import Case, OpenCase
from solver.schemas.day_changes import Availability
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Site, key_of, series_names, series_of
from solver.workflows.from_history.needs import check_history_length
from solver.workflows.from_history.reading import (
    PastErrors,
    check_gate,
    check_open_case,
    completed,
    error_remarks,
    errors_needed,
    own_forecast_of,
    require_measured,
    series_kinds,
)
from solver.workflows.from_history.site_readings import SiteFacts, SiteReadings
from solver.workflows.left_out import case_without

_SILENT_DAYS = 3
"""A site is silent if most others were heard from more than this much later."""


class PooledReading:
    """Stands where a plant of one connection has a `HistoryReading`. `history` is the raw one, if at hand."""

    def __init__(
        self,
        given: OpenCase,
        parts: Sequence[SiteReadings],
        now: datetime | None,
        history: Sequence[HistoryDay] = (),
    ) -> None:
        _check_parts(given, parts)
        self.sites, self.history, self._given = SiteReadings.joined(parts), history, given
        self._facts = facts = self.sites.facts
        minutes, self._series = facts.findings.interval_minutes, series_names(given.plant)
        check_history_length(given, len(facts.days_given))
        check_gate(given, len(facts.days_known))
        check_open_case(given, minutes)
        if facts.findings.lacking.keys() >= self._series.keys() and self._series:
            require_measured(
                [n for n in self._series if n not in self.sites.outcomes], facts.plant_meter.values()
            )
            raise InputError.at(("history",), facts.findings.too_little())
        rough = {name for name in facts.findings.lacking if not self._series[name]}
        kinds = series_kinds(given.plant)
        blank = {name for name in rough if kinds[name] == "load" and name not in self.sites.outcomes}
        self.left_out = _unknown_sites(given, facts, rough, blank)
        self._given = given = case_without(given, self.left_out)
        self._series = series_names(given.plant)
        self.own_forecast = own_forecast_of(only(self.sites.quantiles, self._series), now)
        case, self._of_peaks = with_peaks(completed(given, minutes, self.own_forecast), facts.peaks)
        self.rough_sites = [site.name for site in given.plant.sites if not rough.isdisjoint(series_of(site))]
        """Those whose import on the day is little more than a guess."""
        self.case = _withholding(case, {*self.rough_sites, *self._silent})
        self.day: Day = lay_out_day(self.case)

    @property
    def has_measurements(self) -> bool:
        return bool(self._facts.last_heard)

    @property
    def remarks(self) -> list[Message]:
        """On the forecast."""
        of_forecast = (each for each in self._facts.findings.notes() if each.code != "not_forecast")
        made = [*self._inferred, *of_forecast, *self._on_weather()] if self.own_forecast else []
        return [*self._on_sites(), *made, *self._of_peaks]

    def errors(self, risk: float | None) -> PastErrors:
        """The same for any risk, since the sites were read for the case's."""
        return self._errors

    @cached_property
    def _errors(self) -> PastErrors:
        outcomes, options = only(self.sites.outcomes, self._series), self._given.options
        needed = max(map(errors_needed, [options.penalty_risk, *(options.other_risks or ())]))
        possible, sparse = pooled(outcomes, needed)
        ours = {name: outcomes[name].rows for name in self._facts.names("second_opinion") if name in outcomes}
        remarks = error_remarks(self._given, self.day, len(self._facts.issued_late), ours, outcomes)
        borrowed = Message(
            "errors_not_joint",
            "{series} lack most of the days whose errors are pooled, and take their own other days' there. "
            "If they err together with the other sites, the risk is higher than stated.",
            series=first_few(sparse),
        )
        return PastErrors(
            possible, [*(self._inferred if ours else []), *remarks, *([borrowed] if sparse else [])]
        )

    @property
    def _inferred(self) -> list[Message]:
        return loads_from_meters(self._facts.loads_from_meters)

    @cached_property
    def _silent(self) -> list[str]:
        """Whoever gives a site's forecast vouches for it."""
        heard, given = self._facts.last_heard, self._given.forecast.series
        usual = sorted(heard.values())[len(heard) // 2] if heard else self._facts.findings.day
        return [
            site.name
            for site in self._given.plant.sites
            if (usual - heard.get(site.name, usual)).days > _SILENT_DAYS
            and not all(name in given for name in series_of(site))
        ]

    def _on_sites(self) -> Iterator[Message]:
        if self._silent:
            yield Message(
                "sites_silent",
                "Nothing was measured at {sites} for over {days} days in which the others reported. Their "
                "import is forecast as usual, but their batteries and shiftable loads are not sold, "
                "except at a site with an import limit.",
                sites=first_few(self._silent),
                days=_SILENT_DAYS,
            )
        if rough := sorted({*self.rough_sites, *self._facts.names("rough")} - self.left_out.keys()):
            yield Message(
                "sites_not_forecast",
                "There is too little history to forecast {sites}. They are taken to go like the days that "
                "they have, and their batteries and shiftable loads are not sold, "
                "except at a site with an import limit.",
                sites=first_few(rough),
            )
        if self.left_out:
            yield Message(
                "sites_left_out",
                "Nothing is known of {sites}, so they are left out of this bid. To take them in, add their "
                "history or give their forecasts.",
                sites=first_few(list(self.left_out)),
            )

    def _on_weather(self) -> list[Message]:
        """As they hold for the sites with the longest history."""
        first = min(day for day, _ in self._facts.notes)
        longest = [notes for day, notes in self._facts.notes if day == first]
        counts = Counter(notice for notes in longest for notice in notes)
        # Weather is not needed only if no site needs it.
        kept = (each for each, n in counts.items() if each.code != "weather_not_needed" or n == len(longest))
        return sorted(each.message for each in kept if isinstance(each.message, Message))


def _unknown_sites(
    case: OpenCase, facts: SiteFacts, rough: set[str], blank: set[str]
) -> dict[str, list[str]]:
    """Those with neither a forecast nor a baseline, each with the series that no other site has.

    Raises InputError if the baseline is one for the whole plant: what they draw would be sold as delivered.
    So would a `blank` load, which was never measured, at a site that is otherwise heard from.
    """
    sites = case.plant.sites
    unknown = {s.name for s in sites if s.name not in facts.last_heard and not rough.isdisjoint(series_of(s))}
    is_one_meter = not facts.names("metered") and any(day.grid_kw for day in facts.plant_meter.values())
    is_whole = case.options.baseline_kw or (case.announcement.baseline_rule and is_one_meter)
    if (is_whole and (unknown or blank)) or len(unknown) == len(sites):
        message = Message(
            "unknown_sites_in_baseline",
            "has nothing of {sites}, and they cannot be left out of a baseline that is for the whole "
            "plant; add their history, give their forecasts, or remove them from the plant",
            sites=first_few(sorted(unknown or blank)),
        )
        raise InputError.at(("history",), message)
    kept = {name for site in sites if site.name not in unknown for name in series_of(site)}
    return {s.name: [name for name in series_of(s) if name not in kept] for s in sites if s.name in unknown}


def _check_parts(case: OpenCase, parts: Sequence[SiteReadings]) -> None:
    counts = Counter(name for part in parts for name in part.facts.sites)
    own = dict.fromkeys(site.name for site in case.plant.sites)
    if wrong := [
        name for name in (*own, *(n for n in counts if n not in own)) if counts[name] != (name in own)
    ]:
        message = Message(
            "readings_of_other_sites",
            "must hold each of the plant's sites once, and no other; they do not for {sites}",
            sites=first_few(wrong),
        )
        raise InputError.at(("readings",), message)
    minutes = case.forecast.interval_minutes or parts[0].facts.findings.interval_minutes
    read = {(part.facts.findings.day, part.facts.findings.interval_minutes) for part in parts}
    if read != {(case.announcement.day, minutes)}:
        message = Message(
            "readings_of_other_day",
            "must all be for {day}, at intervals of one length; read the sites with one case that states it",
            day=str(case.announcement.day),
        )
        raise InputError.at(("readings",), message)


def _withholding(case: Case, names: set[str]) -> Case:
    """With those sites' batteries and flexible loads at rest in the windows, unless a limit may need them."""
    caps = case.forecast.import_limit_kw

    def flexible(site: Site) -> list[str]:
        is_capped = site.name in caps if isinstance(caps, dict) else caps is not None
        if is_capped or site.grid.import_limit_kw is not None:
            return []
        stores = (d for d in site.devices if is_store(d) and getattr(d, "carrier", None) == "electricity")
        return [key_of(site, device.name) for device in (*stores, *electric_loads(site))]

    resting = [
        Availability(device=key, start=window.start, end=window.end)
        for site in case.plant.sites
        if site.name in names
        for key in flexible(site)
        for window in case.announcement.windows
    ]
    forecast = case.forecast.model_copy(update={"availability": [*case.forecast.availability, *resting]})
    return case.model_copy(update={"forecast": forecast})
