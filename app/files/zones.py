"""The clock that a table's times are on, where they carry no offset."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from app.files import words
from app.files.numbers import is_number
from app.files.options import FileError, shown, zone_named
from app.files.table import Request, SheetTable, text_of
from solver.core import Message

_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[+-] ?\d\d?(?::?\d\d)?)?(?![a-z])", re.I)
_NAME = re.compile(r"\b[A-Z][A-Za-z]+/[A-Z][\w/+-]+")
_ABBREVIATION = re.compile(r"\b(?:A[ECW]|NZ|AK|[ECMPHAJKI])[SD]T\b|\b[EW]ES?T\b|\bBST\b")
_SPELLED = re.compile(
    r"\b(?:standard|daylight|eastern|central|mountain|pacific) time\b|normalzeit|winterzeit", re.I
)
_USUAL = {
    r"\b(cet|cest|mez|mesz)\b(?! ?\(utc)": "Europe/Berlin",
    r"\beet ?/ ?eest\b": "Europe/Athens",
    r"\b(wet ?/ ?west|(gmt|utc) ?/ ?bst)\b": "Europe/London",
    r"北京时间|beijing time|china standard time": "Asia/Shanghai",
}


def zone_of(table: SheetTable, header: str) -> tzinfo:
    """By the option, the times' header, or what stands around the table. Else it is the plant's."""
    request = table.request
    if request.options.file_timezone:
        zone = zone_named(request.options.file_timezone)
    else:
        statements = [(header.replace("_", " "), False), *_statements(table)]
        found = (_zone_in(text, request, is_zone=is_zone) for text, is_zone in statements)
        zone = next(filter(None, found), request.zone)
    if zone != request.zone:
        table.notes.append(
            Message(
                "zone_converted",
                "Times are in {zone}, and were converted to {plant_zone}.",
                zone=str(zone),
                plant_zone=str(request.zone),
            )
        )
    return zone


def _statements(table: SheetTable) -> Iterator[tuple[str, bool]]:
    """Texts that may tell the zone, each with whether it is labelled as one."""
    for column in range(table.sheet.width):
        if words.ZONE.are(table.header(column)) and len(names := {*table.sample(column)}) == 1:
            yield _as_offset(table.header(column), text_of(names.pop())), True
    rows = [[text_of(cell) for cell in row] for row in [*table.titles, *table.remarks]]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for column in (c for c, cell in enumerate(row) if words.ZONE.found_in(cell)):
            label, _, value = (part.strip() for part in re.sub("[：=]", ":", row[column]).partition(":"))
            if not words.ZONE.are(label):
                yield row[column], False
                continue
            # A label's value follows it, or in a row of labels stands below it.
            beside, under = "".join(row[column + 1 : column + 2]), "".join(below[column : column + 1])
            of_labels = sum(map(bool, row)) > 2 and not any(map(is_number, row)) and under
            if value := value or (under if of_labels and not _OFFSET.search(beside) else beside or under):
                yield _as_offset(label, value), True
    for line in (" ".join(filter(None, row)) for row in rows):
        # When the file was made says nothing of its rows.
        if not words.MADE.found_in(line) or words.TIME.found_in(line):
            for clause in re.split(r"[;|]|, |\. ", line):
                # A lone time is some event's, but two are the span of the rows.
                is_event = len(re.findall(r"(?<![+\-\d:])\d\d?:\d\d", clause)) == 1
                if not is_event and (_OFFSET.search(clause) or words.TIME.found_in(clause)):
                    yield clause, False
    yield from ((table.header(c), False) for c in table.value_columns if _OFFSET.search(table.header(c)))


def _as_offset(label: str, value: str) -> str:
    """A bare number of hours, minutes or seconds ahead of UTC, in words that say so."""
    if not re.fullmatch(r"[+-]?\d{1,5}(\.\d+)?", value) or (
        re.fullmatch(r"[+-]\d{4}", value) and "sec" not in label
    ):
        return value
    seconds = float(value) * (1 if "sec" in label.lower() else 60 if "min" in label.lower() else 3600)
    return str(timezone(timedelta(minutes=seconds // 60))) if abs(seconds) <= 14 * 3600 else value


def _zone_in(text: str, request: Request, *, is_zone: bool) -> tzinfo | None:
    for name in _NAME.findall(text):
        with suppress(ValueError):
            return zone_named(name)
    if usual := next((name for pattern, name in _USUAL.items() if re.search(pattern, text, re.I)), None):
        return ZoneInfo(usual)
    if re.search(r"\blocal|lokal|ortszeit|本地|当地", text, re.I) and "standard" not in text.lower():
        return request.zone
    year = request.day.year if request.day else 2026
    winter, summer = sorted((datetime(year, m, 1, tzinfo=request.zone) for m in (1, 7)), key=_ahead)
    if offset := _OFFSET.search(text):
        with suppress(ValueError):
            zone = zone_named(offset[0].replace(" ", "") if offset[0][3:] else "UTC")
            # Windows writes "(UTC+01:00) Amsterdam, Berlin" for a zone that has summer time too.
            if not re.search(re.escape(offset[0]) + r"\) ?[^\W\d]", text) or not is_zone:
                return zone
            if zone.utcoffset(winter) == _ahead(winter):
                return request.zone
    elif is_zone:
        with suppress(ValueError):
            return zone_named("UTC" if text == "Z" else text)
    names = set(_ABBREVIATION.findall(text))
    if not (names or is_zone or _SPELLED.search(text)):
        return None
    # A name of standard time may mean the local clock or standard time all year, which differ in summer.
    in_winter = request.day and _ahead(datetime.combine(request.day, time(12), request.zone)) == _ahead(
        winter
    )
    if summer.tzname() in names or (winter.tzname() in names and in_winter):
        return request.zone
    cause = Message("unclear_zone", "the file says {text} of its times", text=shown(text))
    choices = Message(
        "zone_or_offset",
        "the zone that this means, such as {zone}, or for a clock that never changes "
        "to an offset such as UTC+1",
        zone=str(request.zone),
    )
    raise FileError.ask("file_timezone", cause, choices)


def _ahead(moment: datetime) -> timedelta:
    return moment.utcoffset() or timedelta()
