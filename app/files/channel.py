"""A series as it was found in a table."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from app.files import words
from app.files.clock import Axis
from app.files.decimals import decimal_of
from app.files.flows import Flow, flow_in, names_a_tariff, subject, way_in
from app.files.numbers import is_missing, is_number, to_number, unit_of
from app.files.options import DecimalMark, FileError, shown
from app.files.sheets import Cell
from app.files.table import SheetTable, text_of
from app.files.units import Unit, UnitKind, is_currency, stem, unit_in, unit_named
from solver.core import LARGEST, Floats, Ints, Message

SENTINELS = (-9999.0, -99999.0, -999999.0)
_VOID = re.compile(r"missing|invalid|bad|no ?data|fehl(t|end)|ungültig|缺失|无效", re.I)
_ITS_NAME = Message("unit_in_name", "its name")


@dataclass(eq=False)
class Channel:
    table: SheetTable
    parts: list[str]
    """Its header cells."""
    site: tuple[str, ...]
    """The cells that tell its rows from those of other series."""
    about: list[str]
    """Its other labels."""
    axis: Axis
    load_cells: Callable[[], list[Cell]]
    unit_cell: str = ""
    number: int = 0
    """Its column, counted from 1; 0 if it runs along rows."""
    twin: int = 0
    """Which of several columns of one name it is; 0 if there is no other."""
    factors: list[list[Cell]] = field(default_factory=list)
    flags: list[Cell] | None = None
    meter_ids: list[list[str]] = field(default_factory=list)
    """Columns that name each row's meter, where one took over from another."""
    usual_unit: Unit | None = None
    """What files of this kind are in, by convention."""
    is_per_interval: bool = False
    """Whether its format rules out a running total."""
    siblings: list["Channel"] = field(default_factory=list, repr=False)
    """All the channels of its table and place."""
    shown_name: str = ""
    """What messages call it, if not its name."""

    @property
    def name(self) -> str:
        return " ".join(self.parts) + (f"#{self.twin}" if self.twin else "")

    @property
    def label(self) -> Message:
        name = shown(self.shown_name or self.name) if self.name else self.number
        column = Message("column", "column {name}", name=name) if name else None
        rows = (
            Message("rows_of", "the rows of {site}", site=shown(" ".join(self.site))) if self.site else None
        )
        if column and rows:
            return Message("column_in_rows", "{column} in {rows}", column=column, rows=rows)
        return column or rows or Message("table", "the table")

    @cached_property
    def cells(self) -> list[Cell]:
        return self.load_cells()

    @cached_property
    def names(self) -> list[str]:
        """Everything that it might be called."""
        whole = " ".join(self.parts)
        names = [whole, *self.parts, *self.site, " ".join([*self.site, whole]), " ".join(self.site)]
        names.append(re.sub(r"\s*\[[^\[]*\]$", "", whole))
        return [name for name in [*names, *([] if self.parts else self.about)] if name.strip()]

    @cached_property
    def stated_unit(self) -> tuple[Unit, str] | None:
        """The unit that the series itself states, and where."""
        labels = [*self.site, *([] if self.parts else self.about)]
        names = [unit_named(part) or unit_in(part) for part in reversed(self.parts)]
        named = next(
            filter(None, [*names, *(unit_in(label) for label in labels if not is_number(label))]), None
        )
        beside = unit_in(f"({self.unit_cell})")
        # A column of units may serve another column, and a currency is no unit of this one.
        if is_currency(beside) or (beside and named and self.number and beside.kind != named.kind):
            beside = None
        found = [
            (self._cell_unit, Message("unit_in_cells", "its cells")),
            (beside, Message("unit_in_column", "the unit column")),
            (named, _ITS_NAME),
        ]
        return next(((unit, where) for unit, where in found if unit), None)

    @property
    def stated_kind(self) -> UnitKind | None:
        return self.stated_unit[0].kind if self.stated_unit else None

    @cached_property
    def _cell_unit(self) -> Unit | None:
        return unit_of(next((cell for cell in self.cells if not is_missing(cell)), ""))

    @cached_property
    def numbers(self) -> Floats:
        """NaN where a value is missing, and infinite where it cannot be read."""
        mark, unit = self.decimal[0], self._cell_unit

        def number(cell: Cell) -> float:
            try:
                return to_number(cell, mark, unit)
            except ValueError:
                return math.inf

        numbers = np.fromiter(map(number, self.cells), float, len(self.cells))
        numbers[np.abs(numbers) > LARGEST * 100] = math.inf
        numbers[np.isin(numbers, SENTINELS)] = math.nan
        if self.flags and (void := {flag for flag in set(self.flags) if _VOID.fullmatch(text_of(flag))}):
            numbers[[flag in void for flag in self.flags]] = math.nan
        return numbers

    @cached_property
    def filled_times(self) -> Ints:
        return np.unique(self.axis.instants[~np.isnan(self.numbers)])

    @cached_property
    def busy_times(self) -> Ints:
        """When it has a value other than zero."""
        return np.unique(self.axis.instants[np.abs(self.numbers) > 0])

    @cached_property
    def omits_zeros(self) -> bool:
        """Whether it never writes a zero, and is blank too often for gaps."""
        filled = len(self.filled_times)
        return 0 < len(self.busy_times) == filled < 0.9 * len(self.axis.grid.instants)

    @property
    def own_labels(self) -> list[str]:
        """What tells it from the table's other channels, without units."""
        return [stem(label) for label in (self.name, *self.site) if label]

    def says(self, *kinds: words.Keywords) -> bool:
        return any(kind.found_in(label) for kind in kinds for label in (self.name, *self.site))

    @property
    def is_grid_kw(self) -> bool:
        """Whether it has the meter's own name, which stands for import less export."""
        return any(words.squeeze(name) == "gridkw" for name in self.names)

    @cached_property
    def is_signed(self) -> bool:
        with suppress(FileError):
            return bool((self.numbers < 0).any())
        return False

    @cached_property
    def is_idle(self) -> bool:
        with suppress(FileError):
            return not len(self.busy_times)
        return False

    @cached_property
    def _directed_label(self) -> str:
        """The first that names a way. One that all rows share may be a firm's, if it has several words."""
        if self.stated_kind not in (None, "power") or words.NOT_POWER.found_in(self.name):
            return ""
        shared = [label for label in self.about if " " not in label or unit_in(label)]
        labels = self.name, *self.site, *shared
        return next((label for label in labels if way_in(label, has_nmi=self.table.has_nmi)), "")

    @cached_property
    def way(self) -> Flow | None:
        """The way that it names, whether of the grid, of gas or of a battery."""
        return way_in(self._directed_label, has_nmi=self.table.has_nmi)

    @cached_property
    def flow(self) -> Flow | None:
        """Whether it is called the grid meter's import or its export."""
        if self.way:
            return flow_in(self._directed_label, has_nmi=self.table.has_nmi)
        if self.table.says_export and self.stated_kind in (None, "power"):
            named = subject([self.name]) or self.says(words.NET, words.USAGE) or self.is_grid_kw
            return None if named else "export"
        return None

    @cached_property
    def is_aside(self) -> bool:
        """Whether it names a way, but of gas, a limit or a forecast."""
        return any(kind.found_in(self._directed_label) for kind in (words.CARRIER, words.NOT_A_READING))

    @cached_property
    def may_be_export(self) -> bool:
        """Whether it is a device's export, or has a direction that could be either."""
        if self.way:
            return self.way == "export" and not self.flow and not self.is_aside
        if self.stated_kind not in (None, "power") or words.NOT_POWER.found_in(self.name):
            return False
        return self.says(words.EITHER_WAY) or not self.table.way_labels.isdisjoint(self.site)

    @cached_property
    def tariff(self) -> bool:
        return any(map(names_a_tariff, self.own_labels))

    @cached_property
    def place(self) -> tuple[str, ...]:
        """Its site, without the labels of a meter's ways and tariffs."""
        return tuple(
            label
            for label in self.site
            if not (
                way_in(label, has_nmi=self.table.has_nmi)
                or label in self.table.way_labels
                or names_a_tariff(label)
                or words.USAGE.are(label)
                or unit_named(label)
            )
        )

    @cached_property
    def stems(self) -> set[str]:
        return {stem(name).replace(" ", "") for name in self.names}

    @cached_property
    def decimal(self) -> tuple[DecimalMark, str | None]:
        """The decimal mark, and a note on it."""
        return decimal_of(self.cells, self.table, self.label)
