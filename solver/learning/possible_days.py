"""The ways in which a day may turn out: its forecasts, erring as they did on each past day."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.core.error_scale import scale_of
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.day import Day, Series
from solver.day.parts import after_the_past
from solver.learning.past import read_past
from solver.learning.scenarios import scenario, whole_days
from solver.learning.weekdays import as_on
from solver.schemas.history import HistoryDay
from solver.schemas.uncertainty import Uncertainty

Outcomes = Mapping[date, Floats]
"""Of one series: by past day, the values that the day would have if it erred as that one did."""
_SERIES_KNOWN = 0.8
"""The share of its series that a past day must have. Among many sites, some meter is always out."""
_LATER_BY = timedelta(hours=8)
_LAG_HOURS = 3
_LEFT = (0.1, 0.95)
"""The least share of an error that is worth carrying on after that lag, and the most that is believed."""


@dataclass(frozen=True, eq=False)
class PossibleDays:
    """Equally likely, each named by the past day whose errors it carries. Arrays have a row a day."""

    dates: list[date]
    series: Mapping[str, Floats]
    """One that has no past errors is absent, and keeps its forecast."""
    baseline_kw: Floats | None = None
    """What each is settled against, if that is not simply the bid's baseline."""

    def __len__(self) -> int:
        return len(self.dates)

    def whole(self, day: Day) -> Sequence[Series]:
        return _WholeDays(self, day)

    def only(self, chosen: Flags | Ints) -> "PossibleDays":
        return replace(
            self,
            dates=[self.dates[n] for n in np.arange(len(self))[chosen]],
            series={name: rows[chosen] for name, rows in self.series.items()},
            baseline_kw=None if self.baseline_kw is None else self.baseline_kw[chosen],
        )


class _WholeDays(Sequence[Series]):
    """Each is made when it is asked for, since thousands of series on hundreds of days would fill memory."""

    def __init__(self, possible: PossibleDays, day: Day) -> None:
        self._possible, self._day = possible, day

    def __len__(self) -> int:
        return len(self._possible)

    def __getitem__(self, n: Any) -> Any:
        n = range(len(self))[n]
        known, own = self._day.series, {k: np.asarray(v[n], float) for k, v in self._possible.series.items()}
        return {**known, **after_the_past(known, self._day.first, own)}


def joined(outcomes: Mapping[str, Outcomes]) -> PossibleDays:
    """By date, so that errors that came together stay together. A missing one takes the nearest day's."""
    counts = Counter(day for each in outcomes.values() for day in each)
    dates = sorted(day for day, count in counts.items() if count >= _SERIES_KNOWN * len(outcomes))

    def rows(each: Outcomes) -> Floats:
        return np.array(
            [each[d if d in each else min(each, key=lambda other: abs(other - d))] for d in dates]
        )

    return PossibleDays(dates, {name: rows(each) for name, each in outcomes.items() if dates})


def issued_late(day: Day, history: Sequence[HistoryDay]) -> set[date]:
    """The days whose forecast by the day's source had much less to foresee than the day's has, or nothing."""
    zone, forecast = ZoneInfo(day.timeline.timezone), day.case.forecast
    issued_at, source = forecast.issued_at or day.case.announcement.closes_at, forecast.source
    lead = max(day.timeline.edges[0] - issued_at - _LATER_BY, timedelta()) if issued_at else timedelta()
    issued = {e.day: e.forecasts[source].issued_at for e in history if source and source in e.forecasts}
    return {when for when, at in issued.items() if at and at > datetime.combine(when, time(), zone) - lead}


def source_outcomes(day: Day, history: Sequence[HistoryDay]) -> dict[str, Outcomes]:
    """From the past forecasts of the source that made the day's, and of no other."""
    case, timeline, source = day.case, day.timeline, day.case.forecast.source
    late, ordinary = issued_late(day, history), [entry for entry in history if not entry.event]
    if 3 * len(ordinary) < len(history):  # A plant that bids on most days has few others.
        ordinary = list(history)
    try:
        past = read_past(
            (entry.as_forecast_by(source) for entry in ordinary if entry.day not in late),
            case.plant,
            needed_days=1,
            purpose=Message("an_outlook", "an outlook"),
            before=timeline.day,
            interval_minutes=timeline.interval_minutes,
        )
    except InputError:
        return {}
    own = {name: as_on(e, timeline.day) or e for name, e in past.errors.items() if e.source == "history"}
    return {
        name: {each: np.array(scenario(day, {name: errors}, each)[name]) for each in whole_days(errors)}
        for name, errors in own.items()
    }


def bands_holding(day: Day, possible: PossibleDays, coverage: float) -> dict[str, Uncertainty]:
    """Bands around the forecast that hold this share of each interval's values."""
    tail, bands = (1 - coverage) / 2, {}
    for name, rows in possible.series.items():
        low, high = np.quantile(rows, [tail, 1 - tail], axis=0, method="weibull")
        bands[name] = band_between(day.series[name], low, high)
    return bands


def band_between(forecast: Floats, low: Floats, high: Floats) -> Uncertainty:
    low, high = np.asarray(low, float), np.asarray(high, float)
    return Uncertainty(
        low=np.minimum(low.round(6), forecast).tolist(), high=np.maximum(high.round(6), forecast).tolist()
    )


def fade_hours(day: Day, possible: PossibleDays) -> dict[str, float]:
    """How long each series' errors last, by how much of one is left a few hours later."""
    lag, found, signed = round(_LAG_HOURS / day.timeline.step_hours), {}, day.signed
    for name, rows in possible.series.items():
        scale = scale_of(day.series[name], signed[name])
        both = (scale[:-lag] > 0) & (scale[lag:] > 0)
        errors = (rows - day.series[name]) / np.where(scale > 0, scale, 1)
        now, later = errors[:, :-lag][:, both], errors[:, lag:][:, both]
        if (left := (now * later).sum() / ((now**2).sum() or np.inf)) > _LEFT[0]:
            found[name] = round(-_LAG_HOURS / float(np.log(min(left, _LEFT[1]))), 1)
    return found
