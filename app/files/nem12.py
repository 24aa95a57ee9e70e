"""NEM12, the Australian market's meter files. A 200 record names a stream; a 300 record is a day of it."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from app.files.channel import Channel
from app.files.clock import Axis, wall_of
from app.files.dates import written_date
from app.files.numbers import is_number
from app.files.options import FileError, shown, zone_named
from app.files.sheets import Cell, Row, Sheet
from app.files.stamps import DAY
from app.files.table import Request, SheetTable, text_of
from solver.core import Message

_QUALITIES = {"A": "actual", "E": "estimated", "S": "substituted", "F": "final substitute", "N": "missing"}
_QUALITIES |= {"V": "variable"}


@dataclass
class _Day:
    line: int
    values: list[Cell]
    qualities: list[Cell]
    updated: str


def is_nem12(sheet: Sheet) -> bool:
    records = [text_of(row[0]) for row in sheet.rows[:3]]
    named = records[:1] == ["100"] and "NEM12" in [text_of(cell).upper() for cell in sheet.rows[0][1:2]]
    return named or (sheet.width > 26 and (records[:2] == ["200", "300"] or records == ["100", "200", "300"]))


def nem12_channels(sheet: Sheet, request: Request) -> list[Channel]:
    zone = zone_named(request.options.file_timezone or "UTC+10")
    notes = [
        *sheet.notes,
        Message("nem12", "It is a NEM12 file, which keeps {zone} all year.", zone=str(zone)),
    ]
    table = SheetTable(sheet, request, [], [["NMI"]], [], [], notes)
    channels = []
    for (nmi, suffix, unit), days in _streams(sheet, notes).items():
        counts = [len(day.values) for day in days.values()]
        wall = np.concatenate(
            [wall_of(d) + np.arange(n) * (DAY // n) for d, n in zip(days, counts, strict=True)]
        )
        lines = [day.line for day in days.values() for _ in day.values]
        why = Message("by_format", "as the format has it")
        spans = np.repeat(DAY // np.array(counts), counts)
        channels.append(
            Channel(
                table,
                [suffix],
                (nmi,),
                about=[suffix, f"{nmi} {suffix}"],
                axis=Axis(wall, [None] * len(wall), lines, zone, "start", why, int(spans.min()), spans),
                load_cells=[cell for day in days.values() for cell in day.values].copy,
                unit_cell=unit,
                flags=[quality for day in days.values() for quality in day.qualities],
                is_per_interval=True,
            )
        )
    return channels


def _streams(sheet: Sheet, notes: list[str]) -> dict[tuple[str, str, str], dict[date, _Day]]:
    streams: dict[tuple[str, str, str], dict[date, _Day]] = {}
    stream, count, day, revised = ("", "", ""), 0, None, 0
    for line, cells in zip(sheet.lines, sheet.rows, strict=True):
        row = [*cells, *[""] * 9]
        record = text_of(row[0])
        if record == "200":
            if (minutes := text_of(row[8]).lstrip("0")) not in ("1", "5", "10", "15", "30", "60"):
                message = Message(
                    "nem12_interval", "line {line}: a NEM12 interval must last 5, 15 or 30 minutes", line=line
                )
                raise FileError.of(message)
            stream = text_of(row[1]), text_of(row[4]).upper(), text_of(row[7]).lower()
            count, day = 1440 // int(minutes), None
        elif record == "300" and count:
            when, day = _day(line, row, count)
            days = streams.setdefault(stream, {})
            if (other := days.get(when)) and other.values != day.values:
                revised += 1
                if other.updated == day.updated:
                    message = Message(
                        "time_twice",
                        "lines {first} and {second} give different values for {day}; remove one",
                        first=other.line,
                        second=line,
                        day=when,
                    )
                    raise FileError.of(message)
            if not other or other.updated <= day.updated:
                days[when] = day
        elif record == "400" and day and (span := _span(row, count)):
            day.qualities[span] = [_quality(row[3])] * (span.stop - span.start)
        elif record in ("300", "400"):
            message = Message(
                "nem12_record",
                "line {line}: this NEM12 {record} record does not fit the records before it",
                line=line,
                record=record,
            )
            raise FileError.of(message)
    if revised:
        notes.append(
            Message("nem12_revised", "Days sent again, whose latest update was read: {count}.", count=revised)
        )
    return streams


def _day(line: int, row: Row, count: int) -> tuple[date, _Day]:
    written = written_date(text_of(row[1]))
    if not written or not written.ymd:
        raise FileError.of(
            Message(
                "unreadable_date",
                "line {line}: {text} is not a date; write it like 20260715",
                line=line,
                text=shown(row[1]),
            )
        )
    # The values end at the quality flag.
    flag = next((n for n, cell in enumerate(row[2:], 2) if text_of(cell)[:1] in _QUALITIES), None)
    found = flag - 2 if flag else sum(map(is_number, row[2:]))
    if found != count:
        raise FileError.of(
            Message(
                "nem12_count",
                "line {line} has {found} values, but the 200 record before it says {minutes} minutes, which "
                "makes {count}; ask the sender for a correct file",
                line=line,
                found=found,
                minutes=1440 // count,
                count=count,
            )
        )
    return written.ymd, _Day(
        line, row[2 : 2 + count], [_quality(row[2 + count])] * count, text_of(row[5 + count])
    )


def _span(row: Row, count: int) -> slice | None:
    first, last = (int(text) if (text := text_of(cell)[:5]).isdecimal() else 0 for cell in row[1:3])
    return slice(first - 1, last) if 1 <= first <= last <= count else None


def _quality(cell: Cell) -> Cell:
    """A flag's letter is followed by the number of its method, as in E52."""
    return _QUALITIES.get(text_of(cell)[:1], "")
