"""A plant's sites and owners, printed for a person. Of many, only those that matter most have a row."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeVar

from rich.console import Console
from rich.table import Table
from rich.text import Text

from app.cli import view
from app.services.owner_documents import OwnerStatement
from solver.market import payout_sums
from solver.schemas import BidResult, Payout, Settlement

MOST_ROWS = 20
_LONGEST_NAME = 24
_T = TypeVar("_T")
_FIGURES = ["Part\nkWh", "Delivered\nkWh", "Income", "Fee", "Penalty", "Net", "Cost"]
COST = "Cost is what taking part costs at the forecast. It is an estimate, and nobody is paid or charged it."


def foremost(items: Sequence[_T], rank: Callable[[_T], Any]) -> tuple[list[_T], list[_T]]:
    """Those that get a row, and the rest. A few keep their order."""
    if len(items) <= MOST_ROWS + 1:
        return list(items), []
    ranked = sorted(items, key=rank)
    return ranked[:MOST_ROWS], ranked[MOST_ROWS:]


def bid_by_site(result: BidResult) -> Table:
    hours, costs = result.interval_minutes / 60, result.site_costs
    table = view.new_table(["Site"], ["Bid kWh", "Highest kW", *["Cost"] * bool(costs)])
    shown, rest = foremost(list(result.sites), lambda name: -sum(result.sites[name].bid_kw))

    def add(label: str, names: Sequence[str], style: str = "") -> None:
        bid_kw = [sum(each) for each in zip(*(result.sites[name].bid_kw for name in names), strict=True)]
        cost = [view.money(sum(costs[name] for name in names), result.currency)] if costs else []
        table.add_row(label, view.kw(hours * sum(bid_kw)), view.kw(max(bid_kw)), *cost, style=style)

    for name in shown:
        add(_short(name), [name])
    if rest:
        add(f"{len(rest):,} smaller sites", rest, "dim")
    add("Total", list(result.sites), "bold")
    return table


def show_owners(console: Console, settlement: Settlement) -> None:
    if (kept := settlement.aggregator) is None:
        return
    currency = settlement.currency
    if any(own.sites != [owner] for owner, own in settlement.owners.items()):
        view.show_table(console, _payouts("Site", settlement.sites, currency))
    table = _payouts("Owner", settlement.owners, currency)
    table.add_row(
        "Aggregator", "", "", *_money(kept.income - kept.top_up, 0 - kept.fee, kept.penalty, kept.net)
    )
    income, penalty, net = _money(settlement.income, settlement.penalty, settlement.net)
    table.add_row("Market", "", "", income, "", penalty, net, style="bold")
    view.show_table(console, table)


def show_owner(statement: OwnerStatement) -> None:
    console, status = view.open_console(), "provisional " * (statement.status == "provisional")
    console.print(Text(f"{statement.owner}: {status}statement for {statement.first_day}", "bold"))
    console.print(Text(f"{statement.plant_name}, money in {statement.currency}", "dim"))
    table = _payouts("Site", {line.site: line for line in statement.lines}, statement.currency)
    _add(table, "Total", statement.totals, "bold")
    view.show_table(console, table)
    view.show_paragraphs(console, [(Text("Sites", "bold"), legend(statement.lines))])


def legend(payouts: Sequence[Payout]) -> str:
    text = COST
    if any(each.estimated for each in payouts):
        text += " A * marks missing readings."
    if len(payouts) > MOST_ROWS + 1:
        text += " Those with missing readings or penalties come first; --json has all."
    return text


def _payouts(kind: str, payouts: Mapping[str, Payout], currency: str) -> Table:
    table = view.new_table([kind], _FIGURES)
    shown, rest = foremost(list(payouts.items()), lambda x: (not x[1].estimated, -x[1].penalty, -x[1].net))
    for name, payout in shown:
        _add(table, _short(name) + " *" * payout.estimated, payout)
    if rest:
        others = Payout(**payout_sums([payout for _, payout in rest], currency))
        _add(table, f"{len(rest):,} more" + " *" * others.estimated, others, "dim")
    return table


def _add(table: Table, label: str, payout: Payout, style: str = "") -> None:
    income, fee, penalty, net = _money(payout.income, payout.fee, payout.penalty, payout.net)
    table.add_row(
        label,
        view.kw(payout.bid_kwh),
        view.kw(payout.delivered_kwh),
        income,
        fee,
        Text(penalty, "red" if payout.penalty else ""),
        net,
        "-" if payout.cost is None else f"{payout.cost:,}",
        style=style,
    )


def _money(*amounts: Decimal) -> list[str]:
    return [f"{amount:,}" for amount in amounts]


def _short(name: str) -> str:
    """Both ends, since names that begin alike often end in a number."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 11]}...{name[-8:]}"
