"""A bid, printed for a person."""

from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from app.cli import view
from app.cli.outlook_view import show_outlook
from app.cli.sites_view import COST, bid_by_site, foremost
from app.services.outlook_doubts import outlook_doubts
from solver.core import first_few
from solver.schemas import BidResult, Case, Guarantee

_BAR_WIDTH = 14


def show_bid(case: Case, result: BidResult) -> None:
    console = view.open_console()
    view.show_heading(console, case, f"{result.strategy} bid")
    doubts = outlook_doubts(case.plant, result)
    show_outlook(console, result, doubts)
    if any(interval.service for interval in result.intervals):
        view.show_table(console, _curve(case, result, "#" if console.options.ascii_only else "■"))
    if result.sites and any(interval.bid_kw for interval in result.intervals):
        view.show_table(console, bid_by_site(result))
    ledgers = {"This bid": result.ledger}
    if result.baseline_ledger:
        ledgers["Baseline"] = result.baseline_ledger
    view.show_table(console, view.ledger_table(ledgers, result.currency))
    if result.demand_peaks:
        view.show_table(console, _peaks(result))
    notes = [each for each in result.warnings if each not in doubts]
    view.show_paragraphs(console, [*_summary(result), *view.notice_paragraphs(notes)])


def _curve(case: Case, result: BidResult, mark: str) -> Table:
    table = view.new_table(["Time", "Service"], ["Price", "Baseline kW", "Import kW", "Bid kW"])
    table.add_column(no_wrap=True)
    largest = max(interval.bid_kw for interval in result.intervals) or 1
    places = view.price_places([interval.price_per_kwh or 0 for interval in result.intervals])
    before = None
    for interval in result.intervals:
        if interval.service:
            if table.rows and interval.service != before:
                table.add_section()
            service = view.SERVICES[interval.service]
            length = max(round(_BAR_WIDTH * interval.bid_kw / largest), interval.bid_kw > 0)
            table.add_row(
                view.span(case, interval.start),
                service,
                f"{interval.price_per_kwh:.{places}f}",
                view.kw(interval.baseline_kw),
                view.kw(interval.grid_kw),
                Text(view.kw(interval.bid_kw), "bold") if interval.bid_kw else "-",
                Text(mark * length, service.style),
            )
        before = interval.service
    return table


def _peaks(result: BidResult) -> Table:
    table = view.new_table(["Demand charge"], ["Peak kW", "Free up to kW", "Price a kW", "Cost"])
    shown, rest = foremost(result.demand_peaks, lambda peak: -peak.cost)
    for peak in shown:
        amounts = (view.money(amount, result.currency) for amount in (peak.price_per_kw, peak.cost))
        table.add_row(peak.name, view.kw(peak.peak_kw), view.kw(peak.free_kw), *amounts)
    if rest:
        cost = view.money(sum(peak.cost for peak in rest), result.currency)
        table.add_row(f"{len(rest):,} smaller charges", "", "", "", cost, style="dim")
    return table


def _summary(result: BidResult) -> Iterator[tuple[Text, str]]:
    def amount(value: float) -> str:
        return f"{view.money(value, result.currency)} {result.currency}"

    yield Text("Offered", "bold"), _offered(result)
    if first := result.first_interval:
        start = f"{result.intervals[first].start:%H:%M}"
        yield (
            Text("Starts", "bold"),
            f"At {start}, from the day so far. All money is for the rest of the day.",
        )
    if result.site_costs and any(interval.bid_kw for interval in result.intervals):
        yield Text("Sites", "bold"), COST
    if result.forecast:
        yield (
            Text("Forecast", "bold"),
            f"Made from the history, for {first_few(list(result.forecast.series), 12)}.",
        )
    if result.market_baseline:
        days = ", ".join(map(str, result.market_baseline.days_used[::-1]))
        yield Text("Baseline", "bold"), f"The market's, from the meter on {days}."
    revenue = f"{amount(result.ledger.total)} at the forecast"
    if result.expected_total is not None:
        revenue += f", and {amount(result.expected_total)} on average over the scenarios"
    if result.worst_case:
        revenue += f", and at least {amount(result.worst_case.total)} in the worst case"
    yield Text("Revenue", "bold"), revenue + "."
    style = "bold" if result.guarantee is None else "bold green" if result.guarantee.holds else "bold red"
    promise = _promise(result.guarantee)
    if result.outlook and result.guarantee and result.guarantee.holds:
        style, promise = "bold", f"{promise} Real days often leave the set; the outlook counts those too."
    yield Text("Guarantee", style), promise
    solver, rounds = result.solver, len(result.solver.iterations)
    gap = "no proven gap" if solver.gap is None else f"gap {solver.gap:.2%}"
    if solver.stopped != "gap" and solver.gap_amount:
        gap += f", which is {amount(solver.gap_amount)}"
    stopped = "; stopped at the time limit" if solver.stopped == "time_limit" else ""
    yield (
        Text("Solver", "bold"),
        f"{solver.seconds:.1f} s, {rounds} round{'s' * (rounds != 1)}, {gap}{stopped}.",
    )


def _offered(result: BidResult) -> str:
    parts = []
    for service in view.SERVICES:
        if bids := [entry.bid_kw for entry in result.intervals if entry.service == service and entry.bid_kw]:
            parts.append(
                f"{sum(bids) * result.interval_minutes / 60:,.1f} kWh of {service.replace('_', ' ')}"
            )
    if not any(interval.service for interval in result.intervals):
        return "Nothing: the announcement has no window."
    return f"{' and '.join(parts)}." if parts else "Nothing."


def _promise(guarantee: Guarantee | None) -> str:
    if guarantee is None:
        return "None: a day that differs from the forecast may be penalised."
    if not guarantee.holds:
        return "Does not hold: some days in the uncertainty set may be penalised, or leave demand unserved."
    knowing = ", if the dispatch knows the whole day" if guarantee.foresight else ""
    return (
        f"Holds. Anywhere in the uncertainty set{knowing}, all demand is served, at least "
        f"{guarantee.min_delivery * 100:g}% of each bid is delivered, and nothing is penalised."
    )
