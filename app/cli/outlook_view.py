"""What a plant's history says of a bid, in plain words."""

from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from app.cli import view
from solver.core import Notice
from solver.schemas import BidResult, Outlook, Prospects

_ONE_IN = {
    **dict(enumerate(("two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"), 2)),
    **{12: "twelve", 15: "fifteen", 20: "twenty", 25: "twenty-five", 30: "thirty", 40: "forty", 50: "fifty"},
    **{70: "seventy", 100: "a hundred", 200: "two hundred"},
}


def show_outlook(console: Console, result: BidResult, doubts: Sequence[Notice]) -> None:
    cautions = [(Text("Caution", "bold red"), doubt.detail) for doubt in doubts]
    view.show_paragraphs(console, [*_paragraphs(result), *cautions])
    if result.outlook and result.outlook.other_risks:
        view.show_table(console, _risks(result.outlook, result.currency))


def how_often(probability: float) -> str:
    if probability < 1 / 250:
        return "Hardly any day"
    if probability >= 0.95:
        return "Nearly every day"
    if probability >= 0.55:
        return f"About {_ONE_IN[round(10 * probability)]} days in ten"
    return f"About one day in {_ONE_IN[min(_ONE_IN, key=lambda days: abs(days * probability - 1))]}"


def pay_in_words(outlook: Prospects, currency: str) -> str:
    mean, low, high = (
        f"{view.money(value, currency)} {currency}"
        for value in (outlook.mean_pay, outlook.pay_p10, outlook.pay_p90)
    )
    spread = f"One day in ten pays under {low}, and one in ten over {high}."
    if low == high:
        spread = f"At least eight days in ten pay {low}."
    is_below = outlook.mean_pay < outlook.pay_p10 and mean != low
    why = " Rare bad days pull the average below that." if is_below else ""
    return f"{mean} on average, after penalties. {spread}{why}"


def _paragraphs(result: BidResult) -> Iterator[tuple[Text, str]]:
    if not any(interval.bid_kw for interval in result.intervals):
        return
    if outlook := result.outlook:
        asked = f"; you allowed {outlook.penalty_risk * 100:g}%" if outlook.penalty_risk else ""
        yield (
            Text("Outlook", "bold"),
            f"{how_often(outlook.penalty_probability)} will be penalised "
            f"({outlook.penalty_probability:.1%}{asked}), judged by the errors of {outlook.days} days from "
            f"{outlook.first_day} to {outlook.last_day}.",
        )
        yield Text("Pay", "bold"), pay_in_words(outlook, result.currency)
    if split := result.delivery:
        error = split.baseline_error_kwh
        share = (
            "counts only because of the baseline's error" if error >= 0 else "is lost to the baseline's error"
        )
        yield (
            Text("Delivery", "bold"),
            f"{split.flexibility_kwh:z,.1f} kWh is flexibility, and {abs(error):,.1f} kWh {share}.",
        )


def _risks(outlook: Outlook, currency: str) -> Table:
    figures = ["Offered\nkWh", "Penalised", "Mean\npay", "10%\npoint", "90%\npoint", "Mean\nrevenue"]
    table = view.new_table(["Risk"], figures)
    rows: list[Prospects] = [outlook, *outlook.other_risks]
    for each in sorted(rows, key=lambda row: row.penalty_risk or 0):
        risk = [f"{each.penalty_risk * 100:g}%"] if each.penalty_risk else []
        table.add_row(
            ", ".join([*risk, *(["this bid"] if each is outlook else [])]),
            view.kw(each.offered_kwh),
            f"{each.penalty_probability:.1%}",
            *(view.money(v, currency) for v in (each.mean_pay, each.pay_p10, each.pay_p90, each.mean_total)),
            style="bold" if each is outlook else "",
        )
    return table
