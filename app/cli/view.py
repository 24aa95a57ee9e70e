"""What the printed bid and settlement share."""

import sys
from collections.abc import Sequence
from datetime import datetime, timedelta

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from solver.core import DAY_MINUTES, Notice, minutes_in
from solver.market import decimal_places
from solver.schemas import Case, Ledger

SERVICES = {"peak_shaving": Text("peak", "dark_orange"), "valley_filling": Text("valley", "dodger_blue1")}
_LEDGER_LINES = (
    ("sales", "Sales", 1),
    ("market", "Market", 1),
    ("other_events", "Other events", 1),
    ("gas", "Gas", -1),
    ("electricity", "Electricity", -1),
    ("demand_charge", "Demand charge", -1),
    ("deferred_charging", "Charging left for tomorrow", -1),
    ("load_compensation", "Load compensation", -1),
    ("discomfort", "Discomfort", -1),
    ("storage", "Storage wear", -1),
    ("start_up", "Start-ups", -1),
    ("unserved", "Unserved energy", -1),
)


def open_console() -> Console:
    """Users' names are text, never markup, and a figure is never cut short to fit a narrow window."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = max(console.width, 80)
    return console


def show_heading(console: Console, case: Case, what: str) -> None:
    plant, minutes = case.plant, case.forecast.interval_minutes
    console.print(Text(f"{plant.name}: {what} for {case.announcement.day}", "bold"))
    console.print(Text(f"{plant.timezone}, {minutes}-minute intervals, money in {plant.currency}", "dim"))


def new_table(words: Sequence[str], figures: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in words:
        table.add_column(header, no_wrap=True)
    for header in figures:
        table.add_column(header, justify="right", no_wrap=True)
    return table


def show_table(console: Console, table: Table) -> None:
    natural = console.measure(table, options=console.options.update_width(1000)).maximum
    width, console.width = console.width, max(console.width, natural)
    console.print()
    console.print(table)
    console.width = width


def span(case: Case, start: datetime) -> str:
    """With its offset on a day that has some clock times twice."""
    end = start + timedelta(minutes=case.forecast.interval_minutes)
    long_day = minutes_in(case.announcement.day, case.plant.timezone) > DAY_MINUTES
    return f"{start:%H:%M}-{end:%H:%M}".replace("-00:00", "-24:00") + (f" {start:%z}" if long_day else "")


def money(amount: float, currency: str) -> str:
    return f"{amount:z,.{decimal_places(currency)}f}"


def kw(power: float) -> str:
    return f"{power:z,.1f}"


def price_places(prices: Sequence[float]) -> int:
    """The fewest decimals, from two to five, that show every price."""
    return next((n for n in (2, 3, 4) if all(abs(round(p, n) - p) < 1e-9 for p in prices)), 5)


def ledger_table(ledgers: dict[str, Ledger], currency: str) -> Table:
    """Costs carry a minus here, so that a column adds up to its total."""
    table = new_table(["Ledger"], list(ledgers))
    for field, label, sign in _LEDGER_LINES:
        amounts = [sign * getattr(ledger, field) for ledger in ledgers.values()]
        if any(amounts) or field in ("sales", "market", "electricity"):
            table.add_row(label, *(money(amount, currency) for amount in amounts))
    table.add_row("Total", *(money(ledger.total, currency) for ledger in ledgers.values()), style="bold")
    return table


def show_paragraphs(console: Console, paragraphs: Sequence[tuple[Text, str]]) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold", max_width=90)
    for label, text in paragraphs:
        grid.add_row(label, text)
    if paragraphs:
        console.print()
        console.print(grid)


def notice_paragraphs(notices: Sequence[Notice]) -> list[tuple[Text, str]]:
    return [(Text("Note", "bold yellow"), notice.detail) for notice in notices]
