"""The paper's Figures 3 to 9, with a column for each case."""

import io
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib import font_manager, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from solver.schemas import BidResult, placed_devices
from solver.workflows.study import Studied

_Panel = tuple[str, Callable[[Axes], None]]
_MOST_PANELS = 6
_MOST_LAYERS = 9
_SERVICES = {"peak_shaving": "#fdeedd", "valley_filling": "#e4f0fb"}
_STRATEGIES = {"paper": "C3", "robust": "C0"}
_FONTS = ("DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC")


def figures(studied: list[Studied]) -> dict[str, bytes]:
    """PNG files by name. A figure with nothing to show is left out."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    style = {
        "font.family": [name for name in _FONTS if name in installed],
        "font.size": 9,
        "text.parse_math": False,  # A `$` in a device's name is text.
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    drawn = {}
    with rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for number, (title, panels_of) in enumerate(_FIGURES, start=3):
            columns = {each.name: list(panels_of(each)) for each in studied}
            if any(columns.values()):
                drawn[f"figure{number}.png"] = _png(f"Figure {number}. {title}", columns)
    return drawn


def _png(title: str, columns: Mapping[str, list[_Panel]]) -> bytes:
    count = max(map(len, columns.values()))
    rows = min(count, _MOST_PANELS)
    height = 0.5 + rows * (3.0 if rows == 1 else 2.0)
    figure = Figure((2 + 4.6 * len(columns), height), layout="constrained")
    figure.suptitle(title + (f" (the first {rows} of {count})" if count > rows else ""), fontweight="bold")
    grid = figure.subplots(rows, len(columns), squeeze=False, sharey="row")
    for column, (name, panels) in zip(grid.T, columns.items(), strict=True):
        for axes, (label, draw) in zip(column, panels, strict=False):
            axes.set_title(f"{name}: {label}", loc="left", fontsize=9)
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))
            draw(axes)
    for row in grid:
        entries = {
            label: h for axes in row for h, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if entries:
            row[-1].legend(entries.values(), entries.keys(), loc="center left", bbox_to_anchor=(1, 0.5))
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=90)
    return data.getvalue()


def _shown(each: Studied) -> BidResult | None:
    """The paper's bid, or the nearest to it that was proven in time."""
    return each.study.bids.get("paper") or each.study.bids.get("robust")


def _clock(axes: Axes, result: BidResult) -> None:
    """Intervals along the axis, named by the local clock, with the windows shaded."""
    starts = [interval.start for interval in result.intervals]
    ticks = {t: f"{s:%H:%M}" for t, s in enumerate(starts) if s.minute == 0 and s.hour % 4 == 0}
    axes.set_xticks([*ticks, len(starts)], [*ticks.values(), "24:00"])
    axes.set_xlim(0, len(starts))
    for t, interval in enumerate(result.intervals):
        if interval.service:
            axes.axvspan(t, t + 1, color=_SERVICES[interval.service], linewidth=0, zorder=0)


def _line(axes: Axes, values: ArrayLike, label: str, color: str, linestyle: str = "-") -> None:
    axes.stairs(values, baseline=None, label=label, color=color, linestyle=linestyle, linewidth=1.4, zorder=3)


def _band(axes: Axes, low: ArrayLike, high: ArrayLike, label: str) -> None:
    axes.stairs(high, baseline=low, fill=True, label=label, color="#888888", alpha=0.3, linewidth=0)
    axes.use_sticky_edges = False


def _forecasts(each: Studied) -> Iterator[_Panel]:
    def draw(axes: Axes, values: Sequence[float]) -> None:
        _clock(axes, each.study.bids["deterministic"])
        axes.plot(np.arange(len(values)) + 0.5, values, color="C0")

    for name, values in each.case.forecast.series.items():
        yield name, partial(draw, values=values)


def _curves(each: Studied) -> Iterator[_Panel]:
    bids = each.study.bids

    def draw(axes: Axes, result: BidResult) -> None:
        _clock(axes, result)
        kw = [interval.bid_kw for interval in result.intervals]
        axes.bar(np.arange(len(kw)) + 0.5, kw, 0.9, label=result.strategy, color=_STRATEGIES[result.strategy])
        _line(axes, [i.bid_kw for i in bids["deterministic"].intervals], "deterministic", "black", "--")

    for strategy, result in bids.items():
        if strategy != "deterministic":
            yield "kW in valley (blue) and peak (orange) windows", partial(draw, result=result)


def _is_load(plan: Mapping[str, ArrayLike]) -> bool:
    return "served_kw" in plan or "on_arrival_kw" in plan


def unmoved_kw(load: Mapping[str, ArrayLike]) -> np.ndarray:
    """What a load of this dispatch would have taken without a response."""
    if own := next((name for name in ("base_kw", "on_arrival_kw") if name in load), None):
        return np.asarray(load[own])
    served, shifted, stopped, made_up = (
        np.asarray(load.get(name, 0)) for name in ("served_kw", "shifted_kw", "stopped_kw", "made_up_kw")
    )
    return np.asarray(served + shifted + stopped - made_up)


def _loads(each: Studied) -> Iterator[_Panel]:
    def draw(axes: Axes, result: BidResult, load: Mapping[str, ArrayLike]) -> None:
        _clock(axes, result)
        served = np.asarray(load["served_kw" if "served_kw" in load else "charge_kw"])
        if "min_kw" in load:
            _band(axes, load["min_kw"], load["max_kw"], "comfort band")
        _line(axes, unmoved_kw(load), "without response", "black", "--")
        _line(axes, served, "with response", "C3")

    if result := _shown(each):
        for key, load in result.dispatch.items():
            if _is_load(load):
                yield f"{key}, kW", partial(draw, result=result, load=load)


def _dispatch(each: Studied) -> Iterator[_Panel]:
    kinds = {key: str(dict(device)["type"]) for key, _, device, _ in placed_devices(each.case.plant)}

    def draw(axes: Axes, result: BidResult, flows: Mapping[str, list[float]]) -> None:
        _clock(axes, result)
        count = len(result.intervals)
        loads = [key for key in flows if _is_load(result.dispatch.get(key, {}))]
        others = {key: kind for key, kind in kinds.items() if not _is_load(result.dispatch.get(key, {}))}
        by_kind = len(others) > _MOST_LAYERS
        names = {"grid": "grid", **{key: kind if by_kind else key for key, kind in others.items()}}
        layers: defaultdict[str, np.ndarray] = defaultdict(lambda: np.zeros(count))
        for key in [key for key in flows if key not in loads]:
            layers[names.get(key, "grid")] += flows[key]
        above, below, order = np.zeros(count), np.zeros(count), list(dict.fromkeys(names.values()))
        for name, kw in layers.items():
            bottom = np.where(kw >= 0, above, below)
            axes.bar(np.arange(count) + 0.5, kw, 0.9, bottom, label=name, color=f"C{order.index(name)}")
            above, below = above + np.maximum(kw, 0), below + np.minimum(kw, 0)
        _line(axes, -sum((np.array(flows[key]) for key in loads), np.zeros(count)), "load served", "black")
        axes.use_sticky_edges = False

    if result := _shown(each):
        for carrier, flows in result.balances.items():
            yield f"{carrier}, kW given (+) and taken (−)", partial(draw, result=result, flows=flows)


def _worst_case(each: Studied) -> Iterator[_Panel]:
    if not (result := _shown(each)) or not (worst := result.worst_case):
        return

    def draw(axes: Axes, name: str) -> None:
        _clock(axes, result)
        _band(axes, worst.bands[name].low, worst.bands[name].high, "band")
        _line(axes, each.case.forecast.series[name], "forecast", "black", "--")
        _line(axes, worst.series[name], "worst case", "C3")

    for name, band in worst.bands.items():
        yield f"{name}, Γ = {band.budget_hours:g}", partial(draw, name=name)


def _convergence(each: Studied) -> Iterator[_Panel]:
    if not (result := _shown(each)):
        return

    def draw(axes: Axes) -> None:
        rounds = result.solver.iterations
        for bound, color in (("upper", "C0"), ("lower", "C3")):
            values = np.array([getattr(step, bound) for step in rounds], dtype=float)
            axes.plot(1 + np.arange(len(rounds)), values, "o-", color=color, label=f"{bound} bound")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set_xlabel("round")

    yield f"proven bounds on the {result.strategy} bid, {result.currency}", draw


def _budgets(each: Studied) -> Iterator[_Panel]:
    rows = each.study.budgets

    def draw(axes: Axes) -> None:
        ahead = {row.budget_hours: row.day_ahead_total for row in rows}
        axes.plot(list(ahead), list(ahead.values()), "s--", color="black", markersize=4, label="worst case")
        for n, error in enumerate(dict.fromkeys(row.error for row in rows)):
            low, mean, high = np.array(
                [[r.total.low, r.total.mean, r.total.high] for r in rows if r.error == error]
            ).T
            axes.plot(
                list(ahead), mean, "o-", color=f"C{n}", markersize=3, label=f"errors to {100 * error:g}%"
            )
            axes.fill_between(list(ahead), low, high, color=f"C{n}", alpha=0.2, linewidth=0)
        axes.set_xticks(list(ahead))
        axes.set_xlabel("budget Γ of every series, hours")

    if rows:
        yield f"total with the bid ignored, {each.study.currency}", draw


_FIGURES = (
    ("Forecasts", _forecasts),
    ("Day-ahead bid curves", _curves),
    ("Loads without and with demand response", _loads),
    ("Dispatch at the forecast", _dispatch),
    ("The worst case", _worst_case),
    ("Convergence of C&CG", _convergence),
    ("Revenue against the uncertainty budget", _budgets),
)
