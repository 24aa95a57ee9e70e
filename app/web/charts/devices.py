"""What the balances cannot show of a device's plan: temperatures, put-off charging, stops and ranges."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from app.web import labels
from app.web.charts.bid import day_chart
from app.web.charts.chart import BLUE, GREEN, GREY, INK, ORANGE, RED, Chart, DayChart
from app.web.charts.sums import MOST_PICTURED, has_many_sites
from app.web.clock import Clock, runs
from app.web.words import Words
from solver.schemas import BidResult, Case, placed_devices

_Plan = Mapping[str, Sequence[float]]
_SETTINGS = (("max_c", RED, "dash"), ("base_c", GREY, "dot"), ("min_c", BLUE, "dashdot"))


def plans(_: Words, clock: Clock, case: Case, result: BidResult, sites: Collection[str]) -> Iterator[Chart]:
    """With many sites, only those of `sites` are drawn, and of them no more than a page can bear."""
    found = _plans(_, clock, case, result, sites)
    return islice(found, MOST_PICTURED) if has_many_sites(case.plant) else found


def _plans(_: Words, clock: Clock, case: Case, result: BidResult, sites: Collection[str]) -> Iterator[Chart]:
    def blank(title: str, unit: str = "kW") -> DayChart:
        return day_chart(_, clock, result, title, unit)

    for key, site, device, _location in placed_devices(case.plant):
        if has_many_sites(case.plant) and site.name not in sites:
            continue
        plan, given = result.dispatch.get(key, {}), dict(device)
        if given["type"] == "building":
            given |= {name: value for name, value in case.forecast.devices.get(key, ()) if value is not None}
            yield _indoors(_, blank(_("{name}: indoors at each interval's end", name=key), "°C"), plan, given)
        elif given["type"] == "ev_fleet":
            yield _charging(_, blank(_("{name}: charging", name=key)), plan)
        elif given["type"] == "interruptible_load":
            yield _stops(_, blank(_("{name}: stops", name=key)), plan, clock)
        elif "output_low_kw" in plan:
            yield _output(_, blank(_("{name}: output", name=key)), plan)


def _indoors(_: Words, chart: DayChart, plan: _Plan, given: Mapping[str, Any]) -> Chart:
    for field, colour, dash in _SETTINGS:
        values = chart.timeline.profile(given[field]).tolist()
        chart.at_ends(labels.field_label(_, field), values, colour, dash, held=True)
    indoor_c = plan["indoor_c"]
    chart.at_ends(_("Indoors"), indoor_c, INK)
    chart.from_zero = False
    chart.note = _("Between {low} and {high} °C.", low=_.number(min(indoor_c)), high=_.number(max(indoor_c)))
    return chart


def _charging(_: Words, chart: DayChart, plan: _Plan) -> Chart:
    """The fleet as a whole, since its sessions may be hundreds."""
    chart.steps(_("Planned charging"), plan["charge_kw"], GREEN, fill="tozeroy")
    chart.steps(_("If charged on arrival"), plan["on_arrival_kw"], INK, "dash", 1.5)
    kwh = _.number(sum(plan["charge_kw"]) * chart.timeline.step_hours, 0)
    left_kwh = sum(values[-1] for name, values in plan.items() if name.endswith("_left_kwh"))
    chart.note = _("{kwh} kWh on this day.", kwh=kwh)
    if round(left_kwh):
        chart.note = _(
            "{kwh} kWh on this day, and {left} kWh left for the next.", kwh=kwh, left=_.number(left_kwh, 0)
        )
    return chart


def _stops(_: Words, chart: DayChart, plan: _Plan, clock: Clock) -> Chart:
    chart.bars(_("Stopped"), plan["stopped_kw"], ORANGE, "/")
    chart.bars(_("Made up"), plan.get("made_up_kw", []), GREEN)
    chart.steps(_("Served"), plan["served_kw"], INK)
    spans = [clock.span(first, end) for _on, first, end in runs([each > 0.5 for each in plan["stopped"]])]
    kwh = _.number(sum(plan["stopped_kw"]) * chart.timeline.step_hours, 0)
    chart.note = _("It is not stopped.")
    if spans:
        chart.note = _("Stopped at {times}, for {kwh} kWh.", times=_.listed(spans), kwh=kwh)
    return chart


def _output(_: Words, chart: DayChart, plan: _Plan) -> Chart:
    chart.band(_, _("Range"), plan["output_low_kw"], plan["output_high_kw"])
    chart.steps(_("Planned output"), plan.get("output_kw") or plan["power_kw"], BLUE)
    chart.note = _("Anywhere inside the range, it keeps to its ramp.")
    return chart
