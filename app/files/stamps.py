"""One cell as a date, a time of day, both, or a range."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from app.files import words
from app.files.dates import WrittenDate, certain, written_date
from app.files.sheets import Cell
from solver.core import Message

DAY = 86_400
EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH = date(1899, 12, 30)
_NOON = r"[ap]\.? ?m\b\.?|上午|下午|午前|午後|오전|오후"
_CLOCK = re.compile(
    rf"(?:(?P<before>{_NOON}) ?)?(?<!\d)(?P<hour>\d\d?)(?P<pass>[ab])?"
    r"(?:(?::|h|时|点|時)(?P<minute>\d\d|(?<=:)\d(?=:|"
    r"$))(?!\d)分?(?::?(?P<second>(?<=[:分])\d\d?(?:[.,]\d+)?)秒?)?"
    rf"|[时点時]|(?= ?(?:{_NOON})))(?: ?(?P<after>{_NOON}))?"
)
_OFFSET = re.compile(
    r"(?:utc|gmt)? ?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?(?: ?\(.* .*\)|\[.*/.*\]| [a-z]{2,3}t)?"
)
_RANGE = re.compile(r"(?<=[\d)m.tcz]) ?(?:--?|~|/|至|到| to | bis | à | a | tot ) ?(?=[^\W_])")
_HOUR_RANGE = re.compile(r"(?<![^ ])(\d\d?) ?- ?(\d\d?)(?: ?(?:h|uhr|时|点))?$")
_PASSES = {"a": "first", "b": "second", "*": "second", "#": "second", "x": "second", "dst": "first"}
_ZONES = re.compile(r"[a-z]{1,3}[sdet]t|me[s]?z|msk")
_DASHES = str.maketrans("–—−‐‑〜", "-----~")


class Stamp(NamedTuple):
    date: WrittenDate | None
    seconds: int | None
    """After midnight."""
    zone: int | str | None = None
    """An offset in seconds, a zone's abbreviation, or the `first` or `second` pass of a repeated hour."""
    span: int | None = None
    """The seconds to the end of a range."""
    rest_ms: int = 0
    """What rounding to `seconds` took away. Only samples count it."""


def read_stamp(cell: Cell) -> Stamp | None:
    if isinstance(cell, float) or not 2 < len(cell) < 100:
        return None
    # Dates and clock times recur throughout a file, so each half is worked out once.
    if cell[10:11] in ("T", " ") and cell[13:14] == ":" and len(cell) < 30:
        day, clock = _read(cell[:10]), _read(cell[11:])
        if day and clock and day.seconds is None and clock.date is None:
            return Stamp(day.date, *clock[1:])
    return _read(cell)


@lru_cache(maxsize=20_000)
def _read(cell: str) -> Stamp | None:
    text = " ".join(unicodedata.normalize("NFKC", cell).casefold().translate(_DASHES).split())
    text = re.sub(r"\b(?:kl|klo|godz)\b\.? ?", "", text)
    if ":" not in text:
        text = _HOUR_RANGE.sub(_with_minutes, text)
        text = re.sub(r"^(\d{8})[t _-]?(\d\d)(\d\d)(\d\d)?(?=z|[+-]\d{4}|$)", r"\1 \2:\3:\4", text)
        text = re.sub(r"(\d+[-/.]\d+[-/.]\d+[ t]\d\d?)\.(\d\d)\.?", r"\1:\2:", text)
        text = re.sub(r"^(\d{4}[-/]\d+[-/]\d+[ t]\d\d?)$", r"\1:00", text)
        text = re.sub(r":(?!\d)", "", text)
    single = _single(text)
    if single and single.seconds is not None and isinstance(single.zone, int):
        # 10:00-10:15 is a range, but 2026-01-01T10:00:00-10:00 is a time in Hawaii.
        ranged = re.fullmatch(r"(?:.*[ t])?\d\d?:\d\d(:\d\d)? ?- ?(\d\d?):(\d\d)", text)
        ahead = (
            ranged and not ranged[1] and (int(ranged[2]) * 3600 + int(ranged[3]) * 60 - single.seconds) % DAY
        )
        if not ahead or (single.date and (ahead > 4500 or re.search(r"\dt\d", text))):
            return single
    elif single:
        return single
    for gap in _RANGE.finditer(text):
        first, last = _single(text[: gap.start()]), _single(text[gap.end() :])
        if first and last and first.seconds is not None and last.seconds is not None:
            return first._replace(
                span=(last.seconds - first.seconds) % DAY,
                zone=last.zone if first.zone is None else first.zone,
            )
    return single


def _with_minutes(hours: re.Match[str]) -> str:
    """08-09 is an hour. After a date, so are 01-03 and 02-02, when the clocks change."""
    length = (int(hours[2]) - int(hours[1])) % 24
    return f"{hours[1]}:00-{hours[2]}:00" if length == 1 or (length < 3 and hours.start()) else hours[0]


def _single(text: str) -> Stamp | None:
    clock = _CLOCK.search(text)
    if not clock:
        day = written_date(text)
        return Stamp(day, None) if day else None
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if noon := clock["before"] or clock["after"]:
        if hour > 12 and noon[0] == "a":
            return None
        hour = hour % 12 + (12 if noon[0] == "p" or noon in ("下午", "午後", "오후") else 0)
    seconds = hour * 3600 + minute * 60 + round(second)
    if minute > 59 or second > 60 or seconds > DAY:
        return None
    before = re.sub(r"(?<=\d)t$", "", text[: clock.start()]).strip(" ,_-:")
    after = re.sub(r"^(uhr|hrs?|h)\b", "", text[clock.end() :].strip()).strip(" ,")
    zone: int | str | None = _PASSES.get(clock["pass"] or "")
    mark = after.strip("()[]")
    if offset := _OFFSET.fullmatch(after) or _OFFSET.fullmatch(mark):
        zone = (int(offset[2]) * 3600 + int(offset[3] or 0) * 60) * (-1 if offset[1] == "-" else 1)
    elif mark in ("z", "utc", "gmt"):
        zone = 0
    elif mark in _PASSES or _ZONES.fullmatch(mark):
        zone = _PASSES.get(mark, mark)
    elif after and before:
        return None
    elif after:
        before = after
    day = written_date(before) if before else None
    return Stamp(day, seconds, zone, rest_ms=_rest_ms(second)) if day or not before else None


def _rest_ms(seconds: float) -> int:
    return round(1000 * (seconds - round(seconds)))


def _plain(cell: Cell) -> float | None:
    if isinstance(cell, float):
        return cell if 0 <= cell < 1e19 else None
    return float(cell.replace(",", ".")) if re.fullmatch(r"[0-9]{1,19}([.,][0-9]+)?", cell) else None


def _after(epoch: date, seconds: float, zone: int | None = None) -> Stamp:
    days, rest = divmod(round(seconds), DAY)
    # A serial date is too coarse for its milliseconds to be meant.
    rest_ms = _rest_ms(seconds) if epoch == EPOCH else 0
    return Stamp(certain(epoch + timedelta(days=days)), rest, zone, rest_ms=rest_ms)


def numeric_stamps(
    header: str, sample: Sequence[Cell], *, first: bool, is_log: bool = False
) -> tuple[Callable[[Cell], Stamp | None], str] | None:
    """How to read a column of numbers as times, if that is what they are, and what to call them."""
    values = [value for value in map(_plain, sample) if value is not None]
    named = (
        words.DATE.found_in(header)
        or words.TIME.found_in(header)
        or words.START.are(header)
        or words.END.are(header)
    )
    if not values or not (named or (first and not header)) or words.MEASURE.found_in(header):
        return None
    low, high = sorted(values)[len(values) // 20], sorted(values)[-1 - len(values) // 20]
    whole = all(value.is_integer() for value in values)
    on_the_minute = all(abs(value * 1440 - round(value * 1440)) < 0.1 for value in values)
    dotted = all(re.fullmatch(r"\d\d?\.[0-5][05]", str(cell)) for cell in sample if _plain(cell) is not None)
    kinds: list[tuple[bool, float, float, str, Callable[[float], Stamp | None]]] = [
        (
            whole,
            19_800_101,
            22_001_231,
            Message("compact_dates", "dates without marks"),
            lambda v: _read(f"{v:.0f}"),
        ),
        (whole, 1980e8, 2201e8, Message("compact_times", "times without marks"), lambda v: _read(f"{v:.0f}")),
        (
            whole,
            1980e10,
            2201e10,
            Message("compact_times", "times without marks"),
            lambda v: _read(f"{v:.0f}"),
        ),
        (
            whole and named,
            1980e6,
            2100e6,
            Message("dates_and_hours", "dates and hours"),
            lambda v: _read(f"{v:.0f}00"),
        ),
        (named, 4e8, 1.98e9, Message("unix_seconds", "seconds since 1970"), lambda v: _after(EPOCH, v, 0)),
        (
            named,
            4e11,
            5e12,
            Message("unix_milliseconds", "milliseconds since 1970"),
            lambda v: _after(EPOCH, v / 1000, 0),
        ),
        (
            named,
            4e17,
            5e18,
            Message("unix_nanoseconds", "nanoseconds since 1970"),
            lambda v: _after(EPOCH, v / 1e9, 0),
        ),
        (
            named or (on_the_minute and not whole),
            29_221,
            73_051,
            Message("excel_dates", "Excel serial dates"),
            lambda v: _after(_EXCEL_EPOCH, v * DAY if is_log else round(v * 1440) * 60),
        ),
        (
            named and not whole,
            0,
            1,
            Message("day_shares", "shares of a day"),
            lambda v: Stamp(None, round(v * DAY) if is_log else round(v * 1440) * 60),
        ),
        (
            named and dotted and not whole,
            0,
            24,
            Message("hours_and_minutes", "hours and minutes"),
            lambda v: _read(f"{v:.2f}".replace(".", ":")),
        ),
        (
            named and all(v * 4 % 1 == 0 for v in values) and not whole,
            0,
            24,
            Message("decimal_hours", "decimal hours"),
            lambda v: Stamp(None, round(v * 3600)),
        ),
        (
            named and whole and high > 300 and all(v % 100 < 60 for v in values),
            0,
            2400,
            Message("hours_and_minutes", "hours and minutes"),
            lambda v: _read(f"{v // 100:.0f}:{v % 100:02.0f}"),
        ),
    ]
    for fits, least, most, name, read in kinds:
        if fits and least <= low and high <= most:
            return _bounded(read, least, most), name
    return None


def _bounded(
    read: Callable[[float], Stamp | None], least: float, most: float
) -> Callable[[Cell], Stamp | None]:
    def reader(cell: Cell) -> Stamp | None:
        value = _plain(cell)
        return read_stamp(cell) if value is None else read(value) if least <= value <= most else None

    return reader
