"""A table of charging sessions: where its header is, and which column is which."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from app.files import words
from app.files.heading import kind_of
from app.files.options import FileError, one_of, shown, some_of
from app.files.sheets import Row, Sheet
from app.files.stamps import numeric_stamps, read_stamp
from app.files.table import NoTableError, Request, SheetTable, text_of, too_many_cells
from app.files.units import Unit, stem, unit_in, unit_named
from solver.core import Message, listed, suggestion

NEEDED = ("arrival", "departure", "energy_kwh")
FIELDS = (*NEEDED, "power_kw", "count", "fleet", "date")
_TITLE_ROWS = 100
_OWN_NAME = 3
"""The merit of a column that has a field's own name."""
_HOW_MANY = re.compile(r"^((number|num|no|nr|n) )?(of )?((vehicle|car|bus|ev) (?=count|quantity|qty))?")
"""As in "No. of vehicles" and "Bus count". "Vehicle number" is an id."""


@dataclass(frozen=True)
class Column:
    number: int
    header: str

    @property
    def label(self) -> str:
        return shown(self.header or self.number + 1)

    @property
    def is_stated(self) -> bool:
        """Whether it has what drivers asked for, rather than what happened."""
        return words.STATED.found_in(_apart(self.header))


def _apart(header: str) -> str:
    """As in UTCTransactionStart and kWhDelivered."""
    return words.apart(re.sub(r"(?i:kwh)|UTC", lambda found: f" {found[0].lower()} ", header))


def _meaning(header: str) -> tuple[str, int] | None:
    """The field that a header names, and how well. The time at the plug counts before that of charging."""
    text = _apart(header)
    unit = unit_in(text)
    if words.squeeze(header) in map(words.squeeze, FIELDS):
        return next(name for name in FIELDS if words.squeeze(name) == words.squeeze(header)), _OWN_NAME
    if words.NOT_OF_SESSION.found_in(text):
        return None
    starts = words.START.found_in(text) or words.SESSION_START.found_in(text)
    ends = words.END.found_in(text) or words.SESSION_END.found_in(text)
    arrives = max(2 * words.ARRIVAL.found_in(text), int(starts))
    leaves = max(2 * words.DEPARTURE.found_in(text), int(ends))
    if unit or words.ENERGY.found_in(text) or words.POWER.found_in(text):
        if (unit and unit.kind != "power") or ((arrives or leaves) and not words.STATED.found_in(text)):
            return None
        is_energy = unit.amount if unit else words.ENERGY.found_in(text)
        return "energy_kwh" if is_energy else "power_kw", 1 if words.TARIFF.found_in(text) else 2
    if arrives != leaves:
        return ("arrival", arrives) if arrives > leaves else ("departure", leaves)
    if words.VEHICLES.are(_HOW_MANY.sub("", words.fold(text))):
        return "count", 2
    for name, kind in (("fleet", words.FLEET), ("date", words.DATE)):
        if kind.are(text) and words.fold(text) not in ("name", "名称"):
            return name, 2
    if words.WEEKDAY.found_in(text):
        return "date", 0
    return ("date", 1) if words.DATE.found_in(text) and not words.MADE.found_in(text) else None


def field_in(pair: str) -> str | None:
    """The field that a pair of `map` names."""
    name = pair.partition("=")[0].strip()
    return name if name in FIELDS else {"energy": "energy_kwh", "power": "power_kw"}.get(name)


def mapped_fields(request: Request) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for pair in request.options.map:
        name, _, column = (part.strip() for part in pair.partition("="))
        if (field := field_in(pair)) is None:
            raise FileError.ask(
                "map",
                Message("unknown_session_field", "a session has no {name}", name=shown(name)),
                Message("another_series", "another; {suggestion}", suggestion=suggestion(name, FIELDS)),
            )
        found.setdefault(field, []).append(column)
    return found


def session_table(sheet: Sheet, request: Request) -> SheetTable:
    """The header is the row of words that names the most fields."""
    mapped = {words.squeeze(name) for names in mapped_fields(request).values() for name in names}

    def merit(row: Row) -> tuple[int, int]:
        texts = [text_of(cell) for cell in row if cell != ""]
        if len(texts) < 2 or any(kind_of(cell) in ("time", "number") for cell in row):
            return 0, 0
        named = {found[0] for text in texts if (found := _meaning(text))}
        return len(named) + len(mapped & set(map(words.squeeze, texts))), len(texts)

    merits = list(map(merit, sheet.rows[:_TITLE_ROWS]))
    if max(merits, default=(0, 0)) == (0, 0):
        raise NoTableError.of(
            Message(
                "no_session_header",
                "has no header; it needs one like arrival,departure,energy_kwh, and then a row a session",
            )
        )
    top = merits.index(max(merits))
    header, start = sheet.rows[top], top + 1
    names = [[" ".join(text_of(cell).lstrip("#").split())] for cell in header]
    below = sheet.rows[start] if start < len(sheet.rows) else []
    if merit(below + header)[1] and any(cell != "" and unit_named(text_of(cell)) for cell in below):
        names = [[*parts, text_of(cell)] if cell else parts for parts, cell in zip(names, below, strict=True)]
        start += 1
    table = SheetTable(sheet, request, sheet.rows[:top], names, [], [], list(sheet.notes))
    if top:
        table.notes.append(
            Message(
                "header_line",
                "The header begins in line {line}; what stands above it is a title.",
                line=sheet.lines[top],
            )
        )
    _fill(table, header, start)
    return table


def _fill(table: SheetTable, header: Row, start: int) -> None:
    """Without totals, footers and the header's repeats."""
    width, left_out = max(c for c, cell in enumerate(header) if cell != "") + 1, []
    for line, row in zip(table.sheet.lines[start:], table.sheet.rows[start:], strict=True):
        filled = [cell for cell in row if cell != ""]
        is_words = len(filled) == 1 or (
            words.TOTAL.are(text_of(filled[0])) and "text" not in map(kind_of, filled[1:])
        )
        if row == header or (is_words and "time" not in map(kind_of, filled)):
            table.remarks += [] if row == header else [row]
            left_out.append(str(line))
        elif table.sheet.delimiter == "," and any(cell != "" for cell in row[width:]):
            raise too_many_cells(line)
        else:
            table.rows.append(row)
            table.lines.append(line)
    if left_out:
        table.notes.append(
            Message(
                "not_sessions", "Lines that hold no session were left out: {lines}.", lines=some_of(left_out)
            )
        )


def columns_of(table: SheetTable) -> list[Column]:
    columns = (Column(c, table.header(c)) for c in range(table.sheet.width))
    return [column for column in columns if column.header or table.sample(column.number)]


def column_called(columns: list[Column], wanted: str) -> Column | None:
    found = (
        [c for c in columns if c.header == wanted]
        or [c for c in columns if words.squeeze(c.header) == words.squeeze(wanted)]
        or [c for c in columns if str(c.number + 1) == wanted]
        or [c for c in columns if stem(c.header) == words.fold(wanted)]
    )
    return found[0] if len(found) == 1 else None


def candidates(table: SheetTable, fleet_is_named: bool) -> dict[str, list[list[Column]]]:
    """For each field, its columns in the order of choice. A time may have a date and a clock apart."""
    columns, found = columns_of(table), dict[str, list[list[Column]]]()
    for name, wanted in mapped_fields(table.request).items():
        if name == "fleet" and fleet_is_named:
            found[name] = []
        else:
            found[name] = [[column_called(columns, each) or _unknown(each, columns) for each in wanted]]
    taken = {column for groups in found.values() for group in groups for column in group}
    meanings = {c: meaning for c in columns if c not in taken and (meaning := _meaning(c.header))}
    for name in FIELDS:
        named = {c: merit for c, (field, merit) in meanings.items() if field == name}
        # A column of blanks yields to one that has values.
        named = {c: merit for c, merit in named.items() if table.sample(c.number)} or named
        if is_time := name in ("arrival", "departure"):
            named = _with_times(table, named)
        if name not in found and (groups := list(_best(named, has_date=is_time))):
            found[name] = groups
    for name in ("energy_kwh", "power_kw") if "count" in found else ():
        for column in (c for group in found.get(name, []) for c in group if c not in taken):
            if words.OF_ALL.found_in(column.header):
                cause = Message(
                    "total_or_each",
                    "{column} may be the total of a row's vehicles, but {field} is that of each",
                    column=column.label,
                    field=name,
                )
                raise choose(name, cause, columns)
    if missing := [name for name in NEEDED if name not in found]:
        cause = Message(
            "session_column_missing", "no column is named like a session's {fields}", fields=listed(missing)
        )
        raise NoTableError(choose(missing[0], cause, columns).faults)
    return found


def _with_times(table: SheetTable, named: dict[Column, int]) -> dict[Column, int]:
    """`Connection type` yields to a column of times, and clock times to full stamps."""

    def rank(column: Column) -> int:
        sample = table.sample(column.number)
        numeric = numeric_stamps("time", sample, first=False)
        stamps = [stamp for stamp in map(numeric[0] if numeric else read_stamp, sample) if stamp]
        return 2 if any(stamp.date and stamp.seconds for stamp in stamps) else int(bool(stamps))

    ranks = {c: rank(c) for c in named if not (c.is_stated or words.ZONE.found_in(c.header))}
    dates = [c for c in named if words.DATE.found_in(c.header)]
    # "Time connected" is a length, unless it is one of a pair. Even then it does not outrank "Start time".
    is_paired = any(words.UNPLUGGED.found_in(c.header) for c in columns_of(table))
    lengths = [c for c in named if words.PLUGGED.found_in(c.header) and c not in dates and rank(c) < 2]
    named = {c: 1 if c in lengths else merit for c, merit in named.items() if is_paired or c not in lengths}
    best = max((ranks.get(c, 0) for c in named), default=0)
    return {
        c: merit
        for c, merit in named.items()
        if merit == _OWN_NAME or ranks.get(c, best) == best or (c in dates and best < 2)
    }


def _best(named: dict[Column, int], *, has_date: bool) -> Iterator[list[Column]]:
    """What drivers stated comes first, since only that is known when a bid is made."""
    for stated in (True, False):
        if merits := {c: merit for c, merit in named.items() if c.is_stated == stated}:
            best = max(merits.values())
            zones = [c for c in merits if words.ZONE.found_in(c.header)]
            # "Arrival" may have its date under "Arrival date" or "Start date".
            dates = [c for c in merits if has_date and words.DATE.found_in(c.header)]
            yield list(dict.fromkeys([*(c for c in merits if merits[c] == best), *dates, *zones]))


def _unknown(wanted: str, columns: list[Column]) -> Column:
    cause = Message("unknown_session_column", "the file has no single column {name}", name=shown(wanted))
    raise NoTableError(FileError.ask("map", cause, one_of(some_of(c.header for c in columns))).faults)


def choose(field: str, cause: Message, columns: list[Column]) -> FileError:
    choices = Message(
        "map_choices",
        "{pair}, where COLUMN is one of {columns}",
        pair=Message("map_pair", "{series}=COLUMN", series=field),
        columns=some_of(c.header or str(c.number + 1) for c in columns),
    )
    return FileError.ask("map", cause, choices)


def only_column(field: str, columns: list[Column]) -> Column:
    if len(columns) > 1:
        raise choose(
            field, Message("several_columns", "several columns could be {series}", series=field), columns
        )
    return columns[0]


def unit_of_column(column: Column) -> Unit | None:
    return unit_in(_apart(column.header))


def cell_error(line: int, column: Column, cause: Message) -> FileError:
    return FileError.of(
        Message(cause.code, "line {line}, {column}: {cause}", line=line, column=column.label, cause=cause)
    )
