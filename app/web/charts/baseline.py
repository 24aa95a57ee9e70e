"""The picture of a baseline from history."""

from app.web.charts.chart import BLUE, GREY, INK, Chart, DayChart
from app.web.clock import Clock
from app.web.words import Words
from solver.core import Timeline
from solver.schemas import HistoryBaseline, HistoryDay


def baseline_chart(_: Words, baseline: HistoryBaseline, timezone: str, metered: HistoryDay | None) -> Chart:
    """With the day's own meter, as far as the history has it."""
    clock = Clock(Timeline(baseline.day, timezone, baseline.interval_minutes))
    title = _("Baseline for {day}", day=_.day(baseline.day, long=True))
    chart = DayChart(_, clock, title, "kW", tick_hours=2)
    chart.steps(_("Baseline"), [each.baseline_kw for each in baseline.intervals], BLUE)
    if baseline.adjustment:
        chart.steps(_("Before the adjustment"), [i.unadjusted_kw for i in baseline.intervals], GREY, "dash")
    if metered and metered.grid_kw:
        meter = clock.fitted(metered.grid_kw, metered.interval_minutes)
        chart.spans(_("Grid meter"), meter, INK, "dot")
    return chart
