"""A meter is import less export. Which of a file's channels those are, however it keeps them apart.

Names propose and values decide: the two ways of one meter, like its tariffs, count in turn.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, permutations

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.choosing import choices_of, only
from app.files.flows import Flow, flow_in, names_an_element, subject, without_tariff
from app.files.options import FileError, option_name
from app.files.registers import counting_times
from app.files.sums import Addend, seldom_meet
from solver.core import Fault, Floats, Message

_NOISE = 0.01
"""The share of an export's sum that may have the other sign, as a sensor's offset."""
_ROUNDING = 0.01
"""By what share of its largest value a column may miss the sum of others."""
_FEW = 8
"""More channels than this are not compared in pairs: they are sites or loads."""
HOW_TO_MAP = Message(
    "how_to_map",
    "set {option} to grid_kw=COLUMN for each column to add, and to grid_kw=-COLUMN for each to subtract, "
    "such as export",
    option=option_name("map"),
)


def meter_parts(channels: Sequence[Channel], purpose: str, option: str) -> list[Addend]:
    """What adds up to the meter, of several channels that all could be it."""
    flows = _flows(channels)
    imports, exports, plain = ([c for c in channels if flows[c] == f] for f in ("import", "export", None))
    if imports:
        has_nmi = channels[0].table.has_nmi
        plain = [c for c in plain if not has_nmi and (not c.is_aside or hides_export(c, imports))]
        channels = [c for c in channels if flows[c] or c in plain]
    else:
        plain = [c for c in plain if not (exports and c.is_aside)] or plain
    if not imports and len(nets := [c for c in plain if _is_net(c, plain, exports)]) == 1:
        return [Addend(1, nets[0])]
    if not exports or not (imports or plain):
        return [Addend(1, channel) for channel in _one_way(channels, channels, purpose, option)]
    taken = _one_way(imports or [c for c in plain if c.stated_unit] or plain, channels, purpose, option)
    given = _one_way(exports, channels, purpose, option)
    if not _are_one_meter(taken, given, named=bool(imports)):
        raise _ask(channels)
    parts = [Addend(1, channel) for channel in taken]
    for channel in given:
        # Some meters write export below zero.
        above, below = (np.nansum(np.maximum(sign * channel.numbers, 0)) for sign in (1, -1))
        if min(above, below) > _NOISE * max(above, below):
            raise _ask(channels)
        parts.append(Addend(1 if below > above else -1, channel))
    return parts


def take_turns(one: Channel, other: Channel) -> bool:
    """Whether both count in the same stretch of time, but seldom at once."""
    (first, last), (begin, end) = (c.axis.grid.instants[[0, -1]] for c in (one, other))
    with suppress(FileError):
        times = counting_times(one), counting_times(other)
        return first <= end and begin <= last and all(map(len, times)) and seldom_meet(*times)
    return False


def hides_export(other: Channel, meter: Sequence[Channel]) -> bool:
    """Whether a channel that is not called the grid's export may be the one that this meter lacks."""
    if other.stated_kind not in (None, "power") or other.says(words.CARRIER, words.NOT_POWER):
        return False
    if any(channel.is_signed or channel.flow == "export" for channel in meter):
        return False
    imports = any(channel.flow for channel in meter)
    if other.may_be_export:
        if imports:
            return True
        # A battery that covers the load leaves a net meter at zero too.
        return not other.says(words.STORAGE) and all(take_turns(channel, other) for channel in meter)
    known = not other.is_aside and other.says(
        words.GENERATOR, words.STORAGE, words.USAGE, words.NOT_A_READING
    )
    if known or not other.stated_unit or all(channel.is_grid_kw for channel in meter):
        return False
    return all(take_turns(channel, other) for channel in meter)


def _flows(channels: Sequence[Channel]) -> dict[Channel, Flow | None]:
    """A sheet or a title called "Export" tells a way only beside one called "Import"."""
    flows = {channel: channel.flow for channel in channels}
    for channel in channels if "export" not in flows.values() else ():
        labels = channel.table.sheet.name, channel.table.caption
        way = next(filter(None, ("import" if words.USAGE.are(x) else flow_in(x) for x in labels)), None)
        flows[channel] = channel.flow or (None if channel.is_aside or channel.may_be_export else way)
    return flows if "import" in flows.values() else {channel: channel.flow for channel in channels}


def _one_way(found: Sequence[Channel], among: Sequence[Channel], purpose: str, option: str) -> list[Channel]:
    """The one channel that counts a way, or its tariffs, or its phases."""
    if len(found) == 1:
        return list(found)
    has_export = any(channel.flow == "export" or channel.may_be_export for channel in among)
    one_place = len({channel.place for channel in found}) == 1
    one_table = len({channel.table for channel in found}) == 1
    if one_place and one_table and (shares := _shares(found, has_export=has_export)):
        return shares
    # Choosing one of two ways would lose the other, so only a map is advised.
    pairs = combinations(found if len(found) <= _FEW else (), 2)
    if one_place and ((has_export and one_table) or any(take_turns(a, b) for a, b in pairs)):
        raise _ask(among)
    try:
        return [only(found, purpose, option)]
    except FileError as error:
        (fault,) = error.faults
        advice = Message(fault.code, "{cause}; or {advice}", cause=fault.message, advice=HOW_TO_MAP)
        raise FileError([Fault(fault.location, advice)]) from None


def _shares(found: Sequence[Channel], *, has_export: bool) -> list[Channel]:
    """Of one meter's channels, their total if it is there, or else all its tariffs or phases."""
    ways = {channel.flow for channel in found}
    if directed := len(ways) == 1 and None not in ways:
        # Beside energy, power is a demand or a spot reading.
        found = [c for c in found if c.stated_unit and c.stated_unit[0].amount] or found
    tariffs = [c for c in found if c.tariff]
    elements = [c for c in found if not c.tariff and any(map(names_an_element, c.own_labels))]
    shares = [*tariffs, *elements]
    wholes = [c for c in found if c not in shares]
    if len(wholes) == 1:
        if directed:
            # An "Import" that stands still while "Import night" counts is the day's tariff, not the total.
            return [] if any(take_turns(wholes[0], c) for c in shares) else wholes
        alike = all(c.axis is wholes[0].axis for c in shares)
        return wholes if alike and _equals(wholes[0], np.nansum([c.numbers for c in shares], axis=0)) else []
    if wholes:
        return []
    if len(tariffs) > 1:
        # Tariffs count in turn, which tells them from columns such as "High" and "Low".
        alike = len({tuple(map(without_tariff, channel.own_labels)) for channel in tariffs}) == 1
        times = map(counting_times, tariffs)
        return tariffs if alike and all(seldom_meet(a, b) for a, b in combinations(times, 2)) else []
    one_subject = has_export and not any(subject(c.own_labels) or c.may_be_export for c in elements)
    return elements if not tariffs and (directed or one_subject) else []


def _equals(channel: Channel, numbers: Floats) -> bool:
    known = np.isfinite(channel.numbers) & np.isfinite(numbers)
    own = channel.numbers[known]
    return bool(known.any() and np.abs(own - numbers[known]).max() <= _ROUNDING * np.abs(own).max())


def _is_net(channel: Channel, plain: Sequence[Channel], exports: Sequence[Channel]) -> bool:
    """Whether nothing is left to subtract from it."""
    if not exports:
        # "Net" may count either way, which its parts show.
        pairs = permutations([c for c in plain[:_FEW] if c is not channel and c.axis is channel.axis], 2)
        return channel.says(words.NET) and any(
            a.says(words.USAGE) and _equals(channel, a.numbers - b.numbers) for a, b in pairs
        )
    idle = all(c.is_idle for c in exports)
    return channel.says(words.NET) or (channel.says(words.GRID) and (channel.is_signed or idle))


def _are_one_meter(taken: Sequence[Channel], given: Sequence[Channel], *, named: bool) -> bool:
    """`named` if those that are taken are called import. Else they might be a load or a generator."""
    if not named and any(
        c.is_signed or c.is_aside or c.says(words.CARRIER, words.GENERATOR, words.STORAGE) for c in taken
    ):
        return False
    # Phases, sites and long intervals flow both ways at once, so names that pair up are enough.
    alike = len({frozenset(subject(x for c in way for x in c.own_labels)) for way in (taken, given)}) == 1
    if alike and (named or all(c.says(words.METERED) for c in taken)):
        return True
    if (named or all(c.says(words.USAGE) for c in taken)) and not any(len(counting_times(c)) for c in given):
        return True
    times = [np.unique(np.concatenate([*map(counting_times, way)])) for way in (taken, given)]
    return len(times[1]) > 0 and seldom_meet(*times)


def _ask(channels: Sequence[Channel]) -> FileError:
    message = Message(
        "several_columns",
        "the meter is import less export, which {columns} leave open; {advice}",
        columns=choices_of(channels),
        advice=HOW_TO_MAP,
    )
    return FileError([Fault(("map",), message)])


def only_export(channels: Sequence[Channel]) -> FileError:
    cause = Message(
        "only_export",
        "the meter is import less export, but {columns} is named like export alone",
        columns=choices_of(channels),
    )
    choices = Message(
        "export_or_meter",
        "grid_kw=-COLUMN if the site imported nothing, or to grid_kw=COLUMN if its values are import",
    )
    return FileError.ask("map", cause, choices)
