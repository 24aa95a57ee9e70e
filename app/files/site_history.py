"""One file as the past days of many sites. Each site's part is read as a plant's own file would be."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

from app.files import words
from app.files.channel import Channel
from app.files.choosing import channels_in, choices_of, could_be_power, is_empty, is_named
from app.files.file_reading import FileReading
from app.files.history import closing_notes, days_in, read_history
from app.files.matching import mapped, match, unused
from app.files.options import FileError, ReadOptions, shown, some_of
from app.files.plant_units import series_units, site_alone
from app.files.site_channels import SiteNames, is_bare, says_meter, site_channels
from app.files.site_meters import at_site, gathered_notes
from app.files.table import Request
from app.files.target import Target
from solver.core import Message, suggestion
from solver.schemas import WEATHER_SERIES, HistoryDay, IssuedForecast, Plant, Site, SiteHistory

_KEYED = re.compile(r"((?:forecast|measured)[ .])?([^/]+)/(.+)", re.S)
"""As in `measured mill/load_kw`."""
_Values = list[float | None]


def read_site_history(
    data: bytes,
    *,
    plant: Plant,
    options: ReadOptions | None = None,
    source: str | None = None,
    is_portfolio: bool = False,
) -> FileReading[list[HistoryDay]]:
    """By a column of sites, by columns named after them, or by a sheet each. The rest is the whole plant's.

    Unless the plant is a portfolio, a file is read as by `read_history` if it names no site, or only one
    beside columns that may be the plant's meter.
    """
    if not plant.sites:
        return read_history(data, plant=plant, options=options, source=source)
    request = Request(ZoneInfo(plant.timezone), None, options or ReadOptions())
    channels, notes = channels_in(data, request), list[str]()
    found = _SiteParts(channels, plant, request)
    is_chosen = found.pairs or request.options.column or request.options.site
    needed = min(2, len(plant.sites)) if found.has_other_power else 1
    if not is_portfolio and (len(found.channels) < needed or is_chosen):
        days, left = days_in(channels, plant, request, notes, source=source)
        return FileReading(days, [*notes, *unused(left, ()), *closing_notes(days, plant, source)])
    keys = {
        (site.name, key.removeprefix(f"{site.name}/")): key for site in plant.sites for key in _series(site)
    }
    _refuse_unknown(found.pairs, {"grid_kw", *WEATHER_SERIES, *(own for _, own in keys)})
    parts, said, left = defaultdict[date, dict[str, HistoryDay]](dict), defaultdict[str, list[str]](list), []
    for site in (site for site in plant.sites if site.name in found.channels):
        alone, own_notes = site_alone(plant, site), list[str]()
        try:
            days, spare = days_in(
                found.channels[site.name], alone, found.request_of(alone), own_notes, source=source
            )
        except FileError as error:
            raise FileError(at_site(site.name, fault) for fault in error.faults) from None
        left += [found.originals[channel] for channel in spare]
        for note in dict.fromkeys(own_notes):
            said[note].append(site.name)
        for day in days:
            parts[day.day][site.name] = day
    notes += gathered_notes(said, len(found.channels))
    strangers = [c for c in found.rest if c.place and found.has_rows and not is_named(plant.name, c.place)]
    apart = set(strangers)
    if rest := [channel for channel in found.rest if channel not in apart]:
        days, spare = days_in(rest, plant, found.request_of(None), notes, source=source, is_rest=True)
        strangers += [c for c in spare if could_be_power(c) and not found.has_rows]
        left += [c for c in spare if not could_be_power(c) or found.has_rows]
        for day in days:
            parts[day.day][""] = day
    if not parts:
        message = Message(
            "no_site_in_file",
            "has no values of any site: {names} are not among {sites}",
            names=choices_of(channels),
            sites=some_of(site.name for site in plant.sites),
        )
        raise FileError.of(message)
    days = [_together(parts[day], keys) for day in sorted(parts)]
    notes = list(dict.fromkeys([*notes, *_on_sites(plant, parts, strangers), *unused(left, ())]))
    return FileReading(days, [*notes, *closing_notes(days, plant, source)])


class _SiteParts:
    """A file's channels and the pairs of its map, by site. Each channel is a copy without its site's name."""

    def __init__(self, channels: Sequence[Channel], plant: Plant, request: Request) -> None:
        self._request, self._names = request, SiteNames(site.name for site in plant.sites)
        self._own_pairs = defaultdict[str, list[str]](list)
        self.pairs: list[str] = []
        """Those that name no site."""
        found: dict[Channel, tuple[str, Channel]] = {}
        for pair in request.options.map:
            key, _, column = pair.partition("=")
            if not (keyed := self._keyed(key.strip())):
                self.pairs.append(pair)
                continue
            self._own_pairs[keyed[0]].append(f"{keyed[1]}={column}")
            found |= {c: (keyed[0], replace(c)) for c in mapped(channels, column.strip()).candidates}
        # A series that the plant names for itself stays the plant's, unless its column says meter.
        shared = {
            name: Target(name, unit) for name, unit in series_units(plant).items() if not self._keyed(name)
        }
        free = [channel for channel in channels if channel not in found]
        left = set(
            match(free, shared, ReadOptions(), roles=[words.FORECAST, words.MEASURED]) if shared else free
        )
        for channel in free:
            if channel in left and not channel.place and (keyed := self._keyed(channel.name)):
                found[channel] = keyed[0], replace(channel, parts=[keyed[1]])
        for site, channel, copy in site_channels([c for c in free if c not in found], self._names):
            if channel in left or says_meter(copy):
                found[channel] = site, copy
        self.channels = defaultdict[str, list[Channel]](list)
        for site, copy in (pair for pair in found.values() if not is_empty(pair[1])):
            self.channels[site].append(copy)
            copy.siblings = self.channels[site]
        self.originals = {copy: channel for channel, (_, copy) in found.items()}
        self.rest = [channel for channel in channels if channel not in found]
        self.has_rows = any(channel.place for channel in found)
        """Whether a column tells the sites apart."""
        self.has_other_power = any(c in left and could_be_power(c) and not c.is_grid_kw for c in self.rest)
        """Whether some is neither a site's, nor a series, nor the plant's meter by its name."""
        self._by_columns = bool(self.rest) and not self.has_rows

    def request_of(self, alone: Plant | None) -> Request:
        """For a site; or with None, for the rest. A pair without a site is about columns that all share."""
        options, pairs = self._request.options, self.pairs
        if alone is None:
            update = {"map": pairs if self._by_columns else [], "column": None}
        else:
            known = {"grid_kw", *WEATHER_SERIES, *series_units(alone)}
            pairs = [pair for pair in pairs if _series_of_pair(pair) in known]
            pairs = [*self._own_pairs[alone.name], *(() if self._by_columns else pairs)]
            if not options.column and "grid_kw" not in map(_series_of_pair, pairs):
                pairs += _bare_meter(self.channels[alone.name])
            update = {"map": pairs}
        return replace(self._request, options=options.model_copy(update=update))

    def _keyed(self, name: str) -> tuple[str, str] | None:
        """The site of `site/series`, and the name without it."""
        parts = _KEYED.fullmatch(name)
        site = parts and self._names.named(parts[2])
        return (site, f"{parts[1] or ''}{parts[3]}") if parts and site else None


def _bare_meter(channels: Sequence[Channel]) -> list[str]:
    """The pair that makes the column `mill` the meter, which beside `mill/pv_kw` nothing else would."""
    bare = [channel for channel in channels if is_bare(channel) and could_be_power(channel)]
    is_needed = len(bare) == 1 and len(channels) > 1 and not any(map(says_meter, channels))
    return [f"grid_kw={bare[0].name}"] if is_needed else []


def _series_of_pair(pair: str) -> str:
    return re.sub(r"^(forecast|measured)\.", "", pair.partition("=")[0].strip())


def _refuse_unknown(pairs: Sequence[str], known: Collection[str]) -> None:
    """A pair that fits no site would be passed over by each."""
    for name in (name for name in map(_series_of_pair, pairs) if name not in known):
        raise FileError.ask(
            "map",
            Message("unknown_series", "there is no series {name}", name=shown(name)),
            Message("another_series", "another; {suggestion}", suggestion=suggestion(name, known)),
        )


def _series(site: Site) -> list[str]:
    return [name for device in site.devices if (name := getattr(device, "series", None))]


def _together(parts: Mapping[str, HistoryDay], keys: Mapping[tuple[str, str], str]) -> HistoryDay:
    """At the finest of their intervals. Spare weather is the plant's, or else the first site's."""
    minutes = min(part.interval_minutes for part in parts.values())

    def held(part: HistoryDay, values: _Values | None) -> _Values | None:
        steps = part.interval_minutes // minutes
        return values if steps == 1 or not values else [value for value in values for _ in range(steps)]

    forecast, measured, named = dict[str, Any](), dict[str, Any](), defaultdict[str, dict[str, Any]](dict)
    for site, part in sorted(parts.items()):
        issued = [(named[source], each.series) for source, each in part.forecasts.items()]
        for whole, own in ((forecast, part.forecast), (measured, part.measured), *issued):
            for name, values in own.items():
                whole.setdefault(keys.get((site, name), name), held(part, values))
    sites = {
        site: SiteHistory.model_construct(
            grid_kw=held(part, part.grid_kw), **part.model_dump(include={"event"}, exclude_unset=True)
        )
        for site, part in parts.items()
        if site and (part.grid_kw or part.event)
    }
    first = next(iter(parts.values()))
    own_part = parts.get("") or HistoryDay(day=first.day, interval_minutes=minutes)
    return own_part.model_copy(
        update={
            "interval_minutes": minutes,
            "forecast": forecast,
            "forecasts": {source: IssuedForecast(series=series) for source, series in named.items()},
            "measured": measured,
            "grid_kw": held(own_part, own_part.grid_kw),
            "sites": sites,
        }
    )


def _on_sites(
    plant: Plant, parts: Mapping[date, Mapping[str, HistoryDay]], strangers: Sequence[Channel]
) -> Iterator[Message]:
    read = {site for day in parts.values() for site in day if site}
    # A series that the plant names for itself is read with the rest, and is a site's values too.
    series = {name for day in parts.values() if "" in day for name in day[""].measured} - {*WEATHER_SERIES}
    read |= {site.name for site in plant.sites if not series.isdisjoint(_series(site))}
    if read:
        yield Message("sites_read", "Read {count} of {sites} sites.", count=len(read), sites=len(plant.sites))
    if unknown := [" ".join(c.place) or c.name or str(c.number) for c in strangers if not is_empty(c)]:
        yield Message(
            "sites_unknown",
            "These are no sites of the plant, and were not stored: {names}.",
            names=some_of(unknown),
        )
    if read and (missing := [site.name for site in plant.sites if site.name not in read]):
        yield Message(
            "sites_missing", "The file has no values of these sites: {names}.", names=some_of(missing)
        )
