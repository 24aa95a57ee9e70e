"""The pictures of a day under way."""

from datetime import timedelta
from math import floor

from app.services.desk_day.watching import WatchedDay
from app.web.charts.chart import BLUE, GREEN, GREY, INK, ORANGE, RED, DayChart
from app.web.clock import Clock
from app.web.words import Words


def import_chart(_: Words, day: WatchedDay) -> DayChart:
    """What is owed stands between the baseline and the import that delivers it."""
    lines, chart = day.intervals, _blank(_, day, _("Meter against baseline and award"))
    chart.from_zero = False
    if owing := [(t, each) for t, each in enumerate(lines) if each.owed_kw]:
        chart.bars(_("Award"), [each.owed_kw or None for each in lines], "#a9d8c6", hoverinfo="skip", width=1)
        chart.traces[-1] |= {
            "x": [t + 0.5 for t, _each in owing],
            "y": [-each.sign * each.owed_kw for _t, each in owing],
            "base": [each.baseline_kw for _t, each in owing],
        }
    first = floor(day.elapsed)
    for name, values, *style in (
        (_("Baseline"), [each.baseline_kw for each in lines], GREY, "dash"),
        (_("Import that delivers it"), [each.target_kw for each in lines], GREEN, "solid"),
        (
            _("Planned import"),
            [i.planned_kw if t >= first else None for t, i in enumerate(lines)],
            BLUE,
            "dot",
        ),
        (_("Grid meter"), [None if each.is_estimated else each.meter_kw for each in lines], INK, "solid"),
        (
            _("Meter, with sites missing"),
            [i.meter_kw if i.is_estimated else None for i in lines],
            ORANGE,
            "dashdot",
        ),
    ):
        if any(value is not None for value in values):
            chart.spans(name, values, style[0], style[1])
    if any(each.is_estimated for each in lines):
        chart.note = _("A site whose meter is missing counts at its baseline, or as nothing if it has none.")
    if day.present:
        x, (kw, missing) = _now(day), day.import_now
        label = {"x": x, "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False, "text": _("Now")}
        clear = [each for each in chart.layout["annotations"] if abs(each["x"] - x) > len(lines) / 16]
        chart.layout["annotations"] = [
            *clear,
            label | {"bgcolor": INK, "font": {"size": 11, "color": "#fff"}},
        ]
        if kw is not None and not missing:
            point = {"type": "scatter", "mode": "markers", "x": [x], "y": [kw], "hoverinfo": "skip"}
            chart.traces.append(point | {"name": _("Import now"), "marker": {"color": INK, "size": 10}})
    chart.xaxis["fixedrange"] = False
    return chart


def delivery_chart(_: Words, day: WatchedDay) -> DayChart:
    lines, chart = day.intervals, _blank(_, day, _("Delivery against the award"))
    metered = [(each.delivered_kw(each.meter_kw), each.is_short(each.meter_kw)) for each in lines]
    ahead = [i.delivered_kw(i.planned_kw) if t + 1 > day.elapsed else None for t, i in enumerate(lines)]
    chart.bars(_("Delivered"), [None if is_short else kw for kw, is_short in metered], "#74b9a2")
    chart.bars(_("Below the threshold"), [kw if is_short else None for kw, is_short in metered], RED, "x")
    chart.bars(_("Planned"), ahead, "#9dbfe3", "/")
    chart.spans(_("Bid or award"), [each.owed_kw or None for each in lines], INK)
    thresholds = [each.threshold * each.owed_kw if each.owed_kw else None for each in lines]
    chart.spans(_("Penalty threshold"), thresholds, RED, "dot")
    return chart


def _blank(_: Words, day: WatchedDay, title: str) -> DayChart:
    chart = DayChart(_, Clock(day.timeline), title, "kW", tick_hours=1)
    chart.shade(_, [each.service for each in day.intervals])
    if day.present:
        line = {"type": "line", "x0": _now(day), "x1": _now(day), "y0": 0, "y1": 1, "yref": "paper"}
        chart.layout["shapes"].append(line | {"line": {"color": INK, "width": 1}})
    return chart


def _now(day: WatchedDay) -> float:
    """To the minute, so that the chart is not drawn again at every refresh."""
    minutes = day.timeline.interval_minutes
    return (day.now - day.timeline.edges[0]) // timedelta(minutes=1) / minutes
