"""A study's tables: in the terminal, as CSV and as JSON."""

import json
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from rich.table import Table
from rich.text import Text

from app.cli import view
from app.files import write_table
from solver.workflows.study import Estimate, Studied, Study

_FILES = {"resources": "table4.csv", "trading": "table5.csv", "budgets": "figure9.csv"}
_COSTS = {
    "gas": "Gas",
    "electricity": "Electricity",
    "demand_charge": "Demand charge",
    "deferred_charging": "Deferred charging",
    "load_compensation": "Shifting",
    "discomfort": "Discomfort",
    "storage": "Wear",
    "start_up": "Start-ups",
}


def as_json(studied: list[Studied]) -> str:
    studies = [{"name": each.name, **each.study.model_dump(mode="json")} for each in studied]
    return json.dumps({"studies": studies}, indent=2, ensure_ascii=False)


def csv_tables(studied: list[Studied]) -> dict[str, bytes]:
    tables = {
        file: [
            {"name": each.name, **dict(_flat(row.model_dump()))}
            for each in studied
            for row in getattr(each.study, part)
        ]
        for part, file in _FILES.items()
    }
    return {file: write_table(rows) for file, rows in tables.items() if rows}


def _flat(row: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in row.items():
        if name == "ledger":
            yield from (value or {}).items()
        elif isinstance(value, dict):
            yield from ((name if end == "mean" else f"{name}_{end}", n) for end, n in value.items())
        elif isinstance(value, tuple):
            yield from zip((f"{name}_low", f"{name}_high"), value, strict=True)
        else:
            yield name, value


def show(studied: list[Studied]) -> None:
    console = view.open_console()
    for each in studied:
        study = each.study
        view.show_heading(console, each.case, f"study of {each.name}")
        draws = f"Means of {study.options.draws} days with the bid ignored, ± 95% intervals.\n"
        draws += "Gain is over deterministic; Ahead is the share of days with a gain."
        for rows, table, title, remark in (
            (
                study.resources,
                _resources,
                "Table 4. What storage and flexible loads are worth",
                "At the forecast.",
            ),
            (study.trading, _day_ahead, "Table 5. What each bid expects", "A day ahead."),
            (study.trading, _trading, "Table 5. What each bid earns on the day", draws),
            (
                study.budgets,
                _budgets,
                "Figure 9. What caution costs",
                "Mean totals of the paper bid, by error.",
            ),
        ):
            if rows:
                console.print(Text.assemble("\n", (title, "bold"), "\n", (remark, "dim")))
                view.show_table(console, table(study))
        view.show_paragraphs(console, view.notice_paragraphs(study.warnings))
        console.print()


def _amount(study: Study, value: float) -> str:
    """Whole units, unless the plant is so small that they would hide the differences."""
    ledger = study.bids["deterministic"].ledger
    large = max(ledger.sales, abs(ledger.electricity), abs(ledger.total)) >= 2000
    return f"{value:z,.0f}" if large else view.money(value, study.currency)


def _spread(study: Study, value: Estimate) -> str:
    half = value.high - value.mean
    return _amount(study, value.mean) + (f" ±{_amount(study, half)}" if half else "")


def _resources(study: Study) -> Table:
    ledgers = [row.ledger for row in study.resources]
    table = view.new_table([""], ["1: neither", "2: flexible loads", "3: storage", "4: both"])

    def add(label: str, values: list[float | None], style: str = "") -> None:
        table.add_row(label, *("-" if v is None else _amount(study, v) for v in values), style=style)

    for field, label in {"sales": "Sales", "market": "Market", **_COSTS, "total": "Total"}.items():
        sign = -1 if field in _COSTS else 1
        values = [sign * getattr(ledger, field) if ledger else None for ledger in ledgers]
        if any(values) or field not in _COSTS:
            add(label, values, "bold" * (field == "total"))
    add("Worth", [row.worth for row in study.resources])
    return table


def _trading(study: Study) -> Table:
    table = view.new_table(["Errors", "Bid"], ["Other", "Income", "Penalty", "Total", "Gain", "Ahead"])
    for error, rows in groupby(study.trading, lambda row: row.error):
        for n, row in enumerate(rows):
            table.add_row(
                "" if n else f"{100 * error:g}%",
                row.strategy,
                *(_amount(study, part.mean) for part in (row.other_income, row.income, row.penalty)),
                _spread(study, row.total),
                *([_spread(study, row.gain), f"{row.ahead_share:.0%}"] if n else ["", ""]),
            )
    return table


def _day_ahead(study: Study) -> Table:
    table = view.new_table(["Bid", "Counted"], ["Market", "Total"])
    for row in {row.strategy: row for row in study.trading}.values():
        counted = "in the worst case" if row.strategy == "paper" else "at the forecast"
        amounts = (_amount(study, amount) for amount in (row.day_ahead_market, row.day_ahead_total))
        table.add_row(row.strategy, counted, *amounts)
    return table


def _budgets(study: Study) -> Table:
    errors = dict.fromkeys(row.error for row in study.budgets)
    table = view.new_table([], ["Γ, hours", "Offered kWh", "Worst case", *(f"{100 * e:g}%" for e in errors)])
    for hours, group in groupby(study.budgets, lambda row: row.budget_hours):
        rows = list(group)
        amounts = [rows[0].day_ahead_total, *(row.total.mean for row in rows)]
        table.add_row(f"{hours:g}", f"{rows[0].offered_kwh:,.0f}", *(_amount(study, a) for a in amounts))
    return table
