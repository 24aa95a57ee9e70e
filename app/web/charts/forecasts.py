"""The pictures of forecasts from the history, and of a plant's track record."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import accumulate

import numpy as np

from app.files.plant_units import series_units
from app.files.weather import WEATHER_UNITS
from app.services.track_forecasts import Comparison
from app.services.track_risks import StatedRisk
from app.web import labels
from app.web.charts.chart import BLUE, COLOURS, DASHES, INK, RED, Chart, DayChart, Values
from app.web.charts.sums import series_groups
from app.web.clock import Clock, clock_for
from app.web.words import Words
from solver.core import Floats, Timeline
from solver.schemas import OwnForecast, Plant

_EDGE, _FILL = "#a9c5e4", "rgba(31,102,179,0.16)"


def units_of(plant: Plant) -> dict[str, str]:
    return {name: unit.name for name, unit in (WEATHER_UNITS | series_units(plant)).items()}


def own_forecast(_: Words, clock: Clock, plant: Plant, forecast: OwnForecast) -> Iterator[Chart]:
    units = units_of(plant)
    for group in series_groups(_, plant, forecast.quantiles):
        chart = DayChart(_, clock, group.title, units[group.names[0]])
        points = {
            "0.1": group.of(lambda name: forecast.quantiles[name]["0.1"]),
            "0.9": group.of(lambda name: forecast.quantiles[name]["0.9"]),
        }
        if len(group.names) > 1:
            chart.note = _("The band adds up each site's own, so it is wider than that of their sum.")
        chart.from_zero = False
        chart.steps(_("10% point"), points["0.1"], _EDGE, width=0.5, showlegend=False)
        chart.steps(_("90% point"), points["0.9"], _EDGE, width=0.5, fill="tonexty", fillcolor=_FILL)
        chart.traces[-1]["name"] = _("10% to 90%")
        chart.steps(_("Forecast"), group.of(forecast.series.__getitem__), BLUE)
        yield chart


def against_measured(_: Words, plant: Plant, found: Sequence[Comparison]) -> Chart:
    """One series over some days. The axis counts hours, so that a clock change makes no gap or overlap."""
    name, first, last = found[0].series, found[0].day, found[-1].day
    rows, x, ticks = list[str](), list[float](), dict[float, str]()
    places, start = dict[object, slice](), 0.0
    for day in (first + timedelta(days=n) for n in range((last - first).days + 1)):
        finest = max((len(each.measured) for each in found if each.day == day), default=0)
        timeline = Timeline(day, plant.timezone, 15)
        clock = clock_for(finest, timeline) or Clock(timeline)
        hours = clock.timeline.interval_minutes / 60
        places[day] = slice(len(x), len(x) + len(clock))
        rows += [f"{day:%m-%d} {span}" for span in clock.spans]
        x += [start + (t + 0.5) * hours for t in range(len(clock))]
        if first == last:
            ticks = {t * hours: clock.timeline.clock(t) for t in range(0, len(clock), round(4 / hours))}
        else:
            ticks[start] = f"{day:%m-%d}"
        start += len(clock) * hours
    xaxis = {"range": [0, start], "tickvals": [*ticks], "ticktext": [*ticks.values()], "hoverformat": ".2f"}
    x = [round(middle, 2) for middle in x]
    xaxis["labelalias"] = {f"{middle:.2f}": row for middle, row in zip(x, rows, strict=True)}
    chart = Chart(name, units_of(plant).get(name, ""), _("Time"), rows, x, xaxis, from_zero=False)

    def laid(parts: Sequence[tuple[Comparison, Floats]]) -> Values:
        values = np.full(len(x), np.nan)
        for each, part in sorted(parts, key=lambda pair: len(pair[1])):
            count = len(values[places[each.day]])
            values[places[each.day]] = part[np.arange(count) * len(part) // count]
        return [None if np.isnan(value) else round(value, 3) for value in values.tolist()]

    if banded := [(each, each.band) for each in found if each.band]:
        low, high = (laid([(each, band[end]) for each, band in banded]) for end in (0, 1))
        chart.columns += [(_("10% point"), low), (_("90% point"), high)]
        # Bars, since a filled area would be drawn across the days that have no band.
        heights = [None if a is None or b is None else b - a for a, b in zip(low, high, strict=True)]
        band = {"type": "bar", "x": x, "y": heights, "base": low, "marker": {"color": _FILL}}
        chart.traces.append(band | {"name": _("10% to 90%"), "hoverinfo": "skip"})
        chart.layout["bargap"] = 0
    for n, source in enumerate(dict.fromkeys(each.source for each in found)):
        values = laid([(each, each.forecast) for each in found if each.source == source])
        chart.line(labels.source(_, source), values, COLOURS[n % len(COLOURS)], DASHES[1:][n % 7])
    chart.line(_("Measured"), laid([(each, each.measured) for each in found]), INK)
    return chart


def penalised_days(_: Words, bids: Sequence[StatedRisk]) -> Chart:
    days = [str(bid.day) for bid in bids]
    ticks = list(dict.fromkeys(days))[:: 1 + len(days) // 7]
    xaxis = {"type": "date", "tickvals": ticks, "tickformat": "%m-%d", "hoverformat": "%Y-%m-%d"}
    rows = [_.day(bid.day) for bid in bids]
    chart = Chart(_("Penalised days, added up"), _("days"), _("Day"), rows, days, xaxis, places=2)
    chart.line(_("Stated"), list(accumulate(bid.penalty_probability for bid in bids)), BLUE, "dash")
    chart.line(_("Happened"), list(accumulate(float(bid.penalised) for bid in bids)), RED)
    return chart
