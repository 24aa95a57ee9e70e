"""A series as it was found in a table."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from app.files.clock import Axis
from app.files.numbers import decimal_evidence, is_missing, is_number, to_number, unit_of
from app.files.options import DecimalMark, FileError, shown
from app.files.sheets import Cell
from app.files.table import (
    SheetTable,
)
from app.files.units import Unit, stem, unit_in, unit_named
from solver.core import Message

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
    usual_unit: Unit | None = None
    """What files of this kind are in, by convention."""

    @property
    def name(self) -> str:
        return " ".join(self.parts) + (f"#{self.twin}" if self.twin else "")

    @property
    def label(self) -> Message:
        name = shown(self.name) if self.name else self.number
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
        first = next((cell for cell in self.cells if not is_missing(cell)), "")
        found = [
            (unit_of(first), Message("unit_in_cells", "its cells")),
            (unit_in(f"({self.unit_cell})"), Message("unit_in_column", "the unit column")),
        ]
        found += [(unit_named(part) or unit_in(part), _ITS_NAME) for part in reversed(self.parts)]
        found += [
            (unit_in(label), _ITS_NAME)
            for label in [*self.site, *([] if self.parts else self.about)]
            if not is_number(label)
        ]

        return next(((unit, where) for unit, where in found if unit), None)

    @cached_property
    def stems(self) -> set[str]:
        return {stem(name).replace(" ", "") for name in self.names}

    @cached_property
    def decimal(self) -> tuple[DecimalMark, str | None]:
        """The decimal mark, and a note on it."""
        own, doubtful = decimal_evidence(self.cells)
        mark = self.table.request.options.decimal or own or self.table.decimal
        if mark is None and doubtful:
            if "," in doubtful or self.table.sheet.delimiter != ",":
                cause = Message(
                    "ambiguous_decimal",
                    "{text} in {column} may have a decimal mark or a thousands mark",
                    text=shown(doubtful),
                    column=self.label,
                )
                raise FileError.ask(
                    "decimal",
                    cause,
                    Message("point_or_comma", "point or comma, whichever is the decimal mark"),
                )
            mark = "point"
        if doubtful and mark:
            text, number = shown(doubtful), to_number(doubtful, mark, unit_of(doubtful))
            if mark == "comma":
                return mark, Message(
                    "decimal_comma",
                    "Numbers have a decimal comma: {text} is {number:.12g}.",
                    text=text,
                    number=number,
                )
            return mark, Message(
                "decimal_point",
                "Numbers have a decimal point: {text} is {number:.12g}.",
                text=text,
                number=number,
            )
        return mark or "point", Message(
            "decimal_comma", "Numbers have a decimal comma."
        ) if mark == "comma" else None
