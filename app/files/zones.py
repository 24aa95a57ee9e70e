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
from app.files.statements import PHRASE_END, ZoneStatement, summer_time_in, zone_statements
from app.files.table import SheetTable
from solver.core import Ints, Message

_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[+-] ?\d\d?(?::?\d\d)?)?(?![a-z])", re.I)
_UNIVERSAL = re.compile(r"[(\[]Z[)\]]|^Z$|(?i:\bzulu\b|universal time)")
_IANA = re.compile(r"\b[A-Z][A-Za-z]+/[A-Z][\w/+-]+")
_LOCAL = r"(?:\blocal|lokal|ortszeit|本地|当地)"
_TIME = f"time{PHRASE_END}"
_STANDARD = re.compile(rf"\bstandard {_TIME}|normalzeit|winterzeit|\bwinter {_TIME}", re.I)
_ABBREVIATION = re.compile(r"\b(?:(?:A[ECW]|NZ|AK|[ECMPHAJKI])[SD]T|[EW]ES?T|BST|MEZ)\b")
_WITH_SUMMER_TIME = {
    # Europe's markets write CET all year. Windows calls zones that have summer time "standard".
    r"\b(cest|mesz)\b|\bcet\b(?! ?\(utc)|central european (summer )?time"
    r"|(w\. europe|romance|central europe(an)?) standard time": "Europe/Berlin",
    r"\beest\b|\beet\b(?! ?\(utc)|eastern european (summer )?time": "Europe/Athens",
    r"\b(wet ?/ ?west|(gmt|utc) ?/ ?bst)\b|gmt standard time|british summer time|\buk time": "Europe/London",
    r"北京时间|中国标准时间|东八区|beijing time|china standard time": "Asia/Shanghai",
    r"\bsgt\b(?!\.? [a-z])": "Asia/Singapore",
    r"\bnem time\b": "Australia/Brisbane",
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

    def _meanings(self, statement: ZoneStatement) -> Iterator[tzinfo]:
        text = re.sub(
            rf"(?:\bnot|nicht|kein\w*|非) ?(?:in )?(?:{_LOCAL}|utc|gmt)", "", statement.text, flags=re.I
        )
        named = [*filter(None, map(_zone_named, _IANA.findall(text)))]
        named = named or [
            ZoneInfo(z) for pattern, z in _WITH_SUMMER_TIME.items() if re.search(pattern, text, re.I)
        ]
        offsets = ["UTC"] if _UNIVERSAL.search(text) else _OFFSET.findall(text)
        offset = "".join(offsets[:1])
        fixed, *others = [_zone_named(o.replace(" ", "") if o[3:] else "UTC") for o in offsets] or [None]
        seasons = {*map(_ahead, self._seasons(self._home))}
        is_local = re.search(_LOCAL, text, re.I) and not _STANDARD.search(text)
        if named:
            yield from named
        elif len(seasons) > 1 and seasons == {z.utcoffset(None) for z in (fixed, *others) if z}:
            yield self._home
        elif fixed and is_local:
            # "Local time (UTC+1)" describes the plant's clock, but "UTC" beside "local" names two.
            own = fixed.utcoffset(None) in seasons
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
            yield from self._by_name(text, statement)

    def _by_name(self, text: str, statement: ZoneStatement) -> list[tzinfo]:
        """A name of standard time may mean the local clock, or standard time all year."""
        winter, summer = self._seasons(self._home)
        text = self._spelled_out(text, statement)
        names = set(_ABBREVIATION.findall(text) if statement.is_of_times else ())
        if statement.is_labelled:
            names |= {winter.tzname(), summer.tzname()} & {*text.split()}
        zone, is_standard = self._home, True
        for region, (letters, name) in _REGIONS.items():
            if spelled := re.search(rf"\b{region} (standard |daylight |prevailing )?{_TIME}", text, re.I):
                # Phoenix and Brisbane have their region's name of time, but no summer time.
                same = _ahead(winter) == _ahead(self._seasons(ZoneInfo(name))[0])
                is_own = winter.tzname() == f"A{letters}ST" or (same and winter.tzname() == f"{letters}ST")
                zone = self._home if is_own else ZoneInfo(name)
                is_standard = (spelled[1] or "").lower() == "standard "
                break
        else:
            if "MEZ" in names or "mitteleuropäische zeit" in text.lower():
                zone = ZoneInfo("Europe/Berlin")
            elif names & {winter.tzname(), summer.tzname()}:
                is_standard = summer.tzname() not in names
            elif names:
                raise self._ask(statement.text, [])
            elif not _STANDARD.search(text):
                city = words.fold(str(self._home).rpartition("/")[2])
                return [zone] if statement.is_labelled and city in words.fold(text) else []
        return [zone, self._standard(zone)] if is_standard else [zone]

    def _spelled_out(self, text: str, statement: ZoneStatement) -> str:
        """The names "Eastern", "ET" and "EPT" are Eastern Time. Outside America, "PT" is rather Portugal."""
        in_america = str(self._home).startswith(("America/", "US/", "Canada/"))
        for region, (letters, _) in _REGIONS.items():
            if statement.is_labelled and re.fullmatch(region, text, re.I):
                return f"{text} time"
            if in_america and statement.is_of_times and len(letters) == 1:
                text = re.sub(rf"(?:^|(?<=\()|(?<=\bin )){letters}P?T(?=\)|\.?$)", f"{region} time", text)
        return text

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
