"""`peakbid settle`."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from app.cli.bid import (
    CasePath,
    CoverageFlag,
    ForecasterFlag,
    ForecastPath,
    HistoryPath,
    JsonFlag,
    PenaltyRiskFlag,
    SessionsOptionFlag,
    SessionsPath,
    SourceFlag,
    StrategyFlag,
    WeatherPath,
)
from app.cli.read import with_read_options
from app.files import ReadOptions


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
    weather: WeatherPath = None,
    sessions: SessionsPath = None,
    sessions_option: SessionsOptionFlag = None,
    forecaster: ForecasterFlag = "case",
    source: SourceFlag = None,
    as_json: JsonFlag = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the lines as .csv or .xlsx.")
    ] = None,
    rows: Annotated[
        Literal["intervals", "sites", "owners"], typer.Option(help="Which lines --output saves.")
    ] = "intervals",
    owner: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Give only this owner's statement, with nothing of the others."),
    ] = None,
    provisional: Annotated[
        bool, typer.Option("--provisional", help="Settle on an estimate where meter readings are missing.")
    ] = False,
    strategy: StrategyFlag = None,
    penalty_risk: PenaltyRiskFlag = None,
    coverage: CoverageFlag = None,
) -> None:
    """Settle a bid against the meter, or against a day simulated from measured series."""
    from app.cli import inputs, settlement_files, solving
    from app.cli.case_files import CaseFiles, as_closed
    from app.cli.resuming import resume
    from app.cli.saved_bid import load_bid, local_id, saved_bid
    from app.cli.sessions_file import SessionsFile
    from app.cli.settlement_view import show_settlement
    from app.cli.sites_view import show_owner
    from app.files import is_table
    from app.services.owner_documents import owner_table
    from solver.day import lay_out_day
    from solver.market import measured_day, obligation_of
    from solver.workflows import early_notices
    from solver.workflows import settle as settle_day

    paths = (case, measurements, bid, award, forecast, history, weather, sessions)
    table_format = inputs.output_format(output, *paths) if output else None
    flags = {"strategy": strategy, "coverage": coverage, "penalty_risk": penalty_risk}
    sources = CaseFiles(
        case,
        read_options,
        flags,
        forecast,
        history,
        weather,
        source,
        forecaster == "learned",
        SessionsFile.of(sessions, sessions_option),
        has_other_tables=is_table(measurements) or bool(award),
    )
    given, options = sources.open_case(), sources.table_options
    if owner is not None:
        settlement_files.check_owner(given.plant, owner)
    if rows != "intervals" and (owner is not None or not output):
        inputs.note("--rows is not used: it chooses what --output saves, and not beside --owner.")
    measured, doubts = inputs.load_measurements(measurements, given, options, provisional=provisional)
    accepted = None
    if whole := as_closed(given):
        # Read here, so that files that do not fit the day need not wait for a solve.
        with inputs.in_file(measurements):
            measured_day(measured, lay_out_day(whole).timeline)
        accepted = inputs.load_award(award, whole, options) if award else None

    if bid:
        saved = load_bid(bid, given)
        bid_id, result = saved.id, saved.result
        solved, past = resume(sources, given, saved, simulated=not measured.has_meter)
    else:
        inputs.note("No --bid was given, so the bid is solved first; it may differ from one made earlier.")
        solved, result, past = solving.solve(sources, given)
        bid_id = saved_bid(given, solved, result).id
    if award:
        accepted = accepted or inputs.load_award(award, solved, options)
        with inputs.in_file(award):
            obligation_of(lay_out_day(solved).terms, result, accepted)
    with inputs.in_file(measurements):
        settled = settle_day(solved, result, measured, award=accepted, history=past)
    warnings = [*doubts, *settled.warnings, *early_notices(settled, datetime.now(UTC))]
    settled = settled.model_copy(update={"warnings": warnings})

    if owner is not None or (output and rows != "intervals"):
        settlement_files.check_shared(settled, "--rows" if owner is None else "--owner")
    if owner is not None:
        statement = settlement_files.statement_of(solved, settled, owner)
        for warning in warnings:  # They are the aggregator's, and may name other owners' sites.
            inputs.note(warning.detail)
        if as_json:
            typer.echo(statement.model_dump_json(indent=2))
        else:
            show_owner(statement)
        if output and table_format:
            output.write_bytes(owner_table(statement, table_format))
            inputs.note(f"Saved the statement to {output}")
        return
    if as_json:
        document = {
            "id": local_id(settled),
            "bid_id": bid_id,
            "revision": 1,
            **settled.model_dump(mode="json"),
        }
        typer.echo(json.dumps(document, indent=2))
    else:
        show_settlement(solved, settled)
    if output and table_format:
        output.write_bytes(settlement_files.table_of(solved, settled, rows, table_format))
        inputs.note(f"Saved the settlement's lines to {output}")
