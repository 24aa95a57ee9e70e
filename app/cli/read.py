"""`peakbid read`, and the flags of every command that reads a table."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import Field

from app.files import ReadOptions
from solver.core import CalendarDate, Document, Timeline, TimeZone, parse

if TYPE_CHECKING:
    from app.files import DayReading

# The values are checked by ReadOptions, so that the command and the API give the same messages.
_FLAGS: dict[str, tuple[Any, str | None]] = {
    "column": (str, "NAME"),
    "site": (str, "NAME"),
    "sheet": (str, "NAME"),
    "unit": (str, "UNIT"),
    "map": (list[str], "SERIES=COLUMN"),
    "date_order": (str, "dmy|mdy|ymd"),
    "decimal": (str, "point|comma"),
    "stamps": (str, "start|end"),
    "cumulative": (bool, None),
    "multiplier": (float, "NUMBER"),
    "file_timezone": (str, "ZONE"),
    "interval_minutes": (int, "5|15|30|60"),
    "encoding": (str, "NAME"),
    "delimiter": (str, "NAME"),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turns a command's `read_options: ReadOptions` parameter into one flag an option."""
    signature = inspect.signature(command, eval_str=True)
    own = [p for p in signature.parameters.values() if p.name != "read_options"]
    names = [name for name in _FLAGS if name not in signature.parameters]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: value for name in names if (value := arguments.pop(name)) is not None}
        command(**arguments, read_options=parse(ReadOptions, given))

    parameters = [*own, *map(_flag, names)]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def _flag(name: str) -> inspect.Parameter:
    kind, metavar = _FLAGS[name]
    text = f"{ReadOptions.model_fields[name].description}."
    option = typer.Option(help=text, metavar=metavar, show_default=False, rich_help_panel="Reading a table")
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


class _When(Document):
    day: CalendarDate = Field(description="The date to read")
    timezone: TimeZone = Field(description="The IANA time zone in which that day lies")


@with_read_options
def read(
    file: Annotated[
        Path, typer.Argument(help="A CSV file, an Excel workbook, or Green Button XML.", metavar="FILE")
    ],
    day: Annotated[str, typer.Option(help="The day to read.", metavar="YYYY-MM-DD")],
    timezone: Annotated[str, typer.Option(help="The plant's zone, such as Asia/Shanghai.", metavar="ZONE")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the API's document.")] = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Show how a CSV file or a workbook is understood. Power comes out in kW."""
    from app.files import read_bytes, read_day

    when = parse(_When, {"day": day, "timezone": timezone})
    reading = read_day(read_bytes(file), day=when.day, timezone=when.timezone, options=read_options)
    print(reading.model_dump_json(indent=2) if as_json else _describe(reading, when))


def _describe(reading: "DayReading", when: _When) -> str:
    minutes, known = reading.interval_minutes, [value for value in reading.values if value is not None]
    lines = [
        f"{when.day} in {when.timezone}: {len(reading.values)} values of {minutes} minutes, in {reading.unit}"
    ]
    if known:
        energy = f", {sum(known) * minutes / 60:,.3f} kWh in all" if reading.unit == "kW" else ""
        lines.append(f"lowest {min(known):,.3f}, highest {max(known):,.3f}{energy}")
    lines.append("")
    cells = ["-" if value is None else f"{value:,.3f}" for value in reading.values]
    width, across = max(map(len, cells)), max(n for n in range(1, 7) if 60 // minutes % n == 0)
    starts = Timeline(when.day, when.timezone, minutes).starts
    changes = starts[0].utcoffset() != starts[-1].utcoffset()
    for first in range(0, len(cells), across):
        clock = starts[first].isoformat(timespec="minutes")[11 : None if changes else 16]
        lines.append("  ".join([clock, *(cell.rjust(width) for cell in cells[first : first + across])]))
    return "\n".join([*lines, "", "Understood as:", *(f"- {note}" for note in reading.notes)])
