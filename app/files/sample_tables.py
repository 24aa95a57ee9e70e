"""A table of samples: a row for each, or a column for each name."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from zoneinfo import ZoneInfo

from app.files import words
from app.files.channel import SENTINELS
from app.files.choosing import in_sheet
from app.files.decimals import decimal_of
from app.files.file_reading import FileReading
from app.files.heading import find_table
from app.files.notes import add_note
from app.files.numbers import is_number, to_number, unit_of
from app.files.options import FileError, ReadOptions, shown, some_of
from app.files.sample_times import RowTimes
from app.files.samples import PostedSamples, in_line
from app.files.sessions import sheets_in
from app.files.sheets import UNSAVED, UNSAVED_FORMULAS, Cell
from app.files.table import NoTableError, Request, SheetTable, text_of, too_many_cells
from app.files.units import Unit, stem, unit_in, unit_named
from solver.core import Fault, InputError, Message

_FOR_SERIES = ("column", "site", "cumulative", "multiplier", "interval_minutes")
_NAME = words.Keywords("name reading tag point signal metric variable series 名称 测点")
_VALUE = words.Keywords("value val wert valeur valor 值 数值")
_SITE = words.Keywords("site 站点")


def read_samples(
    data: bytes, *, units: Mapping[str, str], timezone: str, options: ReadOptions | None = None
) -> FileReading[PostedSamples]:
    """`units` has the plant's readings by name. A cell that cannot be read costs only its own sample."""
    request = Request(ZoneInfo(timezone), None, options or ReadOptions(), is_log=True)
    if idle := [name for name in _FOR_SERIES if getattr(request.options, name) is not None]:
        message = Message(
            "not_for_samples", "does not apply to samples; leave it out, or post to the history"
        )
        raise InputError(Fault((name,), message) for name in idle)
    posted, notes, names = PostedSamples(in_table=True), list[str](), _Names(units, request.options)
    sheets, passed_over = sheets_in(data, request.options), dict[str, FileError]()
    for sheet in sheets:
        try:
            _SampleTable(table := find_table(sheet, request), names).read_into(posted)
            notes += [note for note in table.notes if note not in notes]
        except NoTableError as error:
            passed_over[sheet.name] = error
        except FileError as error:
            raise FileError(in_sheet(sheet.name, f) if sheets[1:] else f for f in error.faults) from None
    if not posted.names and not posted.refused:
        empty = FileError.of(Message("no_values", "has no values"))
        raise FileError(next(iter(passed_over.values()), empty).faults)
    if passed_over:
        notes.append(
            Message("sheets_not_used", "Sheets that were not used: {names}.", names=some_of(passed_over))
        )
    if names.unused:
        cause = Message(
            "unknown_column", "the file has no column or name {names}", names=some_of(names.unused)
        )
        raise FileError.ask("map", cause, Message("one_of_its_own", "one that it has"))
    return FileReading(posted, notes)


class _Names:
    """The reading that a header or a cell means, whatever its case, punctuation and unit."""

    def __init__(self, units: Mapping[str, str], options: ReadOptions) -> None:
        self.units, self.sites = units, {name.partition("/")[0] for name in units if "/" in name}
        pairs = [[part.strip() for part in pair.split("=", 1)] for pair in options.map]
        self._mapped = {words.squeeze(column): name for name, column in pairs}
        self.unused = {column for _, column in pairs}
        if len({name for name, _ in pairs}) < len(pairs) or any(column[0] == "-" for _, column in pairs):
            message = Message(
                "samples_not_summed", "cannot add or subtract samples; give each name one column"
            )
            raise InputError.at(("map",), message)
        self._alike = defaultdict[str, set[str]](set)
        for name, unit in units.items():
            self._alike[words.squeeze(name)].add(name)
            if unit:
                self._alike[words.squeeze(stem(name))].add(name)
        self.find = cache(self._find)

    def _find(self, site: str, text: str) -> str:
        """As it was written, if it is none of the plant's."""
        for form in (words.squeeze(text), words.squeeze(stem(text))):
            if form in self._mapped:
                self.unused = {column for column in self.unused if words.squeeze(column) != form}
                text = self._mapped[form]
                break
        name = f"{site}/{text}" if site else text
        if name in self.units:
            return name
        for form in (text, stem(text)):
            if len(found := self._alike.get(words.squeeze(site) + words.squeeze(form), set())) == 1:
                return next(iter(found))
        return name


class _SampleTable:
    def __init__(self, table: SheetTable, names: _Names) -> None:
        self._table, self._names, self._times = table, names, RowTimes(table)
        columns = [c for c in range(table.sheet.width) if c not in self._times.columns and table.header(c)]

        def called(kind: words.Keywords) -> int | None:
            return next((c for c in columns if kind.are(stem(table.header(c)))), None)

        self._name, self._site, self._unit, value = map(called, (_NAME, _SITE, words.UNIT, _VALUE))
        left = [c for c in columns if c not in (self._name, self._site, self._unit)]
        numeric = [c for c in left if any(map(is_number, table.sample(c))) or not table.sample(c)]
        if self._name is not None and (value is not None or len(numeric) == 1):
            self._values = [numeric[0] if value is None else value]
        else:
            left, self._name = [c for c in columns if c not in (self._site, self._unit)], None
            self._values = [c for c in left if c in numeric or names.find("", table.header(c)) in names.units]
        if not self._values:
            message = Message(
                "no_sample_columns",
                "needs the columns time, name and value, or time and a column for each reading",
            )
            raise NoTableError.of(message)
        if unused := [table.header(c) for c in left if c not in self._values]:
            table.notes.append(Message("not_used", "Not used: {columns}.", columns=some_of(unused)))
        cells = [row[c] for row in table.rows for c in self._values]
        self._mark, note = decimal_of(cells, table, shown(table.header(self._values[0])))
        add_note(table.notes, note)

    def read_into(self, posted: PostedSamples) -> None:
        table, left_out = self._table, list[str]()
        nameless = [
            c for c in range(table.sheet.width) if not table.header(c) and c not in self._times.columns
        ]
        for n, (line, row) in enumerate(zip(table.lines, table.rows, strict=True)):
            if not self._times.has_time(n) and not self._is_data(row):
                left_out.append(str(line))
                continue
            if any(c > self._values[0] and row[c] != "" for c in nameless):
                raise too_many_cells(line)
            time_ms = self._times.of(n)
            for name, value in self._samples(row):
                if isinstance(time_ms, Message):
                    posted.refuse(in_line(line, time_ms))
                elif isinstance(value, Message):
                    posted.refuse(in_line(line, value))
                else:
                    posted.add(line, name, time_ms, value)
        if left_out:
            table.notes.append(
                Message(
                    "not_samples",
                    "Lines that hold no sample were left out: {lines}.",
                    lines=some_of(left_out),
                )
            )

    def _is_data(self, row: list[Cell]) -> bool:
        """Of a row with no time: whether it is neither a total, a footer nor the header again."""
        first = next((text_of(cell) for cell in row if cell != ""), "")
        return any(is_number(row[c]) for c in self._values) and not words.TOTAL.are(first)

    def _samples(self, row: list[Cell]) -> Iterator[tuple[str, float | Message]]:
        table = self._table
        site = table.sheet.name if table.sheet.name in self._names.sites else ""
        site = site if self._site is None else text_of(row[self._site])
        for column in self._values:
            if self._name is None and row[column] == "":
                continue
            text = table.header(column) if self._name is None else text_of(row[self._name])
            name = self._names.find(site, text)
            beside = None if self._unit is None else text_of(row[self._unit])
            stated = (
                (beside and (unit_named(beside) or Unit(beside, "other")))
                or (self._name is not None and unit_in(table.header(column)))
                or (None if name.endswith(text) else unit_in(text))
            )
            yield name, self._value(row[column], name, stated or None, named=name.endswith(text))

    def _value(self, cell: Cell, name: str, stated: Unit | None, *, named: bool) -> float | Message:
        if cell == UNSAVED:
            raise FileError.of(UNSAVED_FORMULAS)
        try:
            own_unit = unit_of(cell) if isinstance(cell, str) and not cell[-1:].isdigit() else None
            value = to_number(cell, self._mark, own_unit)
        except ValueError:
            return Message(
                "not_a_number", "{name} is {text}, which is no number", name=name, text=shown(cell)
            )
        if math.isnan(value) or value in SENTINELS:
            return math.nan
        unit, wanted = own_unit or stated, self._names.units.get(name)
        if unit is None and not named and wanted == "kW" and (given := self._table.request.options.unit):
            unit = unit_named(given) or Unit(given, "other")
        if unit is None or wanted is None:
            return value
        if (factor := _conversion(unit, wanted)) is None:
            return Message(
                "wrong_sample_unit",
                "{name} is given in {unit}; send it in {wanted}, or post a meter's energies to the history",
                name=name,
                unit=unit.label,
                wanted=wanted or "%",
            )
        if factor != (1, 0):
            add_note(
                self._table.notes,
                Message("samples_converted", "Values in {unit} were converted.", unit=unit.label),
            )
        return round(value * factor[0] + factor[1], 9)


@cache
def _conversion(unit: Unit, wanted: str) -> tuple[float, float] | None:
    """The factor, and what to add."""
    if not wanted:
        return (0.01, 0.0) if unit.name == "%" else None
    own = unit_named(wanted)
    if own is None or (own.kind, own.amount) != (unit.kind, unit.amount):
        return None
    return (unit.scale, unit.shift) if own.kind != "other" or own.name == unit.name else None
