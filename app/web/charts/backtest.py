"""The pictures of a backtest. A strategy keeps its colour and marker, and a way of operating its dash."""

from itertools import accumulate

from app.web import labels
from app.web.charts.chart import BLUE, COLOURS, GREEN, GREY, ORANGE, Chart
from app.web.words import Words
from solver.workflows.backtest import BacktestResult

_STRATEGIES = {
    "robust": (BLUE, "circle"),
    "deterministic": (ORANGE, "square"),
    "expected": (GREEN, "diamond"),
    "paper": (COLOURS[3], "triangle-up"),
}
_OPERATIONS = {"redispatched": "solid", "plan_followed": "dash", "bid_ignored": "dashdot"}
_MARKERS = 30


def pictures(_: Words, result: BacktestResult) -> list[Chart]:
    days = [replayed.day for replayed in result.days]
    ticks = [str(day) for day in days[:: 1 + len(days) // 7]]
    form = "%m-%d" if days[0].year == days[-1].year else "%Y-%m-%d"
    xaxis = {"type": "date", "tickvals": ticks, "tickformat": form, "hoverformat": "%Y-%m-%d"}
    summed, daily = (
        Chart(
            title,
            result.currency,
            _("Day"),
            [_.day(day) for day in days],
            [str(day) for day in days],
            xaxis,
            places=2,
        )
        for title in (_("Gain over not bidding, added up"), _("Gain over not bidding, day by day"))
    )
    totals = [{(run.strategy, run.operation): run.total for run in day.runs} for day in result.days]
    for row in result.summary[1:]:
        gains = [day[row.strategy, row.operation] - day["no_bid", None] for day in totals]
        colour, symbol = _STRATEGIES.get(row.strategy, (GREY, "x"))
        for chart, values in ((summed, list(accumulate(gains))), (daily, gains)):
            chart.line(
                labels.contender(_, row.strategy, row.operation),
                values,
                colour,
                _OPERATIONS.get(str(row.operation), "dot"),
                symbol,
            )
            chart.traces[-1]["marker"]["maxdisplayed"] = _MARKERS
    return [summed, daily]
