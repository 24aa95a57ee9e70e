"""Numbers with either decimal mark, thousands marks, and the many spellings of "missing"."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from app.files.options import DecimalMark
from app.files.sheets import Cell
from app.files.units import Unit, unit_named

_MISSING = re.compile(
    r"[-–—−_?*/\\.]*|#?n[/.]? ?[ade]\.?|#nv|#n/b|-?nan|nat|null|"
    r"none|nil|<na>|\\n|missing|no data|unavailable|unknown|k\.a\.|缺失?|无|空|"
    r"#(div/0|value|ref|num|null|wert|bezug|zahl|valeur|¡div/0|¡valor|¡ref)!|#name\?",
    re.I,
)
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])? ?[$€£¥]? ?(?P<digits>\d[\d.,' ]*?|[.,]\d+)(?P<power>e[-+]?\d{1,3})?"
    r"(?P<minus>-)?(?(open)\))(?: ?(?P<unit>[^\d\s.,:/'-].{0,15}))?",
    re.I,
)
_GROUPED = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ]\d\d)*([{other}' ]\d{{3}})+)([{own}]\d*)?")
    for mark, own, other in (("point", ".", ","), ("comma", ",", "."))
}
_SIGNS = str.maketrans("−–—‐‑’٫", "-----'.")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) < 12 and _MISSING.fullmatch(cell) is not None


def _parts(text: str) -> re.Match[str] | None:
    match = (
        _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).translate(_SIGNS)) if len(text) < 60 else None
    )
    return match if match and (not match["unit"] or unit_named(match["unit"])) else None


def _marks(text: str) -> list[DecimalMark]:
    """The decimal marks by which the text is a number."""
    parts = _parts(text)
    marks: tuple[DecimalMark, ...] = ("point", "comma")
    return [mark for mark in marks if parts and _GROUPED[mark].fullmatch(parts["digits"])]


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_marks(cell))


def unit_of(cell: Cell) -> Unit | None:
    """The unit that a cell carries, as in '12.5 kW'."""
    parts = _parts(cell) if isinstance(cell, str) else None
    return unit_named(parts["unit"]) if parts and parts["unit"] else None


def decimal_evidence(cells: Iterable[Cell]) -> tuple[DecimalMark | None, str | None]:
    """The mark that the cells prove, if any, and a cell such as 1.234 that depends on it."""
    votes: Counter[DecimalMark] = Counter()
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell or not cell.isascii()):
            marks = _marks(cell)
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes.total() > 50:
                    break
            elif marks and re.search("[.,，．]", cell):
                doubtful = doubtful or cell
    return (votes.most_common(1)[0][0] if votes else None), doubtful


def to_number(cell: Cell, mark: DecimalMark, unit: Unit | None = None) -> float:
    """NaN for a missing value. Raises ValueError, also for a unit other than `unit`."""
    if isinstance(cell, float):
        value = cell
    else:
        try:
            if "_" in cell or (mark == "comma" and "." in cell):
                raise ValueError
            value = float(cell.replace(",", ".") if mark == "comma" else cell)
        except ValueError:
            value = _spelled_out(cell, mark, unit)
    if math.isinf(value):
        raise ValueError
    return value


def _spelled_out(text: str, mark: DecimalMark, unit: Unit | None) -> float:
    if is_missing(text):
        return math.nan
    parts = _parts(text)
    if not parts or not _GROUPED[mark].fullmatch(parts["digits"]) or unit_of(text) not in (None, unit):
        raise ValueError
    digits = re.sub("[,' ]" if mark == "point" else "[.' ]", "", parts["digits"]).replace(",", ".")
    negative = parts["sign"] == "-" or parts["minus"] or parts["open"]
    return float(digits + (parts["power"] or "")) * (-1 if negative else 1)
