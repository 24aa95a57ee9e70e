"""The part of a bid from history that is separate by site: forecasts, past errors, baselines and peaks."""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import Fault, InputError, raise_faults
from solver.core.notices import Notice
from solver.day import Day
from solver.day.parts import read_series
from solver.day.references import SITE, not_in_plant
from solver.learning.forecasting.by_site import SiteForecaster
from solver.learning.forecasting.notes import Findings
from solver.learning.known import known_at
from solver.learning.meter_as_load import electric_loads, with_loads_of_sites
from solver.learning.month_peaks import month_peaks
from solver.learning.pooling import PackedOutcomes, days_kept
from solver.learning.possible_days import Outcomes, issued_late, source_outcomes
from solver.learning.some_sites import history_alone, only, plant_of
from solver.market.announced_baseline import meter_days_read
from solver.market.site_baselines import SiteMeters
from solver.market.terms import lay_out
from solver.schemas.case import Case, OpenCase
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Site, series_of
from solver.workflows.from_history.needs import check_scenarios_fit
from solver.workflows.from_history.ordinary_days import ordinary_meters
from solver.workflows.from_history.reading import (
    errors_needed,
    history_days_read,
    interval_of,
    series_kinds,
    timeline_of,
)
from solver.workflows.from_history.site_readings import SiteFacts, SiteReadings
from solver.workflows.from_history.unadjusted import STRAY


def read_sites(case: OpenCase, history: Sequence[HistoryDay], sites: Collection[str]) -> SiteReadings:
    """What `bid_from_history` needs of these sites of the case's plant, whatever others are read with them.

    The history need only hold what `history_of_sites` keeps. Unless the case states `interval_minutes`, the
    latest day's are taken, and must be alike for all readings of a bid. Too little history is no error here.
    """
    reader = SiteReader(case, history, sites)
    reader.read_baselines()
    return reader.readings


class SiteReader:
    """Reads only days before the case's, and nothing that was measured after bidding closes."""

    def __init__(
        self,
        case: OpenCase,
        history: Sequence[HistoryDay],
        names: Collection[str],
        *,
        weather_is_observed: bool = False,
    ) -> None:
        plant, announcement, wanted = case.plant, case.announcement, set(names)
        self._case, self._sites = case, [site for site in plant.sites if site.name in wanted]
        if unknown := wanted - {site.name for site in self._sites}:
            known = [site.name for site in plant.sites]
            raise_faults(Fault(("sites", n), not_in_plant(SITE, n, known)) for n in sorted(unknown)[:10])
        reach = history_days_read(announcement)
        given = sorted(
            (e for e in history if 0 < (announcement.day - e.day).days <= reach), key=lambda e: e.day
        )
        earlier = known_at(given, plant.timezone, announcement.closes_at) if announcement.closes_at else given
        self._timeline = timeline = timeline_of(case, interval_of(case, earlier))
        try:
            self._terms = lay_out(announcement, timeline, np.inf)
        except InputError as error:
            raise error.under("announcement") from None
        self._kinds = series_kinds(plant)
        check_scenarios_fit(case.options, len(self._kinds), len(timeline))
        self._facts = facts = SiteFacts(Findings(timeline.day, timeline.interval_minutes))
        self.readings = SiteReadings(facts)
        self.history, facts.loads_from_meters = with_loads_of_sites(earlier, plant, self._sites)
        facts.sites, facts.peaks = (
            [site.name for site in self._sites],
            month_peaks(case, self._sites, earlier),
        )
        facts.days_given, facts.days_known = self._measured_days(given), self._measured_days(earlier)
        facts.plant_meter = {
            e.day: HistoryDay(
                day=e.day, interval_minutes=e.interval_minutes, grid_kw=e.grid_kw, event=e.event
            )
            for e in earlier
            if (e.grid_kw or e.event) and (timeline.day - e.day).days <= meter_days_read(announcement)
        }
        self._needed = max(map(errors_needed, [case.options.penalty_risk, *(case.options.other_risks or ())]))
        self._most_days = days_kept(len(self._kinds), len(timeline), self._needed)
        self._forecaster = SiteForecaster(
            self.history, timeline, case.weather, is_observed=weather_is_observed
        )
        self._users = Counter(name for site in plant.sites for name in series_of(site))
        # A series that sites share is read once, with the first of them.
        readers = {name: site.name for site in reversed(plant.sites) for name in series_of(site)}
        for site in self._sites:
            self._read(site, [name for name in series_of(site) if readers[name] == site.name])
        facts.notes = [(day, list(map(Notice.of, notes))) for day, notes in self._forecaster.notes().items()]

    def read_baselines(
        self, meters: Sequence[HistoryDay] | None = None, *, of_whole_plant: bool = False
    ) -> None:
        """From `meters` if given. Else from the history's, and failing that from modelled ones."""
        case = self._case
        if case.announcement.baseline_rule is None:
            return
        if meters is not None:
            self._facts.plant_meter = {}
        lacking = self._baselines(self._sites, self.history if meters is None else meters)
        self._facts.name("metered", *self.readings.baselines_kw)
        if of_whole_plant and not self.readings.baselines_kw and self._plants_meter_serves():
            return
        if lacking and meters is None:
            minutes = self._timeline.interval_minutes
            self._baselines(
                lacking,
                ordinary_meters(plant_of(case.plant, lacking), case.announcement, minutes, self.history),
            )
            self._facts.name("modelled", *(s.name for s in lacking if s.name in self.readings.baselines_kw))

    def _plants_meter_serves(self) -> bool:
        rule, days = self._case.announcement.market_baseline_rule, list(self._facts.plant_meter.values())
        assert rule is not None
        return SiteMeters(rule, self._case.plant.calendar, self._terms, days).baseline("") is not None

    def _measured_days(self, history: Sequence[HistoryDay]) -> set[date]:
        series = {name for site in self._sites for name in series_of(site)}
        return {
            entry.day
            for entry in history
            if entry.grid_kw
            or not series.isdisjoint(entry.measured)
            or any(entry.meter_of(site.name) for site in self._sites)
        }

    def _read(self, site: Site, series: list[str]) -> None:
        facts, given = self._facts, self._case.forecast.series
        calendar = site.calendar or self._case.plant.calendar
        if heard := self._last_heard(site):
            facts.last_heard[site.name] = heard
        outcomes = self._of_source(site, [name for name in series if name in given])
        if wanted := only(self._kinds, (name for name in series if name not in given)):
            made, findings = self._forecaster.forecast(site.name, calendar, wanted)
            facts.findings.add(findings)
            load = next((each.series for each in electric_loads(site) if each.series not in made), None)
            for name in findings.lacking:
                made[name] = self._forecaster.rough(name, wanted[name], site.name if name == load else None)
                facts.name("rough", site.name)
            for name, each in made.items():
                self.readings.quantiles[name] = np.array([each.low, each.middle, each.high])
                outcomes[name] = each.outcomes
        for name in series:
            if name in given and len(outcomes.get(name, ())) < self._needed:
                ours = self._forecaster.forecast(site.name, calendar, {name: self._kinds[name]})[0]
                if name in ours and len(ours[name].outcomes) > len(outcomes.get(name, ())):
                    outcomes[name] = ours[name].outcomes
                    facts.name("second_opinion", name)
            if outcomes.get(name):
                self.readings.outcomes[name] = PackedOutcomes.of(outcomes[name], self._most_days)

    def _last_heard(self, site: Site) -> date | None:
        """What is forecast from the weather, or read by other sites, says nothing of this one."""
        series = [name for name in series_of(site) if self._kinds[name] != "temperature"]
        series = [name for name in series if self._users[name] == 1] or series
        for entry in reversed(self.history):
            for values in (entry.meter_of(site.name), *map(entry.measured.get, series)):
                if values and values.count(None) < len(values):
                    return entry.day
        return None

    def _of_source(self, site: Site, names: list[str]) -> dict[str, Outcomes]:
        if not names:
            return {}
        given = self._case
        case = Case.model_construct(
            plant=plant_of(given.plant, [site]), announcement=given.announcement, forecast=given.forecast
        )
        own = only(given.forecast.series, names)
        series = read_series(case, self._timeline, own, ("forecast", "series"), complete=False)
        day = Day(case, self._timeline, self._terms, (), series, {})
        history = history_alone(site.name, names, self.history)
        self._facts.issued_late |= issued_late(day, history)
        return source_outcomes(day, history)

    def _baselines(self, sites: Sequence[Site], history: Sequence[HistoryDay]) -> list[Site]:
        """Returns the sites that have too few days."""
        rule, facts = self._case.announcement.market_baseline_rule, self._facts
        assert rule is not None
        meters = SiteMeters(rule, self._case.plant.calendar, self._terms, history)
        for site in sites:
            if (found := meters.baseline(site.name)) is None:
                continue
            rows = found.kw[None]
            if pending := meters.pending(site.name, found):
                rows = np.vstack([rows, meters.once_metered(site.name, pending)])
                facts.name("pending", site.name)
            if len(found.unmetered) > len(pending):
                facts.name("gaps", site.name)
            if self._strays(np.array(list(found.used_kw.values()))):
                facts.name("unusual", site.name)
            self.readings.baselines_kw[site.name] = rows
            facts.baseline_days.update(found.used_kw)
        return [site for site in sites if site.name not in self.readings.baselines_kw]

    def _strays(self, used_kw: Floats) -> bool:
        """A faulty reading is averaged like any other, and the bid would then sell it."""
        if len(used_kw) <= 2 or not (windows := self._terms.sign != 0).any():
            return False
        usual = np.median(used_kw, axis=0)
        return bool(np.abs((used_kw - usual)[:, windows].mean(axis=1)).max() > STRAY * np.abs(usual).max())
