"""Which decimal mark a column has."""

from collections.abc import Iterable

from app.files.numbers import decimal_evidence, to_number, unit_of
from app.files.options import DecimalMark, FileError, shown
from app.files.sheets import Cell
from app.files.table import SheetTable
from solver.core import Message


def decimal_of(cells: Iterable[Cell], table: SheetTable, label: str) -> tuple[DecimalMark, str | None]:
    """The mark, and a note on it."""
    own, doubtful = decimal_evidence(cells)
    mark = table.request.options.decimal or own or table.decimal
    if mark is None and doubtful:
        if "," in doubtful or table.sheet.delimiter != ",":
            cause = Message(
                "ambiguous_decimal",
                "{text} in {column} may have a decimal mark or a thousands mark",
                text=shown(doubtful),
                column=label,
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
