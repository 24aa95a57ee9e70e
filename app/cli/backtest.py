"""`peakbid backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.bid import JsonFlag
from app.cli.read import with_read_options
from app.files import ReadOptions
from solver.core import Message

_BID = "Bid options (in place of the case's)"


@with_read_options
def backtest(
    case: Annotated[
        Path, typer.Argument(metavar="CASE", help="The plant, and the announcement to repeat every day.")
    ],
    history: Annotated[
        Path,
        typer.Argument(metavar="HISTORY", help="Past measurements, and any forecasts: CSV, xlsx or JSON."),
    ],
    read_options: ReadOptions,
    strategy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES", help="Of robust, deterministic, expected and paper. The first two if left out."
        ),
    ] = None,
    operation: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Of redispatched (the default), plan_followed and bid_ignored."),
    ] = None,
    first_day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Earlier days are still learned from.")
    ] = None,
    last_day: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Included.")] = None,
    every_days: Annotated[int | None, typer.Option(metavar="N", help="5 replays every fifth day.")] = None,
    issued_at: Annotated[
        str | None,
        typer.Option(metavar="HH:MM", help="Bid at this time on the day before, and read nothing later."),
    ] = None,
    forecaster: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="learned, history or day_before. If left out: the history's, else the day before.",
        ),
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose forecasts in the history to bid with.")
    ] = None,
    observed_weather: Annotated[
        bool,
        typer.Option(
            "--observed-weather", help="For learned: let observed weather stand in for its forecast."
        ),
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FOLDER", help="Save the tables, the plots and the JSON here."
        ),
    ] = None,
    as_json: JsonFlag = False,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Days at once. One for each core if left out.")
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Solve again the days that an earlier run has finished.")
    ] = False,
    penalty_risk: Annotated[
        float | None,
        typer.Option(
            help="For robust: the share of days that may be penalised, such as 0.05.", rich_help_panel=_BID
        ),
    ] = None,
    coverage: Annotated[
        float | None,
        typer.Option(help="Learn each day's bands from the days before, such as 0.9.", rich_help_panel=_BID),
    ] = None,
    foresight: Annotated[
        bool | None, typer.Option(help="Assume a dispatch that knows the whole day.", rich_help_panel=_BID)
    ] = None,
    min_delivery: Annotated[
        float | None,
        typer.Option(help="The share of the bid that a bad day still delivers.", rich_help_panel=_BID),
    ] = None,
    delivery_margin_kw: Annotated[
        float | None, typer.Option(help="Kept above the penalty threshold.", rich_help_panel=_BID)
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(help="Stop when proven this near the best, such as 0.005.", rich_help_panel=_BID),
    ] = None,
    time_limit_s: Annotated[float | None, typer.Option(help="For each bid.", rich_help_panel=_BID)] = None,
    cvar_weight: Annotated[
        float | None, typer.Option(help="For expected: the weight on the worst days.", rich_help_panel=_BID)
    ] = None,
    cvar_share: Annotated[
        float | None, typer.Option(help="The share of days that count as worst.", rich_help_panel=_BID)
    ] = None,
) -> None:
    """Replay a history through the strategies, day by day. If interrupted, run it again to resume."""
    from app.cli import backtest_files as files
    from app.cli.backtest_run import replay_days
    from app.cli.backtest_view import show_backtest
    from solver.core import InputError
    from solver.workflows.backtest import summarise

    chosen = {
        "strategies": _names(strategy),
        "operations": _names(operation),
        "first_day": first_day,
        "last_day": last_day,
        "every_days": every_days,
        "issued_at": issued_at,
        "forecaster": forecaster and forecaster.replace("-", "_"),
        "source": source,
        "observed_weather": observed_weather,
        "interval_minutes": read_options.interval_minutes,
    }
    options = {
        "penalty_risk": penalty_risk,
        "coverage": coverage,
        "foresight": foresight,
        "min_delivery": min_delivery,
        "delivery_margin_kw": delivery_margin_kw,
        "gap": gap,
        "time_limit_s": time_limit_s,
        "cvar_weight": cvar_weight,
        "cvar_share": cvar_share,
    }
    setting, past, days = files.load_inputs(case, history, chosen, options, read_options)
    if output:
        files.prepare_folder(output, case, history)
    result = summarise(replay_days(setting, past, days, workers=workers, fresh=fresh), setting.plant.currency)
    if as_json:
        typer.echo(result.model_dump_json(indent=2).encode())
    elif result.days:
        show_backtest(setting, result)
    if output:
        files.save(result, output)
    if not result.days:
        last = result.skipped[-1]
        raise InputError.at(
            (),
            Message(
                "no_day_replayed",
                "no day could be replayed; on the last, {day}: {reason}",
                day=last.day,
                reason=last.message,
            ),
        )


def _names(given: list[str] | None) -> list[str] | None:
    """A flag may be repeated, or list names with commas."""
    return [name.strip().replace("-", "_") for names in given for name in names.split(",")] if given else None
