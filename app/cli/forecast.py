"""`peakbid forecast`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import Field

from app.cli.read import with_read_options
from app.files import ReadOptions
from solver.core import CalendarDate, Document, Fault, InputError, Timeline, TimeZone, parse

if TYPE_CHECKING:
    from app.files import EveryColumn, FileReading, WeatherDays
    from solver.learning import DayForecast

_SERIES_A_TABLE = 3
_OF_THE_HISTORY_ALONE = ("column", "site", "sheet", "unit", "cumulative", "multiplier")


class _ForecastFlags(Document):
    day: CalendarDate = Field(description="The date to forecast")
    timezone: TimeZone = Field(description="The IANA time zone in which that day lies")


@with_read_options
def forecast(
    history: Annotated[
        Path, typer.Argument(help="Past readings: a CSV file, a workbook, or JSON days.", metavar="HISTORY")
    ],
    day: Annotated[str, typer.Option(help="The day to forecast.", metavar="YYYY-MM-DD")],
    timezone: Annotated[str, typer.Option(help="The plant's zone, such as Asia/Shanghai.", metavar="ZONE")],
    weather: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Forecasts of outdoor_c or ghi_w_m2, for the day and any before it."
        ),
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="CODE", help="Whose holidays apply, such as CN, GB-ENG or US-CA.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the forecast as JSON.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save a .csv or .xlsx table for bid --forecast."),
    ] = None,
    *,
    read_options: ReadOptions,
) -> None:
    """Forecast a day of every column of a history but the weather, with quantiles."""
    from app import files
    from app.cli.inputs import output_format
    from solver.learning import forecast_day
    from solver.schemas import Calendar

    try:
        flags = parse(_ForecastFlags, {"day": day, "timezone": timezone})
        calendar = parse(Calendar, {"region": region})
    except InputError as error:
        raise InputError(Fault((f"--{fault.field}",), fault.message) for fault in error.faults) from None
    saved_as = output_format(output, history, weather) if output else None
    outdoors = _read_weather(weather, flags, read_options) if weather else None
    past = _read_history(history, flags, read_options)
    days, headers = past.value.days, past.value.headers
    notes = [f"{history.name}: {note}" for note in past.notes]
    if weather and outdoors:
        days = files.with_weather_forecasts(days, outdoors.value.other_days)
        notes += [f"{weather.name}: {note}" for note in outdoors.notes]
    timeline = Timeline(flags.day, flags.timezone, read_options.interval_minutes or days[-1].interval_minutes)
    today = outdoors.value.weather if outdoors else None
    made = forecast_day(days, dict.fromkeys(headers), timeline, calendar, today, leave_out_short=True)
    document = _document(made, timeline, notes)
    if output and saved_as:
        columns = {"start": timeline.starts} | {
            headers[name]: row for name, row in document["series"].items()
        }
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        output.write_bytes(files.write_table(rows, saved_as, sheet="Forecast"))
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        _show(document, timeline)


def _read_history(path: Path, flags: _ForecastFlags, options: ReadOptions) -> "FileReading[EveryColumn]":
    from app import files
    from app.cli.inputs import in_file
    from solver.learning import READ_DAYS

    with in_file(path):
        if not files.is_table(path):
            return files.every_series(files.load_document(path), before=flags.day, most_days=READ_DAYS)
        return files.read_every_column(
            files.read_bytes(path),
            timezone=flags.timezone,
            before=flags.day,
            most_days=READ_DAYS,
            # The interval is the forecast's, and may be shorter than the file's.
            options=options.model_copy(update={"interval_minutes": None}),
        )


def _read_weather(path: Path, flags: _ForecastFlags, options: ReadOptions) -> "FileReading[WeatherDays]":
    from app import files
    from app.cli.inputs import in_file

    own = options.model_copy(update=dict.fromkeys((*_OF_THE_HISTORY_ALONE, "interval_minutes")) | {"map": []})
    with in_file(path):
        data, is_table = files.read_bytes(path), files.is_table(path)
        return files.read_weather(
            data, day=flags.day, timezone=flags.timezone, options=own, is_table=is_table
        )


def _document(made: "DayForecast", timeline: Timeline, notes: list[str]) -> dict[str, Any]:
    quantiles = {
        name: {
            share: [float(f"{value:.7g}") + 0.0 for value in values.tolist()]
            for share, values in (("0.1", series.low), ("0.5", series.middle), ("0.9", series.high))
        }
        for name, series in made.series.items()
    }
    return {
        "interval_minutes": timeline.interval_minutes,
        "series": {name: points["0.5"] for name, points in quantiles.items()},
        "quantiles": quantiles,
        "notes": [*map(str, made.notes), *notes],
    }


def _show(document: dict[str, Any], timeline: Timeline) -> None:
    from rich.text import Text

    from app.cli.view import new_table, open_console, show_paragraphs, show_table

    console, names = open_console(), list(document["series"])
    console.print(Text(f"Forecast for {timeline.day}", "bold"))
    minutes = timeline.interval_minutes
    console.print(
        Text(f"{timeline.timezone}, {minutes}-minute intervals; the median, then 10% to 90%", "dim")
    )
    changes = timeline.starts[0].utcoffset() != timeline.starts[-1].utcoffset()
    clocks = [f"{start:%H:%M %z}" if changes else f"{start:%H:%M}" for start in timeline.starts]
    for first in range(0, len(names), _SERIES_A_TABLE):
        group = names[first : first + _SERIES_A_TABLE]
        table = new_table(["From"], [header for name in group for header in (name, "")])
        columns = [column for name in group for column in _cells(document["quantiles"][name])]
        for row in zip(clocks, *columns, strict=True):
            table.add_row(*row)
        show_table(console, table)
    show_paragraphs(console, [(Text("Note", "bold yellow"), note) for note in document["notes"]])


def _cells(points: dict[str, list[float]]) -> tuple[list[str], list[str]]:
    largest = max(map(abs, points["0.1"] + points["0.9"]))
    places = 0 if largest >= 1000 else 1 if largest >= 10 else 2 if largest >= 1 else 4
    low, middle, high = ([f"{value:z,.{places}f}" for value in points[share]] for share in points)
    return middle, [f"{a} to {b}" for a, b in zip(low, high, strict=True)]
