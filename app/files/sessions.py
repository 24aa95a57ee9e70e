"""A file of charging sessions, as a forecast's `sessions`."""

from dataclasses import dataclass, field
from datetime import date
from zoneinfo import ZoneInfo

from app.files import limits, words
from app.files.choosing import in_sheet, is_named
from app.files.file_reading import FileReading
from app.files.options import FileError, ReadOptions, one_of, option_name, shown, some_of
from app.files.session_columns import (
    Column,
    candidates,
    cell_error,
    choose,
    columns_of,
    mapped_fields,
    only_column,
    session_table,
)
from app.files.session_rows import SessionRows
from app.files.sheets import Sheet, text_in, text_sheet
from app.files.table import NoTableError, Request, SheetTable, text_of
from app.files.workbook import is_workbook, workbook_sheets
from solver.core import Fault, Message, listed
from solver.day import fleets_of
from solver.schemas import MAX_SESSIONS, ChargingSession, Plant, placed_devices

Sessions = dict[str, list[ChargingSession]]
"""By the fleet's name."""
_FOR_SERIES = ("column", "stamps", "cumulative", "multiplier", "interval_minutes")
_MOST_FAULTS = 20


@dataclass
class _Found:
    """In one sheet."""

    name: str
    notes: list[str]
    sessions: Sessions = field(default_factory=dict)
    days: set[date] = field(default_factory=set)
    """On which its rows arrive."""
    is_of_day: bool = False


def read_sessions(
    data: bytes, *, plant: Plant, day: date, options: ReadOptions | None = None
) -> FileReading[Sessions]:
    """The sessions that touch the day, for each fleet that the file has rows of."""
    request = Request(ZoneInfo(plant.timezone), day, options or ReadOptions())
    if not (fleets := fleets_of({key: device for key, _, device, _ in placed_devices(plant)})):
        raise FileError.of(
            Message("no_fleet", "holds charging sessions, but the plant has no ev_fleet; add one")
        )
    found, passed_over = list[_Found](), list[tuple[Sheet, FileError]]()
    sheets = sheets_in(data, request.options)
    for sheet in sheets:
        try:
            found.append(_read(session_table(sheet, request), fleets, day))
        except NoTableError as error:
            passed_over.append((sheet, error))
        except FileError as error:
            raise FileError(in_sheet(sheet.name, f) if sheets[1:] else f for f in error.faults) from None
    if not found:
        raise FileError(max(passed_over, key=lambda pair: len(pair[0].rows))[1].faults)
    _require_day(found, day)
    used = [each for each in found if each.is_of_day] or found
    sessions = _joined(used)
    notes = list(dict.fromkeys(note for each in used for note in each.notes))
    if others := [sheet.name for sheet in sheets if sheet.name not in {each.name for each in used}]:
        notes.append(Message("sheets_not_used", "Sheets that were not used: {names}.", names=some_of(others)))
    for fleet in fleets:
        if fleet not in sessions:
            notes.append(
                Message(
                    "fleet_not_in_file",
                    "The file has no rows of '{fleet}', whose sessions stand.",
                    fleet=fleet,
                )
            )
            continue
        limits.within(
            len(sessions[fleet]), MAX_SESSIONS, Message("sessions_a_day", "sessions a fleet and day")
        )
        notes.append(
            Message(
                "sessions_read",
                "Sessions of '{fleet}' on {day}: {count}, with {kwh:,.1f} kWh.",
                fleet=fleet,
                day=day,
                count=len(sessions[fleet]),
                kwh=sum(each.count * each.energy_kwh for each in sessions[fleet]),
            )
        )
    others = [*_FOR_SERIES, *(() if is_workbook(data) else ("sheet",))]
    if idle := [option_name(name) for name in others if getattr(request.options, name) is not None]:
        notes.append(
            Message("not_for_sessions", "Without effect on sessions: {options}.", options=listed(idle))
        )
    return FileReading(sessions, notes)


def sheets_in(data: bytes, options: ReadOptions) -> list[Sheet]:
    limits.within(len(data), limits.MAX_BYTES, limits.BYTES)
    if is_workbook(data):
        sheets = workbook_sheets(data, options.sheet)
    else:
        sheets = [text_sheet(*text_in(data, options), options)]
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise FileError.of(Message("no_values", "has no values"))
    return sheets


def _require_day(found: list[_Found], day: date) -> None:
    """No vehicle comes on a day that lies between the file's others. Beyond them, it is the wrong file."""
    days = {arrival for each in found for arrival in each.days}
    if not days:
        raise FileError.of(Message("no_sessions_in_file", "has no sessions for {day}", day=day))
    if not min(days) <= day <= max(days):
        raise FileError.of(
            Message(
                "day_not_in_file",
                "has no sessions for {day}; its arrivals run from {first} to {last}",
                day=day,
                first=min(days),
                last=max(days),
            )
        )


def _joined(found: list[_Found]) -> Sessions:
    sessions: Sessions = {}
    for each in found:
        for fleet, own in each.sessions.items():
            if own and sessions.get(fleet):
                names = [other.name for other in found if other.sessions.get(fleet)]
                cause = Message(
                    "several_sheets", "{count} sheets could be {series}", count=len(names), series=fleet
                )
                raise FileError.ask("sheet", cause, one_of(some_of(names)))
            sessions[fleet] = own or sessions.get(fleet, [])
    return sessions


def _read(table: SheetTable, fleets: list[str], day: date) -> _Found:
    given = next(iter(mapped_fields(table.request).get("fleet", [])), "")
    columns = candidates(table, fleet_is_named=given in fleets)
    if not table.rows:
        raise NoTableError.of(Message("no_sessions_in_file", "has a header, but no sessions below it"))
    site = _keep_site(table)
    rows, found = SessionRows(table, columns, day), _Found(table.sheet.name, table.notes)
    if rows.is_for_another_day():
        return found
    named = [only_column("fleet", group) for group in columns.get("fleet", [])]
    column, owners = (None, [given] * len(table.rows)) if given in fleets else _owners(table, fleets, named)
    found.sessions = {fleet: [] for fleet in fleets if fleet in owners}
    kept, faults, empty, elsewhere = list[int](), list[Fault](), 0, 0
    for row, owner in enumerate(owners):
        try:
            stay = rows.stay_on_day(row)
            arrival = rows.times.arrival(row)[0].astimezone(table.request.zone)
            found.days.add(arrival.date() if rows.times.is_dated else day)
            if stay is None:
                elsewhere += 1
                continue
            found.is_of_day = True
            if column and owner not in fleets:
                cause = Message(
                    "unknown_fleet",
                    "{name} is no fleet; the plant has {fleets}",
                    name=shown(owner),
                    fleets=some_of(fleets),
                )
                raise cell_error(table.lines[row], column, cause)
            if session := rows.session(row, stay):
                found.sessions[owner].append(session)
                kept.append(row)
            empty += session is None
        except FileError as error:
            if error.faults[0].location != ("file",):
                raise
            if len(faults := [*dict.fromkeys([*faults, *error.faults])]) >= _MOST_FAULTS:
                break
    if faults:
        raise FileError(faults)
    table.notes += rows.notes_on_columns(kept)
    if not rows.times.is_dated:
        table.notes.append(Message("sessions_recur", "The rows have no date, so they stand for every day."))
    if elsewhere:
        table.notes.append(
            Message("rows_of_other_days", "Rows of other days were left out: {count:,}.", count=elsewhere)
        )
    if empty:
        table.notes.append(
            Message("empty_sessions", "Rows that take no energy were left out: {count}.", count=empty)
        )
    used = {site, column, *rows.times.used, *(c for each in rows.sources.values() for c in each)}
    _note_unused(table, [c for c in columns_of(table) if c not in used], kept)
    return found


def _places(table: SheetTable) -> list[Column]:
    return [
        c
        for c in columns_of(table)
        if words.PLACE.are(c.header) and not words.ROW_NUMBER.are(c.header) and not words.FLEET.are(c.header)
    ]


def _keep_site(table: SheetTable) -> Column | None:
    """Drops the rows of other sites than the one asked for, and returns the column that tells them."""
    if (wanted := table.request.options.site) is None:
        return None
    places = _places(table) or [c for c in columns_of(table) if words.STATION.found_in(c.header)]
    for column in [*places, *(c for c in columns_of(table) if words.FLEET.are(c.header))]:
        cells = [text_of(row[column.number]) for row in table.rows]
        if names := {name for name in set(cells) if name == wanted or is_named(wanted, [name])}:
            rows = [n for n, cell in enumerate(cells) if cell in names]
            table.rows, table.lines = [table.rows[n] for n in rows], [table.lines[n] for n in rows]
            table.notes.append(
                Message(
                    "rows_of_other_sites",
                    "Rows of other sites were left out: {count:,}.",
                    count=len(cells) - len(rows),
                )
            )
            return column
    sites = some_of(text_of(row[c.number]) for c in places for row in table.rows)
    cause = Message("unknown_site", "the file has no site or meter {name}", name=shown(wanted))
    choices = one_of(sites) if sites else Message("no_sites", "nothing, as it has no column of sites")
    raise NoTableError(FileError.ask("site", cause, choices).faults)


def _owners(table: SheetTable, fleets: list[str], named: list[Column]) -> tuple[Column | None, list[str]]:
    """Each row's fleet: by a column, by the sheet's name, or the plant's only one."""

    def fleet_called(name: str) -> str:
        found = [key for key in fleets if key == name] or [
            key for key in fleets if is_named(name, [key, *key.split("/")])
        ]
        return found[0] if len(found) == 1 else name

    for column in [*named, *_places(table)]:
        cells = [text_of(row[column.number]) for row in table.rows]
        meant = {name: fleet_called(name) for name in set(cells)}
        if set(meant.values()) & set(fleets) or (column in named and fleets[1:]):
            return column, [meant[cell] for cell in cells]
    if (fleet := fleet_called(table.sheet.name) if fleets[1:] else fleets[0]) not in fleets:
        cause = Message(
            "fleet_unclear",
            "the plant has the fleets {fleets}, and no column says whose a row is (write fleet={first} if "
            "all are one's)",
            fleets=some_of(fleets),
            first=fleets[0],
        )
        raise choose("fleet", cause, columns_of(table))
    return None, [fleet] * len(table.rows)


def _note_unused(table: SheetTable, left: list[Column], rows: list[int]) -> None:
    for column in left:
        names = list(dict.fromkeys(text_of(table.rows[row][column.number]) for row in rows))
        if names[1:] and (column in _places(table) or words.fold(column.header) in ("fleet", "车队")):
            table.notes.append(
                Message(
                    "sites_joined",
                    "The rows of {names} were all taken; to take one's alone, set {option}.",
                    names=some_of(names),
                    option=option_name("site"),
                )
            )
    if left:
        names = [column.header or str(column.number + 1) for column in left]
        table.notes.append(Message("not_used", "Not used: {columns}.", columns=some_of(names)))
