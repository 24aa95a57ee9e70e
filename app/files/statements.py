"""What a file says of its clock, in its headers and around its table."""

import re
from collections.abc import Iterator
from datetime import timedelta, timezone
from typing import NamedTuple

from app.files import words
from app.files.numbers import is_missing, is_number
from app.files.sheets import Row
from app.files.table import SheetTable, text_of

_JOINED = re.compile(
    r"(?<=[a-z])(?=UTC|GMT)|(?i:(?<=time|hour|date|tamp)(?=utc|gmt)|(?<=utc|gmt)(?=time|date))|_"
)
_LOWER_CASE = re.compile(r"(?<=_)[ecmp][sd]t\b")
"""A zone in a name such as time_est."""
_SENTENCE = re.compile(r"\b(?:are|all|in|zone|timestamps|sind|alle)\b|时间", re.I)
_OF_OTHER_DATA = re.compile(r"\b(?:weather|price|tariff|gas) (?:data )?time", re.I)
_CLAUSE_END = re.compile(r"[;|]|, |(?<!\bW)\. |(?<=\d)[\s(-]+(?=(?i:all times|time(?:stamp)?s (?:are|in))\b)")
"""What is said of all times is no part of a date or a clock time before it."""
_FIRM = re.compile(r"\b(?:UTC|GMT)[ -](?:& )?([A-Z][^\W\d]*)")
PHRASE_END = (
    r"\b(?![ -](?!zone|all|year|through|with|adjust|correct|shift|change|observ|appl"
    r"|(?:no|not|is|and|for|in|only|unless|except)\b)[a-z])"
)
"""What may follow the name of a time. "Standard time-of-use" and "central time switch" name none."""
_SUMMER_TIME = r"(?:\bdst\b|daylight[ -]savings?(?: time)?|\bsummer ?time|sommerzeit|zomertijd|夏令时)"
_WITHOUT = re.compile(
    r"(?:\b(?:no|not|without|ohne|keine?|zonder|geen|ignor\w+)\b[a-z ]{0,16}|[不无非].{0,2})"
    rf"{_SUMMER_TIME}(?!(?<= time) (?!adjust|correct|shift|change)[a-z])"
    rf"|{_SUMMER_TIME}[a-z ]{{0,12}}[\s:=?]*"
    r"\b(?:no|not|none|never|false|off|n|0|nein|nicht|ignored|disabled)\b"
    r"|standard time (?:all year|year[ -]round|throughout)",
    re.I,
)
_WITH = re.compile(
    rf"\b(?:with|mit|observes?|adjusted for|including)\s{_SUMMER_TIME}"
    rf"|{_SUMMER_TIME}[\s:=?]*(?:is )?(?:observed|applied|applies|adjusted|enabled|yes|true|y|ja)\b",
    re.I,
)


class ZoneStatement(NamedTuple):
    text: str
    is_of_times: bool = True
    """Whether it speaks of times, so that "EST" is no estimate."""
    is_labelled: bool = False
    """Whether it is called the time zone, and so must be understood."""


def zone_statements(table: SheetTable, header: str) -> Iterator[ZoneStatement]:
    """Texts that may tell the zone, the strongest first."""
    header = _LOWER_CASE.sub(lambda name: name[0].upper(), header)
    yield ZoneStatement(_without_firms(_JOINED.sub(" ", header)))
    for column in range(table.sheet.width):
        if words.ZONE.are(table.header(column)) and len(names := {*table.sample(column)}) == 1:
            yield ZoneStatement(_as_offset(table.header(column), text_of(names.pop())), is_labelled=True)
    own = [*table.titles, *table.remarks]
    yield from _labelled(own)
    yield from _clauses(own)
    for text in (_without_firms(table.header(column)) for column in table.value_columns):
        if re.search("utc|gmt", text, re.I):
            yield ZoneStatement(text, is_of_times=False)
    yield from _labelled(table.sheet.cover)
    # On another sheet, "Peak time (UTC)" is about that sheet, but "Times are in UTC" is about all.
    for said in _clauses(table.sheet.cover):
        if said.is_of_times and _SENTENCE.search(said.text) and not _OF_OTHER_DATA.search(said.text):
            yield said


def summer_time_in(table: SheetTable, header: str) -> tuple[bool | None, str]:
    """Whether the file says that its clock has summer time, and in which words."""
    for line in [header, *table.lines_around]:
        if match := _WITHOUT.search(line) or _WITH.search(line):
            return match.re is _WITH, match[0]
    return None, ""


def _labelled(table: list[Row]) -> Iterator[ZoneStatement]:
    rows = [[text_of(cell) for cell in row] for row in table]
    for n, row in enumerate(rows):
        for column, cell in enumerate(row):
            label, _, value = (part.strip() for part in re.sub("[：=]", ":", cell).partition(":"))
            if not words.ZONE.are(label):
                continue
            # A label's value follows it, or in a row of labels stands below it, once for each site.
            beside = "".join(row[column + 1 : column + 2])
            under = [text for below in rows[n + 1 : n + 100] for text in below[column : column + 1] if text]
            of_labels = sum(map(bool, row)) > 2 and not any(map(is_number, row)) and under
            if not value and (not beside or (of_labels and not re.search(r"(?i)utc\b|gmt\b|/", beside))):
                value = " ".join(dict.fromkeys([*under[:1], *(text for text in under if "/" in text)]))
            if not is_missing(value := value or beside):
                yield ZoneStatement(_as_offset(label, value), is_labelled=True)


def _clauses(rows: list[Row]) -> Iterator[ZoneStatement]:
    for row in rows:
        for clause in _CLAUSE_END.split("\t".join(text_of(cell) for cell in row if cell != "")):
            of_times = words.TIME.found_in(clause) or bool(re.search(r"\bzone\b", clause, re.I))
            # A lone time is some event's, but two are the span of the rows.
            is_event = len(re.findall(r"(?<![+\-\d:])\d\d?:\d\d", clause)) == 1
            is_made = words.MADE.found_in(clause) and re.search(r"\d{4}", clause)
            is_name = words.SITE.are(re.split("[:\t]", clause)[0])
            if not is_event and (of_times or not (is_made or is_name)):
                # "Local" may be a firm's too.
                text = _without_firms(clause[:500])
                if of_times or re.search(r"(?i)utc|gmt|normalzeit|winterzeit|\((cet|mez)|\w/\w", text):
                    yield ZoneStatement(text, of_times or "(MEZ" in text)


def _without_firms(text: str) -> str:
    """In "UTC Aerospace" the letters are no zone, but in "UTC Time" and in "Times in UTC Only" they are."""

    def kept(match: re.Match[str]) -> str:
        kinds = (words.TIME, words.DATE, words.HOUR, words.PERIOD, words.START, words.END, words.PLAIN)
        is_zone = any(kind.found_in(match[1]) for kind in kinds) or match[1] in ("Standard", "Offset", "BST")
        return match[0] if is_zone or words.TIME.found_in(text[: match.start()]) else match[1]

    return _FIRM.sub(kept, text)


def _as_offset(label: str, value: str) -> str:
    """A bare number of hours, minutes or seconds ahead of UTC, in words that say so."""
    number = re.fullmatch(r"([+-]?\d{1,5}(?:\.\d+)?)(?: ?h(?:ours?|rs?)?)?", value)
    if not number or (re.fullmatch(r"[+-]\d{4}", value) and "sec" not in label):
        return f"UTC{value}" if re.fullmatch(r"[+-]\d\d?:?\d\d", value) else value
    seconds = float(number[1]) * (1 if "sec" in label.lower() else 60 if "min" in label.lower() else 3600)
    return str(timezone(timedelta(minutes=seconds // 60))) if abs(seconds) <= 14 * 3600 else value
