"""Past forecasts beside what was then measured."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from pydantic import Field

from app.services.history_days import is_late
from solver.core import Floats, Record
from solver.learning import with_load_from_meter
from solver.schemas import HistoryDay, OwnForecast, Plant

_SAME = 1e-6


class ForecastScore(Record):
    source: str | None = Field(
        description="Who made the forecasts: `peakbid` for those from the history, and null for those that "
        "were given without a name"
    )
    series: str = Field(description="The series' name")
    days: int = Field(description="The count of days that have both a forecast and a measurement")
    mean_error: float = Field(
        description="The mean of forecast less measurement, in the series' own unit (kW, °C, W/m² or litres "
        "an hour); positive if the forecasts ran high"
    )
    mean_absolute_error: float = Field(
        description="The mean size of the error, in the series' own unit (kW, °C, W/m² or litres an hour)"
    )
    relative_error: float | None = Field(
        description="That size as a share of the mean size of the measurements; null if those were all 0"
    )
    band_days: int = Field(description="The count of those days whose bid kept a band from 10% to 90%")
    band_held: float | None = Field(
        description="The share of their measurements that lay inside it, which should be near 0.8. Intervals "
        "that were certain and came true, as PV at night, are not counted. Null without a band"
    )


@dataclass(frozen=True, eq=False)
class Comparison:
    """One source's forecast of one series on one day, at the coarser of its intervals and the meter's."""

    day: date
    source: str | None
    series: str
    measured: Floats
    forecast: Floats
    band: tuple[Floats, Floats] | None


def comparisons(plant: Plant, entry: HistoryDay, of_bid: OwnForecast | None) -> Iterator[Comparison]:
    """The bid's forecast takes the place of the history's copy, which has no band. Hindsight is left out."""
    [entry], _ = with_load_from_meter([entry], plant)
    sources: dict[str | None, Mapping[str, Sequence[float | None]]] = {None: entry.forecast}
    sources |= {
        name: issued.series
        for name, issued in entry.forecasts.items()
        if not is_late(issued, entry.day, plant)
    }
    if of_bid:
        sources[of_bid.source] = {**sources.get(of_bid.source, {}), **of_bid.series}
    for source, series in sources.items():
        for name in filter(entry.measured.__contains__, series):
            count = min(len(series[name]), len(entry.measured[name]))
            # The lengths fit no common day if the plant's time zone has changed since the bid.
            if len(series[name]) % count or len(entry.measured[name]) % count:
                continue
            points = of_bid.quantiles.get(name) if of_bid and source == of_bid.source else None
            # The mean of a band's ends is no band of the mean.
            band = (
                (np.array(points["0.1"]), np.array(points["0.9"]))
                if points and len(series[name]) == count
                else None
            )
            measured, forecast = _means(entry.measured[name], count), _means(series[name], count)
            if np.isfinite(measured - forecast).any():
                yield Comparison(entry.day, source, name, measured, forecast, band)


def _means(values: Sequence[float | None], count: int) -> Floats:
    means: Floats = np.array(values, dtype=float).reshape(count, -1).mean(axis=1)
    return means


@dataclass
class _ErrorTally:
    """Sums over time, so that a day of short intervals weighs no more than another."""

    days: int = 0
    time: float = 0
    error: float = 0
    size_of_error: float = 0
    size: float = 0
    band_days: int = 0
    band_time: float = 0
    held_time: float = 0

    def add(self, each: Comparison) -> None:
        known, step = np.isfinite(each.forecast - each.measured), 1 / len(each.measured)
        measured, error = each.measured[known], (each.forecast - each.measured)[known]
        self.days += 1
        self.time += step * len(error)
        self.error += step * error.sum()
        self.size_of_error += step * abs(error).sum()
        self.size += step * abs(measured).sum()
        if each.band:
            low, high = (end[known] for end in each.band)
            held = (low - _SAME <= measured) & (measured <= high + _SAME)
            counted = ~held | (high - low > _SAME)
            self.band_days += 1
            self.band_time += step * counted.sum()
            self.held_time += step * (held & counted).sum()


def scores(found: Iterable[Comparison]) -> list[ForecastScore]:
    tallies: dict[tuple[str, str], _ErrorTally] = defaultdict(_ErrorTally)
    for each in found:
        tallies[each.series, each.source or ""].add(each)
    return [
        ForecastScore(
            source=source or None,
            series=series,
            days=tally.days,
            mean_error=round(tally.error / tally.time, 4),
            mean_absolute_error=round(tally.size_of_error / tally.time, 4),
            relative_error=round(tally.size_of_error / tally.size, 4) if tally.size > _SAME else None,
            band_days=tally.band_days,
            band_held=round(tally.held_time / tally.band_time, 4) if tally.band_time else None,
        )
        for (series, source), tally in sorted(tallies.items())
    ]
