"""A settlement, printed for a person."""

import math
from collections.abc import Iterator
from itertools import groupby

from rich.table import Table
from rich.text import Text

from app.cli import view
from app.cli.sites_view import legend, show_owners
from solver.schemas import Case, Settlement

_SOURCES = {
    "meter": "The meter.",
    "simulated": "Simulated from the measured series, following the bid's plan. Only the meter is binding.",
}


def show_settlement(case: Case, settlement: Settlement) -> None:
    console = view.open_console()
    kind = "simulated " * (settlement.source != "meter") + "provisional " * (settlement.status != "final")
    view.show_heading(console, case, f"{kind}settlement")
    if settlement.intervals:
        view.show_table(console, _lines(case, settlement))
        show_owners(console, settlement)
    if settlement.ledger:
        view.show_table(console, view.ledger_table({"Estimate": settlement.ledger}, settlement.currency))
    view.show_paragraphs(console, list(_reasons(case, settlement)))
    earned = f"income {settlement.income:,} less penalties {settlement.penalty:,}"
    summary = [
        (Text("Net", "bold"), f"{settlement.net:,} {settlement.currency}: {earned}."),
        (Text("Source", "bold"), _SOURCES[settlement.source]),
    ]
    if settlement.sites and settlement.intervals:
        summary.append((Text("Sites", "bold"), legend(list(settlement.sites.values()))))
    if settlement.baseline_days:
        days = ", ".join(map(str, sorted(settlement.baseline_days)))
        summary.append((Text("Baseline", "bold"), f"The market's, from the meter on {days}."))
    view.show_paragraphs(console, [*summary, *view.notice_paragraphs(settlement.warnings)])


def _lines(case: Case, settlement: Settlement) -> Table:
    powers = ["Baseline\nkW", "Import\nkW", "Bid\nkW", "Delivered\nkW"]
    table = view.new_table(["Time", "Service"], [*powers, "Ratio", "Pay"])
    for line in settlement.intervals:
        table.add_row(
            view.span(case, line.start),
            view.SERVICES[line.service],
            *map(view.kw, (line.baseline_kw, line.grid_kw, line.bid_kw, line.delivered_kw)),
            # Rounded down, or a penalised 79.99% would read as 80.0%.
            f"{math.floor(round(line.ratio * 1000, 6)) / 10:,.1f}%",
            Text(f"{line.income - line.penalty:,}", "red" if line.reason else ""),
        )
    table.add_row("Total", *[""] * 6, f"{settlement.net:,}", style="bold")
    return table


def _reasons(case: Case, settlement: Settlement) -> Iterator[tuple[Text, str]]:
    for reason, lines in groupby(settlement.intervals, lambda line: line.reason):
        first, *rest = lines
        if reason:
            more = f" and {len(rest)} more" if rest else ""
            yield Text(view.span(case, first.start) + more, "red"), reason
