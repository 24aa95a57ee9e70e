"""A backtest as a person reads it."""

from rich.text import Text

from app.cli.backtest_files import flag_of
from app.cli.view import new_table, notice_paragraphs, open_console, show_paragraphs, show_table
from solver.core import FieldName, Message, fill
from solver.market import decimal_places
from solver.workflows.backtest import BacktestRequest, BacktestResult, BacktestSetting, label

_SKIPPED_SHOWN = 8


def show_backtest(setting: BacktestSetting, result: BacktestResult) -> None:
    console, count = open_console(), result.days_replayed
    places = 0 if abs(result.summary[-1].gain) >= 1000 else decimal_places(result.currency)

    def money(amount: float) -> str:
        return f"{amount:z,.{places}f}"

    span = f"{result.days[0].day} to {result.days[-1].day}"
    console.print(Text(f"{setting.plant.name}: backtest of {count} day{'s' * (count != 1)}, {span}", "bold"))
    console.print(Text(f"Money in {result.currency}; a gain is over not bidding", "dim"))
    revenue = new_table(["Revenue"], ["Total", "Gain", "Short of\nhindsight", "Share of\nits gain"])
    risk = new_table(
        ["Risk"], ["Penalties", "On\ndays", "Unserved\nkWh", "Least\ngain", "Worst day\nand its total"]
    )
    for row in result.summary:
        name = label(row.strategy, row.operation)
        style = "dim" if row.operation is None else "bold" if row.behind_best == 0 else ""
        share = "-" if row.captured is None else f"{row.captured:z.1%}"
        revenue.add_row(name, *map(money, (row.total, row.gain, row.short_of_foresight)), share, style=style)
        width = max(len(money(other.worst_day_total)) for other in result.summary)
        risk.add_row(
            name,
            money(row.penalty),
            str(row.penalised_days),
            f"{row.unserved_kwh:,.1f}",
            money(row.least_gain),
            f"{row.worst_day} {money(row.worst_day_total):>{width}}",
            style=style,
        )
    show_table(console, revenue)
    show_table(console, risk)

    paragraphs = []
    rivals = sorted((row for row in result.summary if row.operation), key=lambda row: row.behind_best or 0.0)
    # The choice is between strategies, unless there is only one.
    others = [row for row in rivals if row.strategy != rivals[0].strategy]
    rivals = [rivals[0], *(others or rivals[1:])]
    if len(rivals) > 1 and (error := rivals[1].behind_best_error) is not None:
        best, second = (label(row.strategy, row.operation) for row in rivals[:2])
        lead = rivals[1].behind_best or 0.0
        text = f"({best}) leads ({second}) by {money(lead)}, with a standard error of {money(error)}."
        text += " That could be chance." if lead < 2 * error else ""
        paragraphs.append((Text("Best", "bold"), text if lead else f"({best}) and ({second}) earn the same."))
    for n, row in enumerate(result.summary):
        runs = [day.runs[n] for day in result.days if day.runs[n].penalty_probability is not None]
        if row.operation and runs:
            pay = sum(run.income - run.penalty for run in runs)
            text = (
                f"({label(row.strategy, row.operation)}) stated {row.stated_penalised_days:.1f} penalised "
                f"days in {len(runs)}, and a pay of {money(row.stated_pay or 0)}. It had "
                f"{sum(run.penalty > 0 for run in runs)}, and {money(pay)}."
            )
            paragraphs.append((Text("Outlook", "bold"), text))
    outside = (
        f"{result.days_outside_set} of {count} days left the uncertainty set, where no guarantee applies."
    )
    if not setting.request.options.penalty_risk:  # Such a set is made to be left wherever that does no harm.
        paragraphs.append((Text("Set", "bold"), outside))
    if skipped := result.skipped:
        shown = ", ".join(str(day.day) for day in skipped[:_SKIPPED_SHOWN])
        more = f" and {len(skipped) - _SKIPPED_SHOWN} more" if len(skipped) > _SKIPPED_SHOWN else ""
        paragraphs.append((Text("Skipped", "bold yellow"), f"{shown}{more}, for every strategy."))
    notes = [each.model_copy(update={"detail": with_flags(each.message)}) for each in result.warnings]
    show_paragraphs(console, [*paragraphs, *notice_paragraphs(notes)])


def with_flags(text: str) -> str:
    """A request's fields are flags here."""
    if isinstance(text, FieldName) and text in BacktestRequest.model_fields:
        return flag_of(text)
    return fill(text.template, text.params, with_flags) if isinstance(text, Message) else text
