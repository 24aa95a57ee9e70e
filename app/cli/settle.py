"""`peakbid settle`."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from app.cli.bid import CasePath, CoverageFlag, ForecastPath, HistoryPath, JsonFlag, StrategyFlag
from app.cli.read import with_read_options
from app.files import ReadOptions
from solver.core import InputError, Message


@with_read_options
def settle(
    case: CasePath,
    measurements: Annotated[
        Path,
        typer.Argument(
            metavar="MEASUREMENTS", help="The meter, or measured series: CSV, xlsx, JSON or YAML."
        ),
    ],
    read_options: ReadOptions,
    bid: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What `bid --json` printed. Without it, bid first.")
    ] = None,
    award: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What the market accepted: CSV, xlsx, JSON or YAML.")
    ] = None,
    forecast: ForecastPath = None,
    history: HistoryPath = None,
    as_json: JsonFlag = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the lines as .csv or .xlsx.")
    ] = None,
    strategy: StrategyFlag = None,
    coverage: CoverageFlag = None,
) -> None:
    """Settle a bid against the meter, or against a day simulated from measured series."""
    from app.cli import inputs, solving
    from app.cli.saved_bid import load_bid, local_id, saved_bid
    from app.cli.settlement_view import show_settlement
    from app.files import write_table
    from solver.day import lay_out_day
    from solver.market import measured_day, obligation_of
    from solver.schemas import SettledInterval
    from solver.workflows import early_notices
    from solver.workflows import settle as settle_day

    sources = (case, measurements, bid, award, forecast, history)
    table_format = inputs.output_format(output, *sources) if output else None
    given = inputs.load_case(case, forecast, {"strategy": strategy, "coverage": coverage}, read_options)
    day = lay_out_day(given)
    measured, doubts = inputs.load_measurements(measurements, given, read_options)
    with inputs.in_file(measurements):
        # Read here, so that readings that do not fit the day need not wait for a solve.
        simulated = measured_day(measured, day.timeline).meter is None
    accepted = inputs.load_award(award, given, read_options) if award else None

    if bid:
        bid_id, result = load_bid(bid, given)
        if strategy not in (None, result.strategy):
            raise InputError.at(
                ("--strategy",),
                Message(
                    "other_strategy", "the saved bid's is {strategy}; leave it out", strategy=result.strategy
                ),
            )
        learned = any(notice.code == "calibrated" for notice in result.warnings)
        if learned and simulated and not (history and given.options.coverage):
            raise InputError.at(
                ("--history",),
                Message(
                    "history_needed",
                    "the bid's forecast and bands were learned, and simulating its day needs them; repeat "
                    "the bid's --history and --coverage",
                ),
            )
        solved = solving.as_bid(given, result, history, read_options)
    else:
        inputs.note("No --bid was given, so the bid is solved first; it may differ from one made earlier.")
        solved, notices = solving.learn(given, history, read_options)
        result = solving.solve(solved, notices)
        bid_id = saved_bid(given, result).id
    if award:
        with inputs.in_file(award):
            obligation_of(day.terms, result, accepted)
    with inputs.in_file(measurements):
        settled = settle_day(solved, result, measured, award=accepted)
    warnings = [*doubts, *settled.warnings, *early_notices(settled, datetime.now(UTC))]
    settled = settled.model_copy(update={"warnings": warnings})

    if as_json:
        document = {
            "id": local_id(settled),
            "bid_id": bid_id,
            "revision": 1,
            **settled.model_dump(mode="json"),
        }
        typer.echo(json.dumps(document, indent=2))
    else:
        show_settlement(given, settled)
    if output and table_format:
        columns = list(SettledInterval.model_fields)
        output.write_bytes(write_table(map(dict, settled.intervals), table_format, columns=columns))
        inputs.note(f"Saved the settlement's lines to {output}")
