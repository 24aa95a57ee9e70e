"""Which of a file's channels are which site's: by a column of sites, by their headers, or by their sheets."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from app.files import words
from app.files.channel import Channel
from app.files.flows import subject
from app.files.options import FileError, shown
from app.files.units import stem
from solver.core import Message

BASELINE = words.Keywords("baseline 基线")
_OF_A_METER = words.Keywords("site meter building 站点")
_EDGE = re.compile(r"(?<![^\W_])(?=[^\W_])|(?<=[^\W_])(?![^\W_])|(?=[\u2e80-\uffff])|(?<=[\u2e80-\uffff])")
"""Where a name may begin or end: at a word's edge, or anywhere in a script without spaces."""
_MOST_EDGES = 40
_IN_ITS_PLACE = "…"


class SiteNames:
    """A name matches whatever its case and punctuation, unless only they tell two sites apart."""

    def __init__(self, names: Iterable[str]) -> None:
        self._alike = defaultdict[str, list[str]](list)
        for name in names:
            self._alike[words.squeeze(name)].append(name)

    def named(self, label: str) -> str | None:
        alike = self._alike.get(words.squeeze(label), [])
        if label.strip() in alike:
            return label.strip()
        return alike[0] if len(alike) == 1 and words.squeeze(label) else None

    def within(self, header: str) -> tuple[str, str] | None:
        """The site whose meter or baseline a header names, and the header without that name."""
        edges = [edge.start() for edge in _EDGE.finditer(header)][:_MOST_EDGES]
        spans = [(a, b) for a in edges for b in edges if a < b and header[a:b].strip() == header[a:b]]
        # The longest name first, and of it the least punctuation, which may open the unit's bracket.
        spans.sort(key=lambda span: (-sum(map(str.isalnum, header[slice(*span)])), span[1] - span[0]))
        for a, b in spans:
            if (site := self.named(header[a:b])) and _is_of_a_meter(f"{header[:a]} {header[b:]}"):
                return site, f"{header[:a]}{_IN_ITS_PLACE}{header[b:]}"
        return None


def _is_of_a_meter(rest: str) -> bool:
    """The header "North PV" is no meter of North's, and "North 2" may be another site."""
    others = " ".join(subject([rest]))
    for kind in (BASELINE, _OF_A_METER, words.MEASURED):
        others = kind.without(others)
    return not others and not re.search(r"(?<![\w.])\d+(?![\w.])", stem(rest))


def site_channels(channels: Sequence[Channel], names: SiteNames) -> Iterator[tuple[str, Channel, Channel]]:
    """Each that has a site, and a copy of it without the site's name.

    The words of a name such as "Export Terminal" must not be taken for a direction, a unit or a tariff.
    """
    _require_one_spelling(channels, names)
    for channel in channels:
        if found := _in_rows(channel, names) or _in_header(channel, names) or _around(channel, names):
            yield found[0], channel, found[1]


def _require_one_spelling(channels: Sequence[Channel], names: SiteNames) -> None:
    """Rows under two spellings would be two meters, each with gaps."""
    spelled: dict[object, str] = {}
    for channel in channels:
        for label in channel.site:
            if (site := names.named(label)) and spelled.setdefault((channel.table, site), label) != label:
                message = Message(
                    "site_spelled_twice",
                    "names one site both {first} and {second}; write it one way",
                    first=shown(spelled[channel.table, site]),
                    second=shown(label),
                )
                raise FileError.of(message)


def _in_rows(channel: Channel, names: SiteNames) -> tuple[str, Channel] | None:
    for label in (*channel.site, *channel.about):
        if site := names.named(label):
            rest = tuple(other for other in channel.site if other != label)
            return site, replace(channel, site=rest, about=[x for x in channel.about if x != label])
    return None


def _in_header(channel: Channel, names: SiteNames) -> tuple[str, Channel] | None:
    if channel.place:
        return None
    for n, part in enumerate(channel.parts):
        site = names.named(part)
        if found := (site, _IN_ITS_PLACE) if site else names.within(part):
            copy = replace(channel, parts=[*channel.parts[:n], found[1], *channel.parts[n + 1 :]])
            # The same for all sites, so that their notes can be gathered.
            copy.shown_name = copy.name.replace(_IN_ITS_PLACE, "SITE")
            return found[0], copy
    return None


def _around(channel: Channel, names: SiteNames) -> tuple[str, Channel] | None:
    labels = channel.table.sheet.name, channel.table.caption
    site = next(filter(None, map(names.named, labels)), None)
    return (site, replace(channel)) if site and not channel.place else None


def says_meter(channel: Channel) -> bool:
    """Whether a channel without its site's name is still called a meter or a baseline."""
    return bool(channel.flow) or channel.says(words.GRID, BASELINE)


def is_bare(channel: Channel) -> bool:
    """Whether its header was its site's name, with at most a unit."""
    return _IN_ITS_PLACE in channel.name and not stem(
        channel.name.replace(_IN_ITS_PLACE, "site")
    ).removeprefix("site")
