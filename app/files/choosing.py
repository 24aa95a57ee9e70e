"""A file's channels, and the choice among them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime

import numpy as np

from app.files import limits, words
from app.files.channel import Channel
from app.files.clock import day_edges
from app.files.green_button import green_button_channels, is_green_button
from app.files.long import long_channels
from app.files.nem12 import is_nem12, nem12_channels
from app.files.numbers import is_missing
from app.files.options import FileError, one_of, shown, some_of
from app.files.sheets import UNSAVED, UNSAVED_FORMULAS, Sheet, text_in, text_sheet
from app.files.table import NoTableError, Request, SecondTableError
from app.files.units import stem
from app.files.wide import wide_channels
from app.files.workbook import is_workbook, workbook_sheets
from solver.core import Fault, Message

_ORDINALS = ("first", "second", "third", "fourth")


def channels_in(data: bytes, request: Request) -> list[Channel]:
    """Every series in the file, or those of the site that is asked for."""
    limits.within(len(data), limits.MAX_BYTES, limits.BYTES)
    options = request.options
    channels = _all_channels(data, request)
    places: dict[object, list[Channel]] = defaultdict(list)
    for channel in channels:
        channel.siblings = places[channel.table, channel.place]
        channel.siblings.append(channel)
    tables = list(dict.fromkeys(channel.table for channel in channels))
    if options.sheet and not is_workbook(data) and len(tables) > 1:
        numbered = {str(number): table for number, table in enumerate(tables, 1)}
        channels = [c for c in channels if c.table is numbered.get(options.sheet)]
        if not channels:
            raise FileError.ask(
                "sheet",
                Message("unknown_table", "the file has {count} tables", count=len(tables)),
                Message("one_to", "1 to {count}", count=len(tables)),
            )
    if options.site is not None:
        found = _at_site(channels, options.site) or [c for c in channels if is_named(options.site, c.parts)]
        if not found:
            sites = some_of(label for c in channels for label in c.site or c.about)
            choices = one_of(sites) if sites else Message("no_sites", "nothing, as it has no column of sites")
            raise FileError.ask(
                "site",
                Message("unknown_site", "the file has no site or meter {name}", name=shown(options.site)),
                choices,
            )
        return found
    return channels


def _all_channels(data: bytes, request: Request) -> list[Channel]:
    if is_workbook(data):
        return _in_sheets(workbook_sheets(data, request.options.sheet), request)
    text, encoding = text_in(data, request.options)
    if is_green_button(text):
        return green_button_channels(text, request)
    sheets = [text_sheet(text, encoding, request.options)]
    del text
    return _in_sheets(sheets, request)


def _in_sheets(sheets: list[Sheet], request: Request) -> list[Channel]:
    channels: list[Channel] = []
    passed_over: list[tuple[Sheet, FileError]] = []
    waiting, splits = [sheet for sheet in sheets if sheet.rows], 0
    while waiting:
        sheet = waiting.pop(0)
        try:
            found = nem12_channels(sheet, request) if is_nem12(sheet) else wide_channels(sheet, request)
            channels += long_channels(sheet, request) if found is None else found
        except SecondTableError as second:
            limits.within(splits := splits + 1, limits.MAX_TABLES, limits.TABLES)
            waiting[:0] = [part for part in sheet.split_at(second.line) if part.rows]
        except NoTableError as error:
            passed_over.append((sheet, error))
        except FileError as error:
            faults = _true_cause(sheet, error).faults
            raise FileError(in_sheet(sheet.name, f) if len(sheets) > 1 else f for f in faults) from None
        limits.within(len(channels), limits.MAX_SERIES, limits.SERIES)
    if channels:
        return channels
    if passed_over:
        raise _true_cause(*max(passed_over, key=lambda pair: len(pair[0].rows)))
    raise FileError.of(Message("no_values", "has no values"))


def _true_cause(sheet: Sheet, error: FileError) -> FileError:
    unsaved = error.faults[0].location == ("file",) and sum(UNSAVED in row for row in sheet.rows) > 1
    return FileError.of(UNSAVED_FORMULAS) if unsaved else FileError(error.faults)


def in_sheet(name: str, fault: Fault) -> Fault:
    return Fault(
        fault.location,
        Message(fault.code, "in sheet {sheet}, {message}", sheet=shown(name), message=fault.message),
    )


def is_named(wanted: str, labels: Iterable[str]) -> bool:
    return bool(words.squeeze(wanted)) and words.squeeze(wanted) in map(words.squeeze, labels)


def _at_site(channels: Sequence[Channel], wanted: str) -> list[Channel]:
    def in_title(channel: Channel) -> bool:
        return is_named(
            wanted,
            [channel.table.sheet.name, *(str(cell) for row in channel.table.titles for cell in row[1:2])],
        )

    return (
        [c for c in channels if wanted in c.site]
        or [c for c in channels if is_named(wanted, [*c.site, " ".join(c.site), " ".join(c.place), *c.about])]
        or [c for c in channels if in_title(c)]
    )


def choices_of(channels: Sequence[Channel]) -> str:
    names, sites = {c.name for c in channels}, {c.site for c in channels}
    by_site, by_name = len(sites) > 1 or (len(names) == 1 and any(sites)), len(names) > 1 or not any(sites)
    labels = (
        [*(c.site if by_site else ()), *([c.name or str(c.number)] if by_name else ())] for c in channels
    )
    return some_of(map(" ".join, labels))


def called(channels: Sequence[Channel], wanted: str, option: str) -> list[Channel]:
    """The channels that a user's name means, by the closest way of matching that finds any."""
    folded, twin = words.fold(wanted), None
    if match := re.fullmatch(r"(.+?)\s*(?:([#_:.(\[ ])\s*([0-9]{1,2})[)\]]?)", wanted):
        # As pandas numbers them, Usage.1 is the second.
        twin = words.fold(match[1]), int(match[3]) + (match[2] == "." and match[3] == "1")
    elif match := re.fullmatch(rf"(?:the )?({'|'.join(_ORDINALS)}) (.+)", folded):
        twin = match[2], _ORDINALS.index(match[1]) + 1

    def has_words(channel: Channel) -> bool:
        text = words.fold(" ".join(channel.names))
        return bool(folded) and all(
            word in (text.split() if word.isascii() else text) for word in folded.split()
        )

    found = (
        [c for c in channels if wanted in (c.name, *c.names)]
        or [c for c in channels if c.twin and twin == (words.fold(" ".join(c.parts)), c.twin)]
        or [c for c in channels if is_named(wanted, c.names)]
        or _at_site(channels, wanted)
        or [c for c in channels if c.number and str(c.number) == wanted]
        or [c for c in channels if folded and folded.replace(" ", "") in c.stems]
        or [c for c in channels if has_words(c)]
        or [
            c
            for c in channels
            if stem(wanted) and stem(wanted).replace(" ", "") in c.stems and not c.stated_unit
        ]
    )
    if not found:
        cause = Message(
            "unknown_column",
            "the file has no column of numbers, site or meter called {name}",
            name=shown(wanted),
        )
        raise FileError.ask(option, cause, one_of(choices_of(channels)))
    return found


def has_day(channel: Channel, day: date) -> bool:
    first, last = day_edges(day, channel.table.request.zone)
    axis = channel.axis
    return len(axis.between(first + (axis.edge != "start"), last - (axis.edge != "end"))) > 0


def on_day(channels: Sequence[Channel], day: date) -> list[Channel]:
    found = [channel for channel in channels if has_day(channel, day)]
    if not found:
        zone = channels[0].table.request.zone
        ends = [int(t) for channel in channels for t in channel.axis.sorted_instants[[0, -1]]]
        first, last = (datetime.fromtimestamp(t, zone) for t in (min(ends), max(ends)))
        raise FileError.of(
            Message(
                "day_not_in_file",
                "has no values for {day}; its times run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d "
                "%H:%M} in {zone}",
                day=day,
                first=first,
                last=last,
                zone=str(zone),
            )
        )
    # A meter's other way is kept though it lacks the day, so that its absence is not taken for zero.
    tables, kept = {channel.table for channel in found}, set(found)
    return [c for c in channels if c in kept or ((c.flow or c.may_be_export) and c.table in tables)]


def days_of(channels: Sequence[Channel]) -> list[date]:
    zone = channels[0].table.request.zone
    axes = {id(channel.axis): channel.axis for channel in channels}.values()
    rough = np.unique(np.concatenate([np.unique(axis.instants // 3600) for axis in axes]))
    limits.within(len(np.unique(rough // 24)), limits.MAX_DAYS, limits.DAYS)
    return sorted(
        {datetime.fromtimestamp(hour * 3600 + s, zone).date() for hour in rough.tolist() for s in (-1, 3599)}
    )


def only(channels: Sequence[Channel], purpose: str, option: str = "column") -> Channel:
    if len(channels) == 1:
        return channels[0]
    if (
        len({id(c.table) for c in channels})
        > 1
        == len({(c.table.sheet.name, c.name, c.site) for c in channels})
    ):
        cause = Message("several_tables", "several tables below each other could be {series}", series=purpose)
        if channels[0].table.sheet.name:
            raise FileError.of(Message("several_tables", "{cause}; give each its own sheet", cause=cause))
        raise FileError.ask(
            "sheet", cause, Message("table_number", "the table's number, counted from the top")
        )
    if len(sheets := {c.table.sheet.name for c in channels}) > 1:
        raise FileError.ask(
            "sheet",
            Message("several_sheets", "{count} sheets could be {series}", count=len(sheets), series=purpose),
            one_of(some_of(c.table.sheet.name for c in channels)),
        )
    places = {c.place: None for c in channels}
    if len(places) > 1 or len({c.number for c in channels}) == 1 < len({c.site for c in channels}):
        sites = places if len(places) > 1 and () not in places else [c.site for c in channels]
        raise FileError.ask(
            "site",
            Message("several_sites", "the rows of several sites or meters could be {series}", series=purpose),
            one_of(some_of(map(" ".join, sites))),
        )
    choices = one_of(choices_of(channels))
    raise FileError.ask(
        option,
        Message("several_columns", "several columns could be {series}", series=purpose),
        choices
        if option == "column"
        else Message("map_with", "SERIES=COLUMN with {choices}", choices=choices),
    )


def is_empty(channel: Channel) -> bool:
    return all(map(is_missing, channel.cells))


def could_be_power(channel: Channel) -> bool:
    return channel.stated_kind in (None, "power")


def asked_for(channels: list[Channel], request: Request) -> list[Channel]:
    return called(channels, request.options.column, "column") if request.options.column else channels


def likely_power(channels: list[Channel], request: Request, notes: list[str]) -> list[Channel]:
    """Without empty channels; and beside one in a unit of power, without those of volts or money."""
    filled = [channel for channel in channels if len(channels) == 1 or not is_empty(channel)] or channels
    powers = [channel for channel in filled if could_be_power(channel)]
    if not any(channel.stated_unit for channel in powers):
        return filled
    powers = [c for c in powers if c.stated_unit or not words.NOT_POWER.found_in(c.name)]
    if len(powers) == 1 < len(channels):
        notes.append(
            Message(
                "only_power",
                "Of {columns}, only one has values of power or energy.",
                columns=choices_of(channels),
            )
        )
    return powers
