"""Which columns of a long table tell the time, and what they say in each row."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from statistics import median

from app.files import words
from app.files.dates import WrittenDate, certain, written_date
from app.files.numbers import is_missing, is_number
from app.files.options import FileError, StampEdge, shown
from app.files.sheets import UNSAVED, UNSAVED_FORMULAS, Cell, Row
from app.files.stamps import DAY, Stamp, numeric_stamps, read_stamp
from app.files.suffixes import stamp_reader
from app.files.table import NoTableError, SheetTable, spread, text_of
from app.files.units import unit_in
from solver.core import Message

Reader = Callable[[Cell], Stamp | None]


@dataclass
class Times:
    columns: list[int] = field(default_factory=list)
    """All that hold times, whether they are used or not."""
    used: list[int] = field(default_factory=list)
    date: Callable[[Row], WrittenDate | None] | None = None
    clock: Callable[[Row], Stamp | None] | None = None
    period: int | None = None
    """A column that numbers the day's intervals."""
    edge: StampEdge | None = None
    why: str = ""
    span: int | None = None
    span_of: Callable[[Row], int] | None = None
    """A row's own length in seconds; 0 if it gives none."""


def whole(cell: Cell) -> int | None:
    match = re.fullmatch(r"(?:he|[hpt]|第)? ?([0-9]{1,4})(?:\.0+|[ab*x]|时段|点)?", text_of(cell), re.I)
    return int(match[1]) if match else None


def stated_date(texts: Sequence[str]) -> WrittenDate | None:
    """The date in some lines of text, if they name just one."""
    pattern = r"\d{4} ?[-/.年] ?\d\d? ?[-/.月] ?\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|(?<!\d)20\d{6}(?!\d)"
    dates = {written_date(match) for text in texts for match in re.findall(pattern, text)} - {None}
    return dates.pop() if len(dates) == 1 else None


def title_date(table: SheetTable) -> WrittenDate:
    """The day of a table without dates: the one in its sheet's name or title, or else the one asked for."""
    labelled = [
        line for line in table.title_lines if words.DATE.found_in(line) and not words.MADE.found_in(line)
    ]
    if stated := stated_date([table.sheet.name]) or stated_date(labelled):
        table.notes.append(
            Message(
                "date_from_title",
                "The rows have no date; it was taken from above them: {text}.",
                text=shown(stated.text),
            )
        )
        return stated
    if table.request.day is None:
        raise NoTableError.of(
            Message("no_dates", "has no column of dates; add one, with cells like 2026-07-15 08:00")
        )
    table.notes.append(
        Message(
            "date_assumed",
            "The rows have no date, so they were taken to be for {day}.",
            day=table.request.day,
        )
    )
    return certain(table.request.day)


def find_times(table: SheetTable) -> Times:
    dates: dict[int, Reader] = {}
    clocks: dict[int, Reader] = {}
    samples: dict[int, list[Stamp]] = {}
    counts: dict[int, list[int]] = {}
    for column in range(table.sheet.width):
        sample, header = table.sample(column), table.header(column)
        read = stamp_reader(sample)
        if sample.count(UNSAVED) > len(sample) / 2 and (column == 0 or words.TIME.found_in(header)):
            raise FileError.of(UNSAVED_FORMULAS)
        if numeric := numeric_stamps(header, sample, first=column == 0, is_log=table.request.is_log):
            read = numeric[0]
            table.notes.append(
                Message(
                    "numeric_times",
                    "Column {name} holds {kind}.",
                    name=shown(header or column + 1),
                    kind=numeric[1],
                )
            )
        stamps = [stamp for stamp in map(read, sample) if stamp]
        if stamps and len(stamps) >= len(sample) / 2:
            samples[column] = stamps
            seconds = {stamp.seconds or 0 for stamp in stamps}
            is_clock = (
                len(seconds) > 1
                or not stamps[0].date
                or (len(table.rows) == 1 and stamps[0].seconds is not None)
            )
            (clocks if is_clock else dates)[column] = read
        elif not unit_in(header):
            numbers = [n for n in map(whole, sample) if n is not None]
            if numbers and len(numbers) >= 0.9 * len(sample):
                counts[column] = numbers
    times = Times(list(samples))
    if clocks:
        _choose_clock(table, times, clocks, samples)
    else:
        _choose_counter(table, times, counts)
        if not times.used:
            _refuse_unread_times(table, [c for c in range(table.sheet.width) if c not in counts])
    if not (clocks and any(stamp.date for stamp in samples[times.used[0]])):
        _choose_date(table, times, dates, samples, counts)
    return times


def _refuse_unread_times(table: SheetTable, columns: list[int]) -> None:
    """Rows are counted from midnight only if they have no times, not if theirs cannot be read."""
    for column in columns:
        header, sample = table.header(column), table.sample(column)
        if column == 0 or words.TIME.found_in(header) or words.DATE.found_in(header):
            texts = {
                c
                for c in sample
                if isinstance(c, str) and not is_number(c) and len(re.findall(r"\d+", c)) > 1
            }
            dates = {stamp.date for stamp in map(read_stamp, texts) if stamp}
            if len(texts) > max(2, len(sample) / 2) and len(dates) < len(texts) / 2:
                row = next(n for n, row in enumerate(table.rows) if row[column] in texts)
                raise NoTableError(unreadable_time(table.lines[row], table.rows[row][column]).faults)


def unreadable_time(line: int, text: Cell) -> FileError:
    return FileError.of(
        Message(
            "unreadable_time",
            "line {line}: {text} is not a date and time; write it like 2026-07-15 08:00",
            line=line,
            text=shown(text),
        )
    )


def _edge_in(table: SheetTable, column: int) -> StampEdge | None:
    header = table.header(column)
    starts, ends = words.START.found_in(header), words.END.found_in(header)
    return None if starts == ends else "start" if starts else "end"


def _choose_clock(
    table: SheetTable, times: Times, clocks: dict[int, Reader], samples: dict[int, list[Stamp]]
) -> None:
    def merit(column: int) -> tuple[bool, ...]:
        stamps = samples[column]
        absolute = isinstance(stamps[0].zone, int) or "utc" in table.header(column).lower()
        varied = len({stamp.seconds for stamp in stamps}) >= 0.8 * most
        return (
            regular[column],
            varied,
            _edge_in(table, column) != "end",
            absolute,
            any(s.date for s in stamps),
        )

    # When a row was written or read out is not on the minute, as its interval is.
    regular = {
        c: sum((s.seconds or 0) % 60 in (0, 59) for s in samples[c]) > len(samples[c]) / 2 for c in clocks
    }
    most = max(
        len({s.seconds for s in samples[c]}) for c in clocks if regular[c] or not any(regular.values())
    )
    main = max(clocks, key=merit)
    read = clocks[main]
    times.used, times.clock = [main], lambda row: read(row[main])
    if (zones := _zone_column(table)) is not None:
        times.columns.append(zones)
        times.clock = lambda row: (
            s._replace(zone=zone_in(row[zones])) if (s := read(row[main])) and s.zone is None else s
        )
    times.edge, times.why = (
        _edge_in(table, main),
        Message("header_says", "the header says {header}", header=shown(table.header(main))),
    )
    if sum(bool(stamp.span) for stamp in samples[main]) >= len(samples[main]) / 2:
        times.edge, times.why = "start", Message("ranges", "they are ranges")
        times.span_of = lambda row: _rounded_up(stamp.span or 0) if (stamp := read(row[main])) else 0
    for other in [c for c in clocks if c != main and not times.span_of]:
        distance = partial(_distance, read, main, clocks[other], other)
        gap = median([d for d in map(distance, spread(table.rows)) if d is not None] or [0])
        zoned = any(
            re.search("utc|gmt|local", table.header(c), re.I) or samples[c][0].zone is not None
            for c in (main, other)
        )
        is_end = (
            _edge_in(table, other) == "end" != times.edge
            and len({s.seconds for s in samples[other]}) >= most / 2
        )
        if (is_end and 0 < gap < DAY - 3600) or (0 < min(gap, DAY - gap) <= 3600 and not zoned):
            times.edge = "start" if gap < DAY - 3600 else "end"
            times.why = Message(
                "other_edge", "column {name} has the other edge", name=shown(table.header(other) or other + 1)
            )
            times.span_of = partial(_span, distance, 1 if times.edge == "start" else -1)
    if times.span_of:
        spans = Counter(filter(None, map(times.span_of, spread(table.rows))))
        times.span = spans.most_common(1)[0][0] if spans else None


def _distance(read: Reader, column: int, read_other: Reader, other: int, row: Row) -> int | None:
    a, b = read(row[column]), read_other(row[other])
    if not a or not b:
        return None
    shift = a.zone - b.zone if isinstance(a.zone, int) and isinstance(b.zone, int) else 0
    return ((b.seconds or 0) - (a.seconds or 0) + shift) % DAY


def _span(distance: Callable[[Row], int | None], sign: int, row: Row) -> int:
    return _rounded_up(sign * (distance(row) or 0) % DAY)


def _rounded_up(span: int) -> int:
    """An inclusive range such as 00:00-00:14 is a minute or a second short."""
    return next((span + short for short in (1, 60) if (span + short) % 300 == 0), span + (span % 60 == 59))


def zone_in(cell: Cell) -> int | str | None:
    stamp = read_stamp(f"00:00:00 {cell}")
    return stamp.zone if stamp else None


def _zone_column(table: SheetTable) -> int | None:
    """A column that gives each row's offset or zone, as +01:00 or EDT."""
    for column in range(table.sheet.width):
        if (
            (words.ZONE.found_in(table.header(column)) or "offset" in table.header(column).lower())
            and (sample := table.sample(column))
            and sum(zone_in(c) is not None for c in sample) > 0.9 * len(sample)
        ):
            return column
    return None


def _column_of(
    table: SheetTable, counts: dict[int, list[int]], kind: words.Keywords, low: int, high: int
) -> int | None:
    named = (c for c in counts if kind.are(table.header(c)))
    return next((c for c in named if low <= min(counts[c]) and max(counts[c]) <= high), None)


def _choose_counter(table: SheetTable, times: Times, counts: dict[int, list[int]]) -> None:
    """Hours, hours and minutes, or the numbers of periods."""
    hour, minute = (
        _column_of(table, counts, words.HOUR, 0, 25),
        _column_of(table, counts, words.MINUTE, 0, 60),
    )
    quarter = next(
        (c for c in counts if words.PERIOD.found_in(table.header(c)) and set(counts[c]) == {1, 2, 3, 4}), None
    )
    if hour is None:
        hour = next(
            (c for c in counts if words.HOUR.found_in(table.header(c)) and max(counts[c]) <= 25), None
        )
    if hour is not None and (within := minute if minute is not None else quarter) is not None:
        # Hours that are counted from 1 are named after their ends; so are quarters.
        scale, first = (60, 0) if minute is not None else (900, 3600 * min(1, *counts[hour]) + 900)

        def clock(row: Row) -> Stamp | None:
            hours, part = whole(row[hour]), whole(row[within])
            return None if hours is None or part is None else Stamp(None, hours * 3600 + part * scale - first)

        times.used, times.clock = [hour, within], clock
        if minute is None:
            times.edge, times.why = (
                "start",
                Message("quarters_numbered", "the hours and their quarters are numbered"),
            )
    else:
        kinds = (words.PERIOD, words.HOUR, words.TIME)
        named = [c for c in counts if any(kind.found_in(table.header(c)) for kind in kinds)]
        varied = [c for c in named if len(set(counts[c])) > 1 and max(counts[c]) <= 1500]
        times.period = max(varied, key=lambda c: len(set(counts[c])), default=None)
        times.used = [] if times.period is None else [times.period]
    times.columns += times.used


def _choose_date(
    table: SheetTable,
    times: Times,
    dates: dict[int, Reader],
    samples: dict[int, list[Stamp]],
    counts: dict[int, list[int]],
) -> None:
    year = _column_of(table, counts, words.YEAR, 1971, 2200)
    month, day = _column_of(table, counts, words.MONTH, 1, 12), _column_of(table, counts, words.DAY, 1, 31)
    if dates:
        main = times.used[0] if times.used else 0
        edge = _edge_in(table, main) or "start"

        def merit(c: int) -> tuple[int, ...]:
            return (
                _edge_in(table, c) in (None, edge),
                len({stamp.date for stamp in samples[c]}),
                -abs(c - main + 1),
            )

        column = max(dates, key=merit)
        times.used.append(column)
        times.date = lambda row: stamp.date if (stamp := dates[column](row[column])) else None
    elif year is not None and month is not None and day is not None:
        times.used += [year, month, day]
        times.columns += [year, month, day]
        times.date = lambda row: written_date(f"{whole(row[year])}-{whole(row[month])}-{whole(row[day])}")


def date_is_blank(times: Times, row: Row) -> bool:
    return is_missing(row[times.used[-1]])
