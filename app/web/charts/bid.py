"""The pictures of a bid."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle

from app.files.plant_units import series_units
from app.web import labels
from app.web.charts.chart import (
    BLUE,
    COLOURS,
    DASHES,
    GREEN,
    GREY,
    HATCHES,
    INK,
    ORANGE,
    RED,
    SERVICE_STYLES,
    Chart,
    DayChart,
)
from app.web.charts.sums import by_kind, has_many_sites, series_groups, total
from app.web.clock import Clock
from app.web.demand_charges import charges_by_site
from app.web.words import Words
from solver.day import DemandCharge
from solver.schemas import BidResult, Case, Iteration, Plant, placed_devices


def day_chart(
    _: Words, clock: Clock, result: BidResult, title: str, unit: str, *, wide: bool = False
) -> DayChart:
    chart = DayChart(_, clock, title, unit, tick_hours=2 if wide else 4)
    chart.shade(_, [interval.service for interval in result.intervals], named=wide)
    return chart


def curve(
    _: Words, case: Case, result: BidResult, title: str = "", awarded_kw: list[float] | None = None
) -> Chart:
    clock = Clock.of(case)
    usual = _("Baseline, planned import and bid")
    if any(awarded_kw or ()):
        usual = _("Baseline, planned import, bid and award")
    chart = day_chart(_, clock, result, title or usual, "kW", wide=True)
    chart.layout["barmode"] = "overlay"
    for service, style in SERVICE_STYLES.items():
        name, holds = labels.choice(_, service), [i.service == service and i.bid_kw for i in result.intervals]
        bids = [i.bid_kw if own else None for i, own in zip(result.intervals, holds, strict=True)]
        chart.bars(_("Bid: {service}", service=name), bids, *style, opacity=1 if awarded_kw is None else 0.35)
        if awarded_kw is not None:
            owed = [kw if own else None for kw, own in zip(awarded_kw, holds, strict=True)]
            chart.bars(_("Award: {service}", service=name), owed, *style)
    chart.steps(_("Baseline"), [interval.baseline_kw for interval in result.intervals], GREY, "dash")
    chart.steps(_("Planned import"), [interval.grid_kw for interval in result.intervals], INK)
    if len(case.plant.sites) <= 1:
        [charges] = charges_by_site(case.plant, clock.timeline).values()
        _free_levels(_, chart, charges, result)
    return chart


def site_imports(_: Words, clock: Clock, plant: Plant, result: BidResult) -> Iterator[Chart]:
    """Each site pays for its own peak, which the curve's sum of several sites cannot show."""
    if len(plant.sites) <= 1 or has_many_sites(plant) or not result.demand_peaks:
        return
    for site, charges in charges_by_site(plant, clock.timeline).items():
        chart = day_chart(_, clock, result, site, "kW")
        chart.steps(_("Planned import"), result.dispatch[f"{site}/grid"]["import_kw"], INK)
        _free_levels(_, chart, charges, result)
        if len(chart.traces) > 1:
            yield chart


def _free_levels(_: Words, chart: DayChart, charges: list[DemandCharge], result: BidResult) -> None:
    free_kw = {peak.name: peak.free_kw for peak in result.demand_peaks}
    priced = [each for each in charges if each.key in free_kw]
    for charge, colour, dash in zip(priced, (RED, *COLOURS[2:]), cycle(DASHES[3:]), strict=False):
        name = _("Free of demand charge")
        if charge.quantity != "peak_kw":
            name = _("Free of demand charge: {name}", name=charge.key)
        chart.level(name, free_kw[charge.key], charge.counts.tolist(), colour, dash)


def delivery(_: Words, clock: Clock, result: BidResult) -> Chart:
    chart = day_chart(_, clock, result, _("Flexibility and the baseline's error"), "kW", wide=True)
    if result.delivery:
        chart.bars(_("Real flexibility"), result.delivery.flexibility_kw, GREEN)
        chart.bars(_("The baseline's error"), result.delivery.baseline_error_kw, GREY, "/")
    return chart


def balances(_: Words, clock: Clock, plant: Plant, result: BidResult) -> Iterator[Chart]:
    colours: dict[str, str] = {}
    for carrier, each in result.balances.items():
        flows = by_kind(_, plant, each) if has_many_sites(plant) else each
        chart = day_chart(_, clock, result, labels.choice(_, carrier), "kW")
        largest = sorted(flows, key=lambda key: -sum(map(abs, flows[key])))
        shown = largest if len(largest) <= len(COLOURS) else largest[: len(COLOURS) - 2]
        stacks = [(_flow_name(_, key), flows[key]) for key in shown]
        if rest := [values for key, values in flows.items() if key not in shown]:
            for name, side in ((_("Other supply"), max), (_("Other demand"), min)):
                stacks.append((name, [sum(side(kw, 0.0) for kw in now) for now in zip(*rest, strict=True)]))
        # A device on two carriers keeps its colour, where no other has taken it.
        kept = {colours[name]: name for name, _values in stacks if name in colours}
        free = (colour for colour in COLOURS if colour not in kept)
        for name, values in stacks:
            colour = colours[name] = colours[name] if name in kept.values() else next(free)
            chart.bars(name, values, colour, HATCHES[COLOURS.index(colour)])
        yield chart


def _flow_name(_: Words, key: str) -> str:
    site, slash, name = key.rpartition("/")
    return site + slash + _("Grid") if name == "grid" else key


def storage(_: Words, clock: Clock, case: Case, result: BidResult) -> Iterator[Chart]:
    levels = [(key, own["level_kwh"]) for key, own in result.dispatch.items() if "level_kwh" in own]
    devices = {key: device for key, _site, device, _location in placed_devices(case.plant)}
    if has_many_sites(case.plant):
        for carrier in dict.fromkeys(dict(devices[key]).get("carrier") for key, _values in levels):
            own = [values for key, values in levels if dict(devices[key]).get("carrier") == carrier]
            chart = day_chart(_, clock, result, _("Storage levels at each interval's end"), "kWh")
            kind = labels.choice(_, carrier or "storage")
            chart.at_ends(
                _("{kind}: the sum of {count}", kind=kind, count=_.number(len(own), 0)), total(own), BLUE
            )
            chart.note = chart.traces[-1]["name"]
            yield chart
        return
    for first in range(0, len(levels), len(COLOURS)):
        chart = day_chart(_, clock, result, _("Storage levels at each interval's end"), "kWh")
        for (key, values), colour, dash in zip(levels[first:], COLOURS, DASHES, strict=False):
            capacity = getattr(devices[key], "capacity_kwh", None)
            name = key if capacity is None else f"{key} ({_.number(capacity, 0)} kWh)"
            chart.at_ends(name, values, colour, dash)
        yield chart


def worst_case(_: Words, clock: Clock, case: Case, result: BidResult) -> Iterator[Chart]:
    if result.worst_case is None:
        return
    units, bands, given = series_units(case.plant), result.worst_case.bands, case.forecast.series
    worst = {**given, **result.worst_case.series}
    for group in series_groups(_, case.plant, bands):
        chart = day_chart(_, clock, result, group.title, units[group.names[0]].name)
        chart.from_zero = False
        chart.band(
            _, _("Band"), group.of(lambda name: bands[name].low), group.of(lambda name: bands[name].high)
        )
        chart.steps(_("Forecast"), group.of(given.__getitem__), INK, "dot", 1.5)
        if any(name in result.worst_case.series for name in group.names):
            chart.steps(_("Worst case"), group.of(worst.__getitem__), RED)
        yield chart


def convergence(_: Words, iterations: Sequence[Iteration], currency: str) -> Chart:
    rounds = list(range(1, len(iterations) + 1))
    xaxis = {"title": {"text": _("Round"), "standoff": 4}, "dtick": 1 + len(rounds) // 12}
    xaxis["range"] = [0.5, len(rounds) + 0.5]
    chart = Chart(
        _("Convergence"), currency, _("Round"), [str(n) for n in rounds], rounds, xaxis, from_zero=False
    )
    chart.line(_("No bid can earn more"), [i.upper for i in iterations], ORANGE, "dash", "triangle-down")
    chart.line(_("Best bid proven so far"), [i.lower for i in iterations], BLUE, "solid", "circle")
    chart.places = 2
    return chart


def forecast(_: Words, clock: Clock, plant: Plant, series: Mapping[str, Sequence[float]]) -> Iterator[Chart]:
    units = series_units(plant)
    for group in series_groups(_, plant, [name for name in units if len(series.get(name, ())) == len(clock)]):
        chart = DayChart(_, clock, group.title, units[group.names[0]].name)
        chart.steps(_("Forecast"), group.of(series.__getitem__), BLUE)
        yield chart


def overlay(_: Words, clock: Clock, results: Mapping[str, BidResult]) -> Chart:
    """Bids for one day, on the clock of the finest."""
    chart = DayChart(_, clock, _("The two curves"), "kW", tick_hours=2)
    for (name, result), colour, dash in zip(results.items(), COLOURS, DASHES, strict=False):
        intervals = [result.intervals[t * len(result.intervals) // len(clock)] for t in range(len(clock))]
        chart.steps(name, [interval.bid_kw for interval in intervals], colour, dash, 2.5)
        if len(chart.traces) == 1:
            chart.shade(_, [interval.service for interval in intervals])
    return chart
