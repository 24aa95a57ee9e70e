"""The pictures of a settlement."""

from collections.abc import Callable

from app.web.charts.chart import GREEN, GREY, INK, RED, Chart, DayChart, Values
from app.web.clock import Clock
from app.web.words import Words
from solver.market import decimal_places
from solver.schemas import SettledInterval, Settlement


def pictures(_: Words, clock: Clock, settlement: Settlement, threshold: float) -> list[Chart]:
    lines = {clock.index(line.start): line for line in settlement.intervals}

    def each(value: Callable[[SettledInterval], float | None]) -> Values:
        return [value(lines[t]) if t in lines else None for t in range(len(clock))]

    delivery = DayChart(_, clock, _("Bid against delivery"), "kW", tick_hours=2)
    delivery.bars(_("Delivered"), each(lambda i: None if i.reason else i.delivered_kw), "#74b9a2")
    delivery.bars(
        _("Delivered, penalised or unpaid"), each(lambda i: i.delivered_kw if i.reason else None), RED, "x"
    )
    for name, share, colour, dash in (
        (_("Bid or award"), 1.0, INK, "solid"),
        (_("Penalty threshold, {share}", share=_.percent(threshold)), threshold, RED, "dot"),
    ):
        values = [None if kw is None else share * kw for kw in each(lambda i: i.bid_kw)]
        delivery.spans(name, values, colour, dash)
    money = DayChart(_, clock, _("Income and penalties"), settlement.currency)
    money.places = decimal_places(settlement.currency)
    money.bars(_("Income"), each(lambda i: float(i.income) or None), GREEN)
    money.bars(_("Penalty"), each(lambda i: -float(i.penalty) or None), RED, "x")
    meter = DayChart(_, clock, _("Import against the baseline"), "kW")
    meter.spans(_("Baseline"), each(lambda i: i.baseline_kw), GREY, "dot")
    meter.spans(_("Import"), each(lambda i: i.grid_kw), INK, "solid")
    services = [lines[t].service if t in lines else None for t in range(len(clock))]
    for chart in (delivery, money, meter):
        chart.shade(_, services, named=chart is delivery)
    return [delivery, money, meter]
