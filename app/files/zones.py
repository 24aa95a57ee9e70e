"""The clock that a table's times are on, where they carry no offset."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from app.files import words
from app.files.clock import skips_an_hour
from app.files.options import FileError, shown, zone_named
from app.files.stamps import DAY, EPOCH
from app.files.statements import Statement, summer_time_in, zone_statements
from app.files.table import SheetTable
from solver.core import Ints, Message

_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[+-] ?\d\d?(?::?\d\d)?)?(?![a-z])", re.I)
_UNIVERSAL = re.compile(r"[(\[]Z[)\]]|^Z$|(?i:\bzulu\b|universal time)")
_IANA = re.compile(r"\b[A-Z][A-Za-z]+/[A-Z][\w/+-]+")
_LOCAL = r"(?:\blocal|lokal|ortszeit|本地|当地)"
_TIME = r"time\b(?![ -]?(?:of|series|stamp))"
_STANDARD = re.compile(rf"\bstandard {_TIME}|normalzeit|winterzeit|\bwinter {_TIME}", re.I)
_ABBREVIATION = re.compile(r"\b(?:(?:A[ECW]|NZ|AK|[ECMPHAJKI])[SD]T|[EW]ES?T|BST|MEZ)\b")
_WITH_SUMMER_TIME = {
    # Europe's markets write CET all year. Windows calls zones that have summer time "standard".
    r"\b(cest|mesz)\b|\bcet\b(?! ?\(utc)|central european (summer )?time"
    r"|(w\. europe|romance|central europe) standard time": "Europe/Berlin",
    r"\beest\b|eastern european (summer )?time": "Europe/Athens",
    r"\b(wet ?/ ?west|(gmt|utc) ?/ ?bst)\b|gmt standard time|british summer time|\buk time": "Europe/London",
    r"北京时间|beijing time|china standard time": "Asia/Shanghai",
    r"indian? standard time": "Asia/Kolkata",
    r"(japan|tokyo) standard time": "Asia/Tokyo",
}
_REGIONS = {
    r"aus\w* eastern": ("AE", "Australia/Sydney"),
    r"aus\w* central": ("AC", "Australia/Adelaide"),
    "eastern": ("E", "America/New_York"),
    "central": ("C", "America/Chicago"),
    "mountain": ("M", "America/Denver"),
    "pacific": ("P", "America/Los_Angeles"),
}


def zone_of(table: SheetTable, header: str, wall: Ints) -> tzinfo:
    """By the option, the times' header, or what stands around the table. Else it is the plant's."""
    request = table.request
    if request.options.file_timezone:
        zone = zone_named(request.options.file_timezone)
    else:
        zone = _Judge(table, wall).zone(header)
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


class _Judge:
    """A statement may mean several clocks. It is asked about only if they differ on the days to be read."""

    def __init__(self, table: SheetTable, wall: Ints) -> None:
        self._table, self._wall, self._home = table, wall, table.request.zone
        day = table.request.day
        days = [day] if day else [EPOCH + timedelta(n) for n in np.unique(wall // DAY).tolist()]
        self._moments = [datetime.combine(day, clock) for day in days for clock in (time.min, time.max)]

    def zone(self, header: str) -> tzinfo:
        summer_time, said = summer_time_in(self._table, header)
        for statement in zone_statements(self._table, header):
            if meanings := [*self._meanings(statement)]:
                said = statement.text
                break
            if statement.is_labelled:
                raise self._ask(statement.text, [])
        else:
            meanings = [self._home]
        if summer_time is False:
            meanings = [self._standard(zone) for zone in meanings]
        elif summer_time or (len(meanings) > 1 and skips_an_hour(self._wall, self._home)):
            meanings = [z for z in meanings if isinstance(z, ZoneInfo)] or [self._changing(meanings[0], said)]
        if any(len({zone.utcoffset(moment) for zone in meanings}) > 1 for moment in self._moments):
            raise self._ask(said, meanings)
        return meanings[0]

    def _meanings(self, statement: Statement) -> Iterator[tzinfo]:
        text = re.sub(
            rf"(?:\bnot|nicht|kein\w*|非) ?(?:in )?(?:{_LOCAL}|utc|gmt)", "", statement.text, flags=re.I
        )
        named = [*filter(None, map(_zone_named, _IANA.findall(text)))]
        named = named or [
            ZoneInfo(z) for pattern, z in _WITH_SUMMER_TIME.items() if re.search(pattern, text, re.I)
        ]
        offset = "UTC" if _UNIVERSAL.search(text) else "".join(_OFFSET.findall(text)[:1])
        fixed = _zone_named(offset.replace(" ", "") if offset[3:] else "UTC") if offset else None
        is_local = re.search(_LOCAL, text, re.I) and not _STANDARD.search(text)
        if named:
            yield from named
        elif fixed and is_local:
            # "Local time (UTC+1)" describes the plant's clock, but "UTC" beside "local" names two.
            own = fixed.utcoffset(None) in map(_ahead, self._seasons(self._home))
            converted = re.search(rf"\b(to|in) {_LOCAL}", text, re.I)
            yield from [self._home] if converted or (own and offset[3:]) else [self._home, fixed]
        elif fixed:
            # Windows writes "(UTC+01:00) Amsterdam, Berlin" for a zone that has summer time too.
            has_places = re.search(rf"\({re.escape(offset)}\) ?[^\W\d]", text) and not _UNIVERSAL.search(text)
            is_windows = has_places and (statement.is_labelled or ":" in offset)
            yield self._changing(fixed, text) if is_windows else fixed
        elif is_local:
            yield self._home
        elif statement.is_labelled and (zone := _zone_named(text)) and not _ABBREVIATION.search(text):
            yield zone
        else:
            yield from self._by_season(text, statement)

    def _by_season(self, text: str, statement: Statement) -> Iterator[tzinfo]:
        """A name of standard time may mean the local clock, or standard time all year."""
        names, elsewhere = set(_ABBREVIATION.findall(text)) if statement.is_of_times else set(), None
        for region, (letters, name) in _REGIONS.items():
            if spelled := re.search(rf"\b{region} (standard |daylight |prevailing )?{_TIME}", text, re.I):
                names.add(letters + ("ST" if (spelled[1] or "").lower() == "standard " else "DT"))
                elsewhere = ZoneInfo(name)
                break
            if names & {f"{letters}ST", f"{letters}DT"}:
                elsewhere = ZoneInfo(name)
        winter = self._seasons(self._home)[0]
        own = (winter.tzname() or "").replace("CET", "MEZ")
        city = str(self._home).rpartition("/")[2]
        summers = {name for name in names if name.endswith(("DT", "EST", "BST")) and name != own} - {"EST"}
        zone: tzinfo
        if {own, own.replace("ST", "DT"), self._seasons(self._home)[1].tzname()} & names and not (
            spelled and elsewhere and str(elsewhere)[:3] != str(self._home)[:3]
        ):
            zone = self._home
        elif names:
            if not spelled or not elsewhere or str(self._home).startswith("Australia"):
                raise self._ask(statement.text, [elsewhere, self._standard(elsewhere)] if elsewhere else [])
            zone = elsewhere
        elif _STANDARD.search(text):
            zone = self._home
        else:
            if statement.is_labelled and words.fold(city) in words.fold(text):
                yield self._home
            return
        yield zone
        if not summers:
            yield self._standard(zone)

    def _seasons(self, zone: tzinfo) -> list[datetime]:
        """Winter, then summer."""
        return sorted((datetime(self._moments[0].year, m, 1, tzinfo=zone) for m in (1, 7)), key=_ahead)

    def _standard(self, zone: tzinfo) -> tzinfo:
        winter, summer = map(_ahead, self._seasons(zone))
        return zone if winter == summer else timezone(winter)

    def _changing(self, fixed: tzinfo, said: str) -> tzinfo:
        """The zone whose standard time this is, which is known only if it is the plant's."""
        if fixed.utcoffset(None) != _ahead(self._seasons(self._home)[0]):
            raise self._ask(said, [])
        return self._home

    def _ask(self, said: str, meanings: list[tzinfo]) -> FileError:
        cause = Message("unclear_zone", "the file says {text} of its times", text=shown(said))
        names = [*dict.fromkeys(map(str, meanings))]
        if len(names) == 2 and not isinstance(meanings[-1], ZoneInfo):
            choices = Message(
                "standard_or_local",
                "{standard} if it keeps standard time all year, or else to {zone}",
                standard=names[1],
                zone=names[0],
            )
        else:
            choices = Message(
                "zone_or_offset",
                "the IANA name of the zone that this means, or for a clock that never changes to its "
                "offset, written UTC+HH:MM",
            )
        return FileError.ask("file_timezone", cause, choices)


def _zone_named(name: str) -> tzinfo | None:
    with suppress(ValueError):
        return UTC if name == "UTC" else zone_named(name)
    return None


def _ahead(moment: datetime) -> timedelta:
    return moment.utcoffset() or timedelta()
