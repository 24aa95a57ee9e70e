"""A plant's past: forecasts and measurements, day by day."""

from typing import Annotated

from pydantic import Field

from solver.core.documents import Document
from solver.core.fields import MAX_INTERVALS, AwareStamp, CalendarDate, Flag, IntervalMinutes, Name, Number
from solver.schemas.plant import MAX_SERIES, MAX_SITES
from solver.schemas.weather import WEATHER_SERIES

Readings = Annotated[list[Number | None], Field(min_length=1, max_length=MAX_INTERVALS)]
"""One value an interval from local midnight; null where it is missing."""


MAX_SOURCES = 10
MAX_WITH_WEATHER = MAX_SERIES + len(WEATHER_SERIES)
OWN_SOURCE = "peakbid"
"""The source of the forecasts that are made from the history."""


class IssuedForecast(Document):
    issued_at: AwareStamp | None = Field(
        None, description="When the forecast was issued, with its UTC offset. Unknown if left out"
    )
    series: dict[Name, Readings] = Field(
        max_length=MAX_SERIES,
        description="By series: one value an interval from midnight, in the series' own unit (kW, °C or "
        "litres an hour), with null for a gap",
    )


class SiteHistory(Document):
    """One site's own meter on a past day."""

    grid_kw: Readings | None = Field(
        None,
        description="The site's metered import, in kW: one value an interval from midnight, negative for "
        "export, with null for a gap. A day without it counts in none of the site's baselines",
    )
    event: Flag = Field(
        False,
        description="Whether this site delivered to a market on the day. The day's own `event` counts for "
        "every site",
    )


class HistoryDay(Document):
    day: CalendarDate = Field(description="The date, in the plant's time zone")
    interval_minutes: IntervalMinutes = Field(description="The length of each interval, in minutes")
    forecast: dict[Name, Readings] = Field(
        default_factory=dict,
        max_length=MAX_WITH_WEATHER,
        description="What was forecast for the day, by series: one value an interval from midnight, in the "
        "series' own unit (kW, °C or litres an hour), with null for a gap. The weather's "
        "`outdoor_c` and `ghi_w_m2` (W/m²) may stand here, and under `measured`, though no device uses them",
    )
    forecasts: dict[Name, IssuedForecast] = Field(
        default_factory=dict,
        max_length=MAX_SOURCES,
        description="Forecasts by the name of their source, such as a vendor's. Each source's errors are "
        "learned apart from the others', and from those of the unnamed `forecast`. It may be left out",
    )
    measured: dict[Name, Readings] = Field(
        default_factory=dict,
        max_length=MAX_WITH_WEATHER,
        description="What was measured on the day, by series: one value an interval from midnight, in the "
        "series' own unit (kW, °C or litres an hour), with null for a gap. A day without it is not learned "
        "from or replayed",
    )
    grid_kw: Readings | None = Field(
        None,
        description="The metered import, in kW: one value an interval from midnight, negative for export, "
        "with null for a gap. A day without it counts in no baseline from history",
    )
    event: Flag = Field(
        False,
        description="Whether the plant delivered to the market on this day, which keeps it out of baselines "
        "from history, and out of what forecasts learn from",
    )
    sites: dict[Name, SiteHistory] = Field(
        default_factory=dict,
        max_length=MAX_SITES,
        description="The sites' own meters, by name, from which each gets its own baseline. It may be left "
        "out",
    )

    def meter_of(self, site: str) -> list[float | None] | None:
        """The plant's own, for the empty name of its one connection."""
        if not site:
            return self.grid_kw
        return own.grid_kw if (own := self.sites.get(site)) else None

    def had_event(self, site: str) -> bool:
        return self.event or (site in self.sites and self.sites[site].event)

    def as_forecast_by(self, source: str | None) -> "HistoryDay":
        """The day with that source's series as its `forecast`."""
        if source is None:
            return self
        found = self.forecasts.get(source)
        return self.model_copy(update={"forecast": found.series if found else {}})
