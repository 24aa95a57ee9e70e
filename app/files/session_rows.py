"""The rows of one table of charging sessions that touch a day."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from math import isnan
from statistics import median

from app.files import words
from app.files.clock import day_edges
from app.files.decimals import decimal_of
from app.files.notes import add_note
from app.files.numbers import is_missing, to_number, unit_of
from app.files.options import FileError, shown
from app.files.session_columns import Column, cell_error, only_column, unit_of_column
from app.files.session_times import BLANK, PluggedIn, SessionTimes, first_filled
from app.files.sheets import UNSAVED, UNSAVED_FORMULAS
from app.files.table import SheetTable, text_of
from app.files.times import stated_date
from app.files.units import unit_named
from solver.core import InputError, Message, parse
from solver.schemas import ChargingSession

_MINUTE = timedelta(minutes=1)
_LONGEST_STAY = timedelta(days=3)
"""A row that began earlier is not refused for a departure that cannot be read."""
_MOST_USUAL = 1500
"""In kWh or kW. A column without a unit whose vehicles mostly take more may be in Wh or W."""


class NumberColumn:
    def __init__(self, table: SheetTable, field: str, column: Column, *, may_yield: bool) -> None:
        self._may_yield = may_yield
        self._table, self.column, self._field = table, column, field
        self._cells = [row[column.number] for row in table.rows]
        self._mark, note = decimal_of(self._cells, table, column.label)
        add_note(table.notes, note)
        self._in_cells = next(filter(None, map(unit_of, table.sample(column.number))), None)
        self._scale = 1.0 if field == "count" else self._unit_scale()

    def _unit_scale(self) -> float:
        is_energy, given = self._field == "energy_kwh", self._table.request.options.unit
        usual = "kWh" if is_energy else "kW"
        choices = Message("session_units", "kWh, Wh or MWh, or put the unit in the column's name")
        unit = self._in_cells or unit_of_column(self.column)
        if not unit and given and is_energy and not (unit := unit_named(given)):
            raise FileError.ask(
                "unit", Message("not_a_unit", "{text} is no unit", text=shown(given)), choices
            )
        if unit and (unit.kind != "power" or unit.amount != is_energy):
            raise FileError.of(
                Message(
                    "wrong_session_unit",
                    "{column} is in {unit}, but {field} needs a unit such as {usual}",
                    column=self.column.label,
                    unit=unit.label,
                    field=self._field,
                    usual=usual,
                )
            )
        if not unit and median(list(self._readable()) or [0]) > _MOST_USUAL:
            cause = Message(
                "session_unit_unclear",
                "{column} states no unit, and its values are large for {usual}",
                column=self.column.label,
                usual=usual,
            )
            if is_energy:
                raise FileError.ask("unit", cause, choices)
            raise FileError.of(Message(cause.code, "{cause}; put the unit in its name", cause=cause))
        if not unit or unit.scale != 1:
            self._table.notes.append(
                Message(
                    "session_unit",
                    "{column} was read in {unit}.",
                    column=self.column.label,
                    unit=unit.label if unit else usual,
                )
            )
        return unit.scale if unit else 1.0

    def _readable(self) -> Iterator[float]:
        for cell in self._table.sample(self.column.number):
            try:
                yield to_number(cell, self._mark)
            except ValueError:
                continue

    def is_blank(self, row: int) -> bool:
        """Back-ends write 0 for a driver who stated nothing."""
        cell = self._cells[row]
        return is_missing(cell) or (
            self._may_yield and re.fullmatch(r"0+([.,]0*)?", text_of(cell)) is not None
        )

    def value(self, row: int) -> float:
        if (cell := self._cells[row]) == UNSAVED:
            raise FileError.of(UNSAVED_FORMULAS)
        try:
            if not isnan(value := to_number(cell, self._mark, self._in_cells)):
                return round(value * self._scale, 9)
        except ValueError:
            pass
        cause = Message(
            "unreadable_number", "cannot read {text}; write a number like the others", text=shown(cell)
        )
        raise cell_error(self._table.lines[row], self.column, BLANK if cell == "" else cause)


class SessionRows:
    def __init__(self, table: SheetTable, columns: dict[str, list[list[Column]]], day: date) -> None:
        self.table, self._day = table, day
        fields: list[str] = [field for field in ("energy_kwh", "power_kw", "count") if field in columns]
        chosen = {field: [only_column(field, group) for group in columns[field]] for field in fields}
        table.value_columns = [column.number for each in chosen.values() for column in each]
        self._numbers = {
            field: [NumberColumn(table, field, c, may_yield=c != chosen[field][-1]) for c in chosen[field]]
            for field in fields
        }
        self.times = SessionTimes(table, columns, day)
        self.sources: dict[str, list[Column]] = {
            "arrival": [each.column for each in self.times.arrivals],
            "departure": [each.column for each in self.times.departures],
            **chosen,
        }
        """By field, in the order of choice."""
        self._first, self._last = day_edges(day, table.request.zone)

    def is_for_another_day(self) -> bool:
        """By the sheet's name or a title, where the rows have no dates."""
        lines = [t for t in self.table.title_lines if words.DATE.found_in(t) and not words.MADE.found_in(t)]
        stated = stated_date([self.table.sheet.name]) or stated_date(lines)
        return not self.times.is_dated and stated is not None and self._day not in stated[1:]

    def stay_on_day(self, row: int) -> PluggedIn | None:
        if not self.times.is_dated:
            return self.times.stay(row)
        arrival = self.times.arrival(row)[0]
        if arrival.timestamp() >= self._last:
            return None
        try:
            stay = self.times.stay(row)
        except FileError:
            if (arrival + _LONGEST_STAY).timestamp() < self._first:
                return None
            raise
        return (
            stay if arrival.timestamp() >= self._first or stay.departure.timestamp() > self._first else None
        )

    def session(self, row: int, stay: PluggedIn) -> ChargingSession | None:
        """None if it takes no energy, as after a failed start."""
        document: dict[str, object] = {}
        at = {
            "arrival": first_filled(self.times.arrivals, row).column,
            "departure": first_filled(self.times.departures, row).column,
        }
        for field, choices in self._numbers.items():
            filled = [each for each in choices if not each.is_blank(row)]
            if filled or field == "energy_kwh":
                source = filled[0] if filled else choices[-1]
                value, at[field] = source.value(row), source.column
                document[field] = int(value) if field == "count" and value.is_integer() else value
        if document["energy_kwh"] == 0 or document.get("count") == 0:
            return None
        document["arrival"], document["departure"] = self._texts(row, stay, at["departure"])
        try:
            return parse(ChargingSession, document)
        except InputError as error:
            fault = error.faults[0]
            cause = Message(fault.code, "{reason}", reason=fault.message)
            raise cell_error(self.table.lines[row], at[str(fault.location[0])], cause) from None

    def _texts(self, row: int, stay: PluggedIn, column: Column) -> tuple[str, str]:
        first, last = (moment.astimezone(self.table.request.zone) for moment in stay)
        if self.times.is_dated:
            return first.isoformat(), last.isoformat()
        # A clock time has no seconds, and two that are equal mean a whole day.
        if timedelta(0) <= last - first < _MINUTE:
            last = first + _MINUTE
        if not timedelta(0) < last - first <= timedelta(days=1):
            cause = Message(
                "unclear_stay",
                "on the plant's clock this stay runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, "
                "which clock times cannot say; write both with their dates",
                first=first,
                last=last,
            )
            raise cell_error(self.table.lines[row], column, cause)
        return f"{first:%H:%M}", f"{last:%H:%M}"

    def notes_on_columns(self, rows: list[int]) -> Iterator[Message]:
        for field, (first, *others) in self.sources.items():
            if others:
                times = self.times.arrivals if field == "arrival" else self.times.departures
                stated = self._numbers[field][0] if field in self._numbers else times[0]
                yield Message(
                    "stated_first",
                    "{field} is what drivers stated, in {stated}. Rows that have none take {happened}: "
                    "{count}.",
                    field=field,
                    stated=first.label,
                    happened=others[0].label,
                    count=sum(map(stated.is_blank, rows)),
                )
            elif words.squeeze(first.header) != words.squeeze(field):
                yield Message(
                    "session_column", "{field} is column {column}.", field=field, column=first.label
                )
        for field in (name for name in ("power_kw", "count") if name in self._numbers):
            if blanks := sum(all(each.is_blank(row) for each in self._numbers[field]) for row in rows):
                yield Message(
                    "session_defaults",
                    "Rows without a {field} take its default: {count}.",
                    field=field,
                    count=blanks,
                )
        if "count" in self.sources:
            yield Message("each_vehicle", "Energy and power were read as those of each vehicle in a row.")
