"""A backtest as pictures. Each shows the gain over not bidding, since the season dominates the totals."""

import io
import threading

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from solver.core import Floats
from solver.workflows.backtest import BacktestResult, Plot, PlotFormat, Standing, daily_totals, label

_COLOURS = {
    "robust": "#0072b2",
    "deterministic": "#e69f00",
    "expected": "#009e73",
    "paper": "#cc79a7",
    "perfect_foresight": "#777777",
}
_PENALTY = "#d55e00"
_DASHES = {"redispatched": "-", "plan_followed": "--", "bid_ignored": ":", None: "-."}
_drawing = threading.Lock()
"""Matplotlib's settings and font cache are shared by all threads."""

_Rows = list[tuple[Standing, Floats]]


def plot(result: BacktestResult, which: Plot, format: PlotFormat = "svg") -> bytes:
    """The result must have a replayed day. The same result gives the same bytes."""
    totals = daily_totals(result.days)
    rows = list(zip(result.summary, totals - totals[0], strict=True))[1:]
    with (
        _drawing,
        rc_context({"svg.hashsalt": "peakbid", "axes.spines.top": False, "axes.spines.right": False}),
    ):
        height = 4.2 if which == "cumulative" else 1.5 + 0.42 * len(rows)
        figure = Figure(figsize=(9, height), layout="constrained")
        axes = figure.add_subplot()
        title = {"totals": _totals, "cumulative": _cumulative, "daily": _daily}[which](axes, rows, result)
        count = result.days_replayed
        figure.suptitle(f"{title}, {result.currency}, {count} day{'s' * (count != 1)}", x=0.01, ha="left")
        money = axes.yaxis if which == "cumulative" else axes.xaxis
        money.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 6):z,.10g}"))
        money.grid(color="#e4e4e4")
        axes.set_axisbelow(True)
        data = io.BytesIO()
        figure.savefig(data, format=format, dpi=130, metadata={"Date": None} if format == "svg" else None)
    return data.getvalue()


def _by_row(axes: Axes, rows: _Rows) -> None:
    axes.set_yticks(range(len(rows)), [label(row.strategy, row.operation) for row, _ in rows])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _totals(axes: Axes, rows: _Rows, _: BacktestResult) -> str:
    places, colours = np.arange(len(rows)), [_COLOURS[row.strategy] for row, _ in rows]
    bars = axes.barh(places - 0.1, [row.gain for row, _ in rows], 0.5, color=colours)
    shares = ["" if row.captured is None else f" ({row.captured:z.0%})" for row, _ in rows]
    axes.bar_label(
        bars, [f"{row.gain:z,.0f}{s}" for (row, _), s in zip(rows, shares, strict=True)], padding=4
    )
    penalties = [row.penalty for row, _ in rows]
    axes.barh(places + 0.25, penalties, 0.14, color=_PENALTY, label="penalties paid, already deducted")
    axes.use_sticky_edges = any(row.gain > 0 for row, _ in rows) and all(row.gain >= 0 for row, _ in rows)
    axes.margins(x=0.22)
    if any(penalties):
        axes.figure.legend(loc="outside lower right", frameon=False)
    _by_row(axes, rows)
    return "Gain over not bidding"


def _cumulative(axes: Axes, rows: _Rows, result: BacktestResult) -> str:
    days = np.array([day.day for day in result.days], dtype="datetime64[D]")
    for row, gains in rows:
        axes.plot(
            days,
            np.cumsum(gains),
            color=_COLOURS[row.strategy],
            linestyle=_DASHES[row.operation],
            marker="." if len(days) < 15 else "",
            label=label(row.strategy, row.operation),
        )
    # Over a few days the automatic ticks would mark hours.
    short = days[-1] - days[0] < np.timedelta64(10, "D")
    locator = dates.DayLocator() if short else dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if len(days) == 1:
        axes.set_xlim(days[0] - np.timedelta64(1, "D"), days[0] + np.timedelta64(1, "D"))
    axes.axhline(0, color="black", linewidth=0.8)
    axes.figure.legend(loc="outside right center", frameon=False)
    return "Gain over not bidding, added up"


def _daily(axes: Axes, rows: _Rows, result: BacktestResult) -> str:
    # The golden ratio spreads the dots evenly across a row, the same way every time.
    spread = 0.5 * (np.arange(result.days_replayed) * 0.618034 + 0.5) % 0.5 - 0.25
    for place, (row, gains) in enumerate(rows):
        axes.scatter(gains, place + spread, 12, color=_COLOURS[row.strategy], alpha=0.6, linewidths=0)
        axes.vlines(gains.mean(), place - 0.36, place + 0.36, color="black", linewidth=2)
    _by_row(axes, rows)
    return "Each day's gain over not bidding, and the mean"
