"""Each site's meter and baseline, from one table."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.choosing import could_be_power, is_empty, is_named
from app.files.day_values import DayValues
from app.files.matching import mapped, match, match_with_meter
from app.files.options import FileError, ReadOptions, option_name, shown, some_of
from app.files.site_channels import BASELINE, SiteNames, says_meter, site_channels
from app.files.table import Request
from app.files.target import Target, Term
from app.files.units import KW, stem
from solver.core import Fault, Message, code_of
from solver.schemas import Plant

_FIELDS = ("grid_kw", "baseline_kw")
_NOTES_OF_A_KIND = 5


@dataclass
class _Site:
    channels: list[Channel] = field(default_factory=list)
    """Without the site's name."""
    mapped: dict[str, list[Term]] = field(default_factory=lambda: defaultdict(list))
    blank: list[Channel] = field(default_factory=list)
    """The rows of its meter ids that have no value."""


class SiteColumns:
    """Takes the channels and the pairs of the map that are the sites'; `rest` and `request` are the plant's.

    A column that is named like one of the plant's series is that series, unless it also says meter.
    """

    def __init__(
        self, channels: Sequence[Channel], plant: Plant, series: Mapping[str, Target], request: Request
    ) -> None:
        self._plant, self._sites, self._copies = (
            plant,
            defaultdict[str, _Site](_Site),
            dict[Channel, Channel](),
        )
        self.rest, self.request = list(channels), request
        self.strangers: list[Channel] = []
        """The rows of sites that the plant lacks."""
        self.is_asked_for = False
        """Whether the map names a site's column."""
        options = request.options
        if not plant.sites or options.column or options.site:
            return
        names = SiteNames(site.name for site in plant.sites)
        found = list(site_channels(channels, names))
        self._copies = {channel: copy for _, channel, copy in found}
        owner = {channel: site for site, channel, _ in found}
        pairs = [pair for pair in options.map if not self._take(pair, channels, owner, series)]
        if any(pair.partition("=")[0].strip() == "grid_kw" for pair in pairs) and not self.is_asked_for:
            return
        taken = {c for site in self._sites.values() for terms in site.mapped.values() for c in _in(terms)}
        plants = set(_in([mapped(channels, pair.rpartition("=")[2].strip()) for pair in pairs]))
        free = [c for c in channels if self._copies.get(c, c) not in taken and c not in plants]
        trial = {key: replace(target, terms=[]) for key, target in series.items()}
        left = set(match(free, trial, ReadOptions(), roles=[words.MEASURED]))
        for channel in free:
            copy = self._copies.get(channel)
            if copy and copy.place and could_be_power(copy) and is_empty(copy):
                self._sites[owner[channel]].blank.append(copy)
            if copy and could_be_power(copy) and (channel in left or says_meter(copy)):
                self._sites[owner[channel]].channels.append(copy)
                taken.add(copy)
        rest = [c for c in channels if self._copies.get(c, c) not in taken]
        if any(channel.site for channel in owner):
            others = [c for c in rest if c.place and c in left and c not in owner]
            self.strangers = [c for c in others if not is_named(plant.name, c.place)]
        strangers = set(self.strangers)
        self.rest = [c for c in rest if c not in strangers]
        self.request = Request(request.zone, request.day, options.model_copy(update={"map": pairs}))

    def _take(
        self,
        pair: str,
        channels: Sequence[Channel],
        owner: Mapping[Channel, str],
        series: Mapping[str, Target],
    ) -> bool:
        """SITE/grid_kw=COLUMN; or grid_kw=COLUMN, if that column holds the rows of several sites."""
        key, _, column = (part.strip() for part in pair.partition("="))
        name, _, quantity = key.rpartition("/")
        if quantity not in _FIELDS or key in series:
            return False
        term = mapped(channels, column)
        by_site = defaultdict[str, list[Channel]](list)
        for channel in term.candidates:
            if site := name or owner.get(channel):
                by_site[site].append(self._copies.get(channel, channel))
        if not name and len(by_site) < 2:
            return False
        if name and name not in (known := [site.name for site in self._plant.sites]):
            cause = Message("unknown_site", "the plant has no site {name}", name=shown(name))
            closest = difflib.get_close_matches(name, known, cutoff=0)
            raise FileError.ask("map", cause, f"{closest[0]}/{quantity}={column}")
        for site, own in by_site.items():
            self._sites[site].mapped[quantity].append(Term(own, term.sign))
        self.is_asked_for = True
        return True

    @property
    def named(self) -> list[str]:
        """The sites of which the file has values."""
        return [
            name for name, own in self._sites.items() if own.mapped or not all(map(is_empty, own.channels))
        ]

    def read(self, day: date, notes: list[str], unused: list[Channel]) -> dict[str, dict[str, DayValues]]:
        """By site, its `grid_kw` and `baseline_kw`. The channels that are neither join `unused`."""
        read, said, originals = {}, defaultdict[str, list[str]](list), {v: k for k, v in self._copies.items()}
        for name in self.named:
            own: list[str] = []
            try:
                read[name], left = self._read(self._sites[name], day, own)
            except FileError as error:
                raise FileError(at_site(name, fault) for fault in error.faults) from None
            unused += [originals.get(channel, channel) for channel in left]
            for note in own:
                said[note].append(name)
        notes += gathered_notes(said, len(read))
        return {name: values for name, values in read.items() if values}

    def _read(self, site: _Site, day: date, notes: list[str]) -> tuple[dict[str, DayValues], list[Channel]]:
        targets = {
            "grid_kw": Target("grid_kw", KW, words.MEASURED, ("grid", "meter"), is_meter=True),
            "baseline_kw": Target("baseline_kw", KW),
        }
        for channel in site.channels:
            channel.siblings = site.channels
        baselines = [c for c in site.channels if c.says(BASELINE) and not is_empty(c)]
        left = [c for c in site.channels if not c.says(BASELINE, words.FORECAST)]
        targets["baseline_kw"].terms = site.mapped.get("baseline_kw") or [Term(baselines)] * bool(baselines)
        if terms := site.mapped.get("grid_kw"):
            targets["grid_kw"].terms = terms
        elif not all(map(is_empty, left)):
            plain = Request(self.request.zone, day, self.request.options.model_copy(update={"map": []}))
            match_with_meter(left, {"grid_kw": targets["grid_kw"]}, plain, notes, [words.MEASURED])
            targets["grid_kw"].alone = False
        read = {key: values for key, target in targets.items() if (values := target.day(day, notes))}
        used = {channel for target in targets.values() for channel in target.series}
        places = {channel.place for channel in used}
        blank = [channel for channel in site.blank if channel.place not in places]
        if blank and "grid_kw" in read and not terms:
            message = Message(
                "site_meter_blank",
                "The rows of {meters} have only blanks, and were left out. If the site imports there too, "
                "its delivery is wrong; settle again with one meter that is their sum.",
                meters=some_of(dict.fromkeys(" ".join(channel.place) for channel in blank)),
            )
            notes.append(message)
        return (
            {key: values for key, values in read.items() if not np.isnan(values.values).all()},
            [c for c in site.channels if c not in used and not is_empty(c)],
        )


def refuse_misspelt(missing: Sequence[str], unused: Sequence[Channel]) -> None:
    """A site without a meter, beside a column or rows of nearly its name."""
    labels = {" ".join(c.place) or c.name: c for c in unused if could_be_power(c)}
    stems = {stem(label): label for label in labels}
    for site in missing[:20]:
        if close := difflib.get_close_matches(words.fold(site), stems, n=1, cutoff=0.75):
            cause = Message(
                "site_meter_missing",
                "the file has no meter of the site {site}, and {column} is no site's; correct that name",
                site=shown(site),
                column=shown(stems[close[0]]),
            )
            advice = Message(
                cause.code, "{cause}; or {advice}", cause=cause, advice=_map_advice(site, stems[close[0]])
            )
            raise FileError([Fault(("map",), advice)])


def _map_advice(site: str, column: str) -> Message:
    return Message(
        "map_site", "set {option} to {pair}", option=option_name("map"), pair=f"{site}/grid_kw={column}"
    )


def _in(terms: Sequence[Term]) -> list[Channel]:
    return [channel for term in terms for channel in term.candidates]


def at_site(site: str, fault: Fault) -> Fault:
    message = Message(fault.code, "for the site {site}, {message}", site=shown(site), message=fault.message)
    return Fault(fault.location, message)


def gathered_notes(said: Mapping[str, list[str]], count: int) -> Iterator[str]:
    """A note that holds of every site stands once, and a thousand sites make a few notes, not thousands."""
    kinds, more = Counter[str](), defaultdict[str, list[str]](list)
    for note, sites in said.items():
        kinds[code := code_of(note, "note")] += 1
        if len(sites) == count:
            yield note
        elif kinds[code] <= _NOTES_OF_A_KIND:
            yield Message(code, "At {sites}: {note}", sites=some_of(sites), note=note)
        else:
            more[code] += sites
    for code, sites in more.items():
        yield Message(code, "Notes like those were left out for {sites}.", sites=some_of(sites))
