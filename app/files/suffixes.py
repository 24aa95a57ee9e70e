"""Whether the end of 2026-07-15T10:00-11:00 is an offset or closes a range. Only its neighbours tell."""

import re
from collections.abc import Callable, Iterable

from app.files.sheets import Cell
from app.files.stamps import Stamp, read_stamp

_SUFFIXED = re.compile(r"(.{6,30}[ Tt])(\d\d?:\d\d) ?[-−](0\d|1[0-2]):([0-5]\d)")
_CLOCK_CHANGE_MINUTES = 60


def stamp_reader(cells: Iterable[Cell]) -> Callable[[Cell], Stamp | None]:
    """For the cells of one column, or of one header."""
    found = {m.groups() for cell in cells if isinstance(cell, str) and (m := _SUFFIXED.fullmatch(cell))}
    ends = {(day, int(hours) * 60 + int(minutes)) for day, _, hours, minutes in found}
    suffixes = {minutes for _, minutes in ends}
    # Ranges of one day that shared an end would overlap.
    is_shared = len(found) > len(ends)
    if is_shared and len(suffixes) <= 2 and max(suffixes) - min(suffixes) <= _CLOCK_CHANGE_MINUTES:
        return _with_offset
    return read_stamp


def _with_offset(cell: Cell) -> Stamp | None:
    """After seconds, a suffix is always an offset."""
    found = _SUFFIXED.fullmatch(cell) if isinstance(cell, str) else None
    return read_stamp(found.expand(r"\1\2:00-\3:\4") if found else cell)
