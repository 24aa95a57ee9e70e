"""`peakbid bid`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from app.cli.read import with_read_options
from app.files import ReadOptions

_BID = "Bid options (in place of the case's)"

CasePath = Annotated[
    Path, typer.Argument(metavar="CASE", help="Plant, announcement and any forecast, as JSON or YAML.")
]
ForecastPath = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="In place of the case's forecast: CSV, xlsx, JSON or YAML."),
]
HistoryPath = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Past days: for a forecast, a risk, an outlook and the market's baseline."
    ),
]
WeatherPath = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The day's weather forecast, for a forecast from --history."),
]
SessionsPath = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="The day's charging sessions, in place of the fleets' own: CSV or xlsx."
    ),
]
SessionsOptionFlag = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="How to read --sessions alone, such as site=depot or unit=Wh."),
]
ForecasterFlag = Annotated[
    Literal["case", "learned"],
    typer.Option(metavar="NAME", help="case: forecast only the series that it lacks; learned: forecast all."),
]
SourceFlag = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Who made the case's forecast, and those in a table of --history."),
]
PenaltyRiskFlag = Annotated[
    float | None,
    typer.Option(
        help="Learn from --history to be penalised on this share of days, such as 0.05.", rich_help_panel=_BID
    ),
]
StrategyFlag = Annotated[
    Literal["robust", "paper", "deterministic", "expected"] | None,
    typer.Option(
        metavar="NAME", help="robust (the default), deterministic, expected or paper.", rich_help_panel=_BID
    ),
]
CoverageFlag = Annotated[
    float | None,
    typer.Option(help="Learn bands from --history that cover this share, such as 0.9.", rich_help_panel=_BID),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the same document as the API.")]


@with_read_options
def bid(
    case: CasePath,
    read_options: ReadOptions,
    forecast: ForecastPath = None,
    history: HistoryPath = None,
    weather: WeatherPath = None,
    sessions: SessionsPath = None,
    sessions_option: SessionsOptionFlag = None,
    forecaster: ForecasterFlag = "case",
    source: SourceFlag = None,
    as_json: JsonFlag = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the curve as .csv or .xlsx.")
    ] = None,
    layout: Annotated[
        Literal["long", "wide"], typer.Option(help="Of the saved curve: a row an interval, or one row a day.")
    ] = "long",
    strategy: StrategyFlag = None,
    penalty_risk: PenaltyRiskFlag = None,
    other_risks: Annotated[
        str | None,
        typer.Option(metavar="RISKS", help="Those to compare, as in 0.1,0.2, or none.", rich_help_panel=_BID),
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
    time_limit_s: Annotated[
        float | None, typer.Option(help="Then take the best bid proven so far.", rich_help_panel=_BID)
    ] = None,
    coverage: CoverageFlag = None,
    cvar_weight: Annotated[
        float | None, typer.Option(help="For expected: the weight on the worst days.", rich_help_panel=_BID)
    ] = None,
    cvar_share: Annotated[
        float | None, typer.Option(help="The share of days that count as worst.", rich_help_panel=_BID)
    ] = None,
) -> None:
    """Make one day's bid from a case file, with no server or database."""
    from app.cli import inputs, solving
    from app.cli.bid_view import show_bid
    from app.cli.case_files import CaseFiles, other_risks_of
    from app.cli.saved_bid import saved_bid
    from app.cli.sessions_file import SessionsFile
    from app.files import write_curve

    table_format = (
        inputs.output_format(output, case, forecast, history, weather, sessions) if output else None
    )
    flags = {
        "strategy": strategy,
        "penalty_risk": penalty_risk,
        "other_risks": other_risks_of(other_risks),
        "foresight": foresight,
        "min_delivery": min_delivery,
        "delivery_margin_kw": delivery_margin_kw,
        "gap": gap,
        "time_limit_s": time_limit_s,
        "coverage": coverage,
        "cvar_weight": cvar_weight,
        "cvar_share": cvar_share,
    }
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
    )
    given = sources.open_case()
    solved, result, _ = solving.solve(sources, given)
    if as_json:
        typer.echo(saved_bid(given, solved, result).as_json().encode())
    else:
        show_bid(solved, result)
    if output and table_format:
        output.write_bytes(write_curve(result, table_format, layout=layout, plant_name=given.plant.name))
        inputs.note(f"Saved the curve to {output}")
