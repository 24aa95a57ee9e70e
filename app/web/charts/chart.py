"""A chart and its table. Each series differs by dash, marker or hatching as well as by colour."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from app.web import labels
from app.web.clock import Clock, runs
from app.web.words import Words

INK, GREY, BLUE, ORANGE, GREEN, RED = "#16222f", "#64717f", "#1f66b3", "#d9730d", "#1b8464", "#b42318"
COLOURS = (BLUE, ORANGE, GREEN, "#8a5bb8", "#c9a100", "#3fa3c9", "#c2557f", GREY)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot", "2px,8px", "12px,3px,2px,3px,2px,3px")
HATCHES = ("", "/", "\\", ".", "x", "-", "|", "+")
SERVICE_STYLES = {"peak_shaving": (ORANGE, ""), "valley_filling": (BLUE, "/")}
_EDGE, _FILL = "#aab6c4", "rgba(100,113,127,0.2)"
Values = Sequence[float | None]
_Json = dict[str, Any]


def inert(text: str) -> str:
    """Plotly reads tags, links among them, in any text that it draws."""
    return html.escape(text, quote=False)


@dataclass
class Chart:
    title: str
    unit: str
    heading: str
    """Of the table's first column."""
    rows: list[str]
    x: Sequence[float | str]
    xaxis: _Json = field(default_factory=dict)
    layout: _Json = field(default_factory=dict)
    traces: list[_Json] = field(default_factory=list)
    columns: list[tuple[str, Values]] = field(default_factory=list)
    places: int = 1
    from_zero: bool = True
    note: str = ""
    """What it comes to, in a sentence."""

    def add(self, name: str, values: Values, **trace: Any) -> None:
        self.columns.append((name, values))
        self.traces.append({"name": inert(name), "x": list(self.x), "y": list(values), **trace})

    def line(self, name: str, values: Values, colour: str, dash: str = "solid", symbol: str = "") -> None:
        mode = "lines+markers" if symbol else "lines"
        style = {"color": colour, "dash": dash, "width": 2}
        self.add(
            name,
            values,
            type="scatter",
            mode=mode,
            line=style,
            marker={"symbol": symbol or "circle", "size": 8},
        )

    def bars(self, name: str, values: Values, colour: str, hatch: str = "", **trace: Any) -> None:
        if any(values):
            pattern = {"shape": hatch, "bgcolor": colour, "fgcolor": "#ffffff", "solidity": 0.14, "size": 6}
            self.add(name, values, type="bar", marker={"color": colour, "pattern": pattern}, **trace)

    def figure(self) -> _Json:
        axis = {"gridcolor": "#e6eaef", "linecolor": "#b8c1cc", "fixedrange": True, "automargin": True}
        layout = {
            "xaxis": {**axis, "showgrid": False, "zeroline": False, "showline": True, "ticks": "outside"}
            | {"tickcolor": "#b8c1cc", "tickangle": 0, **self.xaxis},
            "yaxis": {
                **axis,
                "title": {"text": inert(self.unit), "standoff": 8},
                "tickformat": ",~f",
                "hoverformat": f",.{self.places}f",
                "zerolinecolor": "#8793a1",
                "rangemode": "tozero" if self.from_zero else "normal",
            },
            "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"}
            | {"traceorder": "normal"},
            "showlegend": len(self.traces) > 1,
            "margin": {"l": 56, "r": 24, "t": 24, "b": 32},
            "hovermode": "x unified",
            "hoverlabel": {"namelength": 40},
            "barmode": "relative",
            "bargap": 0.12 if len(self.rows) <= 100 else 0,
            **self.layout,
        }
        return {"data": self.traces, "layout": layout}


class DayChart(Chart):
    """Its axis counts intervals, so that a day of 23 or 25 hours has no gap and no overlap."""

    def __init__(self, _: Words, clock: Clock, title: str, unit: str, *, tick_hours: int = 4) -> None:
        count, timeline = len(clock), clock.timeline
        clocks = timeline.clock_minutes.tolist()
        ticks = [clocks.index(minute) for minute in range(0, 1440, 60 * tick_hours) if minute in clocks] + [
            count
        ]
        middles = [t + 0.5 for t in range(count)]
        xaxis = {
            "range": [0, count],
            "tickvals": ticks,
            "ticktext": [timeline.clock(t) for t in ticks],
            "hoverformat": ".1f",
            "labelalias": {f"{x:.1f}": span for x, span in zip(middles, clock.spans, strict=True)},
        }
        super().__init__(title, unit, _("Time"), clock.spans, middles, xaxis)
        self.timeline = timeline

    def steps(
        self, name: str, values: Values, colour: str, dash: str = "solid", width: float = 2, **trace: Any
    ) -> None:
        """A mean over each interval. A point beyond each end carries the line to the plot's edges."""
        style = {"color": colour, "dash": dash, "width": width, "shape": "hvh"}
        x, y = [-0.5, *self.x, len(values) + 0.5], [values[0], *values, values[-1]]
        self.add(name, values, type="scatter", mode="lines", line=style, x=x, y=y, **trace)

    def spans(self, name: str, values: Values, colour: str, dash: str = "solid", width: float = 2) -> None:
        """Steps that span each interval in full, even one that stands alone. Hovering finds the middles."""
        x = [edge for t in range(len(values)) for edge in (t, t + 1)]
        y = [value for value in values for _edge in range(2)]
        style = {"color": colour, "dash": dash, "width": width}
        self.add(name, values, type="scatter", mode="lines", line=style, x=x, y=y, hoverinfo="skip")
        unseen = {"x": list(self.x), "y": list(values), "mode": "markers", "showlegend": False}
        marker = {"color": colour, "size": 1}
        self.traces.append(self.traces[-1] | unseen | {"hoverinfo": "all", "marker": marker})

    def band(self, _: Words, name: str, low: Values, high: Values) -> None:
        self.steps(_("Lower end"), low, _EDGE, width=0.5, showlegend=False)
        self.steps(_("Upper end"), high, _EDGE, width=0.5, fill="tonexty", fillcolor=_FILL)
        self.traces[-1]["name"] = inert(name)

    def level(self, name: str, value: float, holds: Sequence[bool], colour: str, dash: str) -> None:
        """A line over the whole of each interval in which it `holds`."""
        x: list[float | None] = []
        for _holds, first, end in runs(holds):
            x += [first, *(t + 0.5 for t in range(first, end)), end, None]
        y = [None if each is None else value for each in x]
        style = {"color": colour, "dash": dash, "width": 1.5}
        values = [value if each else None for each in holds]
        self.add(name, values, type="scatter", mode="lines", line=style, x=x, y=y)

    def at_ends(
        self, name: str, values: Values, colour: str, dash: str = "solid", *, held: bool = False
    ) -> None:
        """A state at each interval's end. One that is `held` stands for the whole interval before."""
        self.line(name, values, colour, dash)
        trace, ends = self.traces[-1], range(len(values) + 1)
        trace["x"] = list(ends[1:])
        if held:
            trace |= {"x": list(ends), "y": [values[0], *values], "line": trace["line"] | {"shape": "vh"}}
        self.xaxis["labelalias"] = {f"{t:.1f}": self.timeline.clock(t) for t in ends}

    def shade(self, _: Words, services: Sequence[str | None], *, named: bool = True) -> None:
        shapes, names = [], []
        for service, first, end in runs(services):
            colour = SERVICE_STYLES[str(service)][0]
            shapes.append(
                {"type": "rect", "x0": first, "x1": end, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
                | {"fillcolor": colour, "opacity": 0.09, "line": {"width": 0}}
            )
            name = labels.choice(_, service)
            short = _("Peak") if service == "peak_shaving" else _("Valley")
            if (end - first) * 24 >= len(services):
                text = name if named and (end - first) * 8 >= len(services) else short
                names.append(
                    {"x": (first + end) / 2, "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
                    | {"text": text, "font": {"size": 11, "color": GREY}}
                )
        self.layout |= {"shapes": shapes, "annotations": names}
