"""The meter multiplier, from the options, a column or the title."""

import math
from collections.abc import Callable

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.numbers import to_number
from app.files.options import FileError, shown
from app.files.sheets import Cell
from app.files.table import text_of
from solver.core import Floats, Ints, Message


def multipliers(
    channel: Channel, rows: Ints, note: Callable[[str | None], None], *, is_register: bool
) -> Floats | float:
    """The factor for each of these rows. A row of -1 stands for a missing value."""
    table = channel.table
    if (given := table.request.options.multiplier) is not None:
        note(Message("multiplier_set", "Values were multiplied by {factor:g}, as set.", factor=given))
        return given
    if not channel.factors and not table.title_multiplier:
        return 1.0
    if not is_register and any(words.REGISTER.found_in(table.header(c)) for c in table.value_columns):
        cause = Message(
            "maybe_multiplied",
            "{column} stands beside a register, so the meter multiplier may already be in it",
            column=channel.label,
        )
        raise FileError.ask(
            "multiplier", cause, Message("one_or_multiplier", "1 if it is, or else to the multiplier")
        )
    product = np.ones(len(rows))
    for i in np.flatnonzero(rows >= 0).tolist():
        for cells in channel.factors:
            row = int(rows[i])
            # A merged cell has its value in the first row only.
            above = next((cells[n] for n in range(row, max(-1, row - 400), -1) if cells[n] != ""), cells[0])
            product[i] *= _factor(channel, above, channel.axis.lines[row])
    if not channel.factors:
        product *= _factor(channel, table.title_multiplier or "", None)
    used = ", ".join(f"{factor:g}" for factor in np.unique(product[rows >= 0])[:5])
    note(
        Message(
            "multiplier_read",
            "Values were multiplied by the file's meter multiplier, {factors}.",
            factors=used,
        )
        if used
        else None
    )
    return product


def _factor(channel: Channel, cell: Cell, line: int | None) -> float:
    """A number, or a transformer's ratio such as 400/5. One in the title has no line."""
    above, _, below = text_of(cell).replace(":", "/").partition("/")
    try:
        mark = "point" if isinstance(cell, float) else channel.decimal[0]
        factor = to_number(above.strip(), mark) / to_number(below.strip() or "1", mark)
    except (ValueError, ZeroDivisionError):
        factor = math.nan
    if not 0 < factor <= 1e9:
        place = Message("title", "the title") if line is None else Message("line", "line {line}", line=line)
        raise FileError.ask(
            "multiplier",
            Message(
                "unreadable_multiplier",
                "{place} has {text} as the meter multiplier",
                place=place,
                text=shown(cell),
            ),
            Message("right_multiplier", "the right one"),
        )
    return factor
