"""A load's design: the profile of recent like days, and what a day tends to add to it.

The starting shares are round figures from one median regression over some sixty buildings and grids.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from solver.core.arrays import Floats
from solver.learning.forecasting.analogs import Analogs
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import Lead, LikeDays, day_mean, first_known, smoothed
from solver.learning.forecasting.ridge import Correction, Design, typical_error
from solver.learning.forecasting.weather_rows import WeatherRows
from solver.schemas.weather import IRRADIANCE, OUTDOOR

_HOURS = np.arange(24)
_EARLY = np.exp(-_HOURS / 6)
_PROFILE_HALF_LIFE_DAYS = 3
_BENDS = {OUTDOOR: (8.0, 14.0, 20.0, 26.0), IRRADIANCE: ()}
"""Where a load's response to the weather may change its slope."""
_WIDE_SWING = {OUTDOOR: 30.0, IRRADIANCE: 1200.0}
"""A swing that may well move a load by its own size."""


def load_design(values: Floats, types: DayTypes, lead: Lead, weather: Mapping[str, WeatherRows]) -> Design:
    load = _LoadView(values, types, lead, weather)
    middle, disagreement = load.analogs.middle_and_spread(values)
    of_weather = [each for name, rows in weather.items() for each in load.weather(name, rows)]
    corrections = [
        (0.5, middle - load.profile),
        *load.habits(),
        *load.latest(),
        *load.calendar(),
        *of_weather,
    ]
    doubt = (
        0.28 * smoothed(disagreement, 1)
        + np.abs(load.contrast) * (0.11 * types.unusual + 0.02 * types.near_holiday)[:, None]
        + 0.1 * sum(share * np.abs(np.nan_to_num(term)) for share, term in of_weather)
        + np.where(np.isnan(load.like_profile), 0.2, 0.003) * load.size
    )
    return Design(load.profile, corrections, np.broadcast_to(load.size, values.shape), doubt)


class _LoadView:
    def __init__(
        self, values: Floats, types: DayTypes, lead: Lead, weather: Mapping[str, WeatherRows]
    ) -> None:
        self._values, self._types, self._lead = values, types, lead
        self._groups = types.working.astype(int)
        self._every, self._like = LikeDays.all(len(values), lead), LikeDays(self._groups, lead)
        # A holiday says little about the next ordinary day.
        self._usual = np.where(types.unusual, 0.1, 1.0)[:, None]
        self.like_profile = self._normal(values)
        self.profile = first_known(self.like_profile, self._every.mean(values, _PROFILE_HALF_LIFE_DAYS))
        self.size = day_mean(self._every.mean(np.abs(values), 7))
        self._surprise = values - self.like_profile
        typical = typical_error(self._surprise, self.size, lead)
        self._mild_surprise = np.clip(self._surprise, -2 * typical, 2 * typical)
        self.analogs = Analogs(values, types, lead, typical, weather.get(OUTDOOR))
        self._weekday = LikeDays(types.weekday, lead)
        self._of_weekday = self._weekday.mean(self._mild_surprise, 8, self._usual, shrink=1)

    def _normal(self, values: Floats) -> Floats:
        return self._like.mean(values, _PROFILE_HALF_LIFE_DAYS, self._usual)

    @cached_property
    def contrast(self) -> Floats:
        """What the day would add if it were of the other type, working or not."""
        other = LikeDays(self._groups, self._lead, seen_by=1 - self._groups)
        return np.nan_to_num(other.mean(self._values, _PROFILE_HALF_LIFE_DAYS, self._usual) - self.profile)

    @cached_property
    def _busy(self) -> Floats:
        """From 0 in the day's quietest hour to 1 in its busiest."""
        above = self.profile - np.fmin.reduce(self.profile, axis=1, keepdims=True)
        busy: Floats = above / (np.fmax.reduce(above, axis=1, keepdims=True) + 1e-9)
        return busy

    def habits(self) -> Iterator[Correction]:
        """Other views of the like days, and what sets one weekday apart."""
        values, like = self._values, self._like
        yield 0.1, like.quantile(values, 7) - self.profile
        yield 0.12, (like.mean(values, 1, self._usual) - self.profile) * self._busy
        yield 0.04, like.mean(self._surprise - self._of_weekday, 1, self._usual)
        yield 0.03, smoothed(self.profile, 1) - self.profile
        yield -0.06, self._of_weekday
        yield 0.37, smoothed(self._weekday.mean(self._mild_surprise, 25, self._usual, shrink=2), 1.5)

    def latest(self) -> Iterator[Correction]:
        """How the last known hours departed from the profile, which is how a new level is followed."""
        lead, surprise, own = self._lead, self._surprise, self._surprise - self._of_weekday
        was_like = (np.roll(self._groups, lead.days) == self._groups)[:, None]
        for share, term in (
            (0.18, self.analogs.offset),
            (0.12, smoothed(self._every.mean(surprise, 0.5), 2)),
            (0.05, self._every.mean(own, 0.5)),
            (0.14, lead.last_hours(own, 3) * self._busy * was_like),
            (0.03, lead.last_hours(own, 1)),
            (0.1, lead.last_hours(surprise, 10) * _EARLY),
            (0.17, lead.last_hours(self._mild_surprise, 24)),
            (-0.1, lead.last_hours(surprise, 24)),
        ):
            yield share * lead.freshness, term

    def calendar(self) -> Iterator[Correction]:
        """Days that lie between working and not."""
        types = self._types
        for share, days, hours in (
            (0.14, types.holiday, 1.0),
            (0.15, types.bridge, 1.0),
            (0.47, types.year_end & types.working, 1.0),
            (0.07, types.before_off, _HOURS > 15),
            (0.1, types.working != np.roll(types.working, 1), _EARLY),
        ):
            yield share, self.contrast * days[:, None] * hours

    def weather(self, name: str, rows: WeatherRows) -> Iterator[Correction]:
        """Only the weather's departure from that of the days which the profile comes from is news."""
        swing, behind = _WIDE_SWING[name], np.where(np.isnan(self._values), np.nan, rows.behind)
        for bend in (-np.inf, *_BENDS[name]):
            ahead, past = np.maximum(rows.ahead, bend), np.maximum(behind, bend)
            if not np.nanmax(np.append(past, ahead), initial=bend) > bend:
                continue
            normal = self._normal(past)
            odd = past - normal
            # The other corrections already carry this much of the recent weather's effect.
            carried = 0.55 * np.nan_to_num(self.analogs.mean(past) - normal) + self._lead.freshness * (
                0.3 * self._lead.last_hours(odd, 24) + 0.15 * np.nan_to_num(self._every.mean(odd, 0.5))
            )
            news = smoothed(ahead - normal - carried, 1.5)
            yield 0.0, news * self.size / swing
            if bend in (-np.inf, 14):
                yield 0.0, day_mean(news) * self.size / swing
                yield 0.0, news * (self.profile - day_mean(self.profile)) * 2 / swing
            if bend == -np.inf:
                yield 0.55, news * self._recent_slope(odd, (swing / 20) ** 2)

    def _recent_slope(self, odd: Floats, least_variance: float) -> Floats:
        """The last weeks' response to the weather, which changes its sign with the season."""
        together, alone = (smoothed(self._every.mean(odd * x, 7), 3) for x in (self._surprise, odd))
        return together / (alone + least_variance)
