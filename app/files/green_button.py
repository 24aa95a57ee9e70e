"""Green Button XML (NAESB ESPI): an Atom feed whose entries are joined by their links."""

import re
from dataclasses import dataclass, field
from datetime import UTC
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

import numpy as np

from app.files import limits
from app.files.channel import Channel
from app.files.clock import Axis
from app.files.options import FileError
from app.files.sheets import Cell, Sheet
from app.files.table import Request, SheetTable
from solver.core import Message

_UNITS = {"72": "Wh", "38": "W", "": ""}
_FLOWS = {"1": "import", "19": "export", "4": "net"}
_QUALITIES = {"0": "valid", "7": "edited", "8": "estimated", "9": "estimated", "10": "questionable"}
_QUALITIES |= {"11": "derived", "12": "projected", "14": "raw", "17": "validated", "18": "verified"}
_DELTA, _TOTALS = "4", ("1", "2", "3", "9")
"""Ways of accumulation: each interval's own amount; bulk quantity, two kinds of cumulative, and summation."""
_DAMAGED = Message("damaged_file", "is damaged Green Button XML; download it again")
_Reading = tuple[int, int, str, str]
"""Start, length, value and quality."""


@dataclass(eq=False)
class _FeedEntry:
    kind: str = ""
    title: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    readings: list[_Reading] = field(default_factory=list)

    def holds(self, other: "_FeedEntry") -> bool:
        """By a link to it or to its collection, or by an address that lies under this one's."""
        own, theirs = self.links.get("self", []), other.links.get("self", []) + other.links.get("up", [])
        related = self.links.get("related", [])
        return any(href in related or any(href.startswith(f"{a}/") for a in own) for href in theirs)


def is_green_button(text: str) -> bool:
    return text[:2000].lstrip().startswith("<") and bool(re.search(r"<(\w+:)?IntervalReading\b", text))


def green_button_channels(text: str, request: Request) -> list[Channel]:
    entries = _entries(text)
    points, meters, types = (
        [e for e in entries if e.kind == k] for k in ("UsagePoint", "MeterReading", "ReadingType")
    )
    limits.within(max(len(points), len(meters), len(types)), limits.MAX_METERS, limits.SITES)
    streams: dict[tuple[_FeedEntry | None, _FeedEntry], list[_Reading]] = {}
    for block in (entry for entry in entries if entry.readings):
        meter = next((m for m in meters if m.holds(block)), meters[0] if len(meters) == 1 else None)
        linked = [t for t in types if meter and meter.holds(t)] or types
        if len(linked) != 1:
            message = Message(
                "no_reading_type", "is Green Button XML that does not say what its readings measure"
            )
            raise FileError.of(message)
        point = next((p for p in points if meter and p.holds(meter)), None)
        streams.setdefault((point, linked[0]), []).extend(block.readings)
    note = Message("green_button", "The file is Green Button XML.")
    table = SheetTable(Sheet("", []), request, [], [], [], [], [note])
    titles = [point.title for point in points]
    channels = []
    intervals = {_meter(*key) for key in streams if key[1].facts.get("accumulationBehaviour") == _DELTA}
    # A register beside the intervals of its own meter adds nothing to them.
    streams = {
        key: readings
        for key, readings in streams.items()
        if key[1].facts.get("accumulationBehaviour") not in _TOTALS or _meter(*key) not in intervals
    }
    for (point, kind), readings in streams.items():
        name = None
        if point and len(points) > 1:
            name = (
                point.title
                if point.title and titles.count(point.title) == 1
                else str(points.index(point) + 1)
            )
        # A usage point of kind 0 is electric, and so are the commodities up to 2.
        electric = (not point or point.facts.get("kind", "0") == "0") and kind.facts.get(
            "commodity", "0"
        ) in ("0", "1", "2")
        if electric and kind.facts.get("uom", "") in _UNITS:
            channels.append(_channel(table, name, kind.facts, readings))
    if len(channels) < len(streams):
        other = Message(
            "not_electricity",
            "Series left out as no electric energy or power: {count}.",
            count=len(streams) - len(channels),
        )
        table.notes.append(other)
    if not channels:
        raise FileError.of(Message("no_values", "is Green Button XML without readings of electricity"))
    # Daily and monthly totals often come beside the intervals.
    return [channel for channel in channels if (channel.axis.span or 0) <= 3600] or channels


def _meter(point: _FeedEntry | None, kind: _FeedEntry) -> tuple[object, ...]:
    return point, kind.facts.get("flowDirection"), kind.facts.get("uom")


def _channel(table: SheetTable, site: str | None, facts: dict[str, str], readings: list[_Reading]) -> Channel:
    starts, lengths, values, qualities = zip(*readings, strict=True)
    try:
        power = int(facts.get("powerOfTenMultiplier") or 0)
        spans = np.array([length or int(facts["intervalLength"]) for length in lengths], dtype=np.int64)
        cells: list[Cell] = [float(f"{float(value):f}e{power}") if value else "" for value in values]
    except (ValueError, KeyError, OverflowError):
        raise FileError.of(_DAMAGED) from None
    if not 0 < min(starts) <= max(starts) < 7e9 or not 0 < spans.min() <= spans.max() < 1e8:
        raise FileError.of(_DAMAGED)
    direction = facts.get("flowDirection", "0")
    flow = _FLOWS.get(direction, "readings" if direction == "0" else f"flow {direction}")
    why = Message("by_format", "as the format has it")
    lines = range(1, len(starts) + 1)
    unit = _UNITS[facts.get("uom", "")]
    return Channel(
        table,
        [f"{flow} ({unit})" if unit else flow],
        (site,) if site else (),
        about=[],
        axis=Axis(
            np.array(starts), [0] * len(starts), lines, UTC, "start", why, int(np.median(spans)), spans
        ),
        load_cells=cells.copy,
        flags=[_QUALITIES.get(quality, quality) for quality in qualities],
        is_per_interval=facts.get("accumulationBehaviour") == _DELTA,
    )


def _entries(text: str) -> list[_FeedEntry]:
    # Only a document type can declare entities, by which XML grows without bound or reads other files.
    if "<!DOCTYPE" in text:
        raise FileError.of(
            Message("xml_doctype", "is XML with a DOCTYPE, which Green Button files do not have")
        )
    limits.within(text.count("<") // 2, limits.MAX_CELLS, limits.VALUES)
    parser: XMLPullParser[Element] = XMLPullParser(["start", "end"])
    entries, path = [_FeedEntry()], list[Element]()
    text = text.lstrip()
    try:
        for at in range(0, len(text), 1 << 16):
            parser.feed(text[at : at + (1 << 16)])
            for event, element in parser.read_events():  # type: ignore[misc]
                assert isinstance(element, Element)
                if event == "start":
                    path.append(element)
                    if element.tag.rpartition("}")[2] == "entry":
                        entries.append(_FeedEntry())
                    limits.within(len(path), limits.MAX_DEPTH, limits.LEVELS)
                    continue
                _take(path.pop(), entries[-1])
                # What was taken is dropped, so that a long feed needs little memory.
                if path:
                    del path[-1][:]
        parser.close()
    except (ParseError, ValueError):
        raise FileError.of(_DAMAGED) from None
    return entries


def _take(element: Element, entry: _FeedEntry) -> None:
    """Elements come as they end, so a reading's facts are there before it is."""
    tag, text = element.tag.rpartition("}")[2], (element.text or "").strip()
    facts = entry.facts
    if tag == "link":
        entry.links.setdefault(element.get("rel", ""), []).append(element.get("href", "").rstrip("/"))
    elif tag == "title":
        entry.title = text
    elif tag in ("UsagePoint", "MeterReading", "ReadingType"):
        entry.kind = tag
    elif tag == "IntervalReading":
        start, length = int(facts.pop("start", "")), int(facts.pop("duration", "0"))
        entry.readings.append((start, length, facts.pop("value", ""), facts.pop("quality", "")))
    elif tag == "interval" and not entry.kind:
        facts.clear()
    elif text:
        facts[tag] = text
