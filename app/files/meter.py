"""A meter is import less export. Which of a file's channels those are, however it keeps them apart."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.choosing import choices_of, only
from app.files.flows import Flow, flow_in, names_an_element, without_tariff
from app.files.options import FileError, option_name
from app.files.registers import Register
from app.files.sums import Addend, seldom_meet
from solver.core import Fault, Message

_HOW_TO_MAP = Message(
    "how_to_map",
    "set {option} to grid_kw=COLUMN for each column to add, and to grid_kw=-COLUMN for each to subtract, "
    "such as export",
    option=option_name("map"),
)


def meter_parts(channels: Sequence[Channel], purpose: str, option: str) -> list[Addend]:
    """What adds up to the meter, of several channels that all could be it."""
    flows = _flows(channels)
    imports, exports, plain = ([c for c in channels if flows[c] == f] for f in ("import", "export", None))
    if imports and channels[0].table.has_nmi:
        channels = [*imports, *exports]
    if not exports or not (imports or plain):
        return [Addend(1, channel) for channel in _one_way(channels, channels, purpose, option)]
    if not imports and (nets := [c for c in plain if _is_net(c, exports)]) and len(nets) == 1:
        return [Addend(1, nets[0])]
    plain = [c for c in plain if c.stated_unit] or plain
    taken = _one_way(imports or plain, channels, purpose, option)
    given = _one_way(exports, channels, purpose, option)
    if not imports and not all(_is_import(channel, given) for channel in taken):
        raise _ask(channels)
    parts = [Addend(1, channel) for channel in taken]
    for channel in given:
        # Some meters write export below zero. Noise of the other sign does not count.
        above, below = (np.nansum(np.maximum(sign * channel.numbers, 0)) for sign in (1, -1))
        if min(above, below) > 0.01 * max(above, below):
            raise _ask(channels)
        parts.append(Addend(1 if below > above else -1, channel))
    return parts


def _flows(channels: Sequence[Channel]) -> dict[Channel, Flow | None]:
    """A sheet or a title called "Export" tells a way only beside one called "Import"."""
    flows = {channel: channel.flow for channel in channels}
    for channel in channels if "export" not in flows.values() else ():
        labels = channel.table.sheet.name, channel.table.caption
        way = next(
            filter(None, map(flow_in, labels)), "import" if any(map(words.USAGE.are, labels)) else None
        )
        flows[channel] = channel.flow or way
    return flows if "import" in flows.values() else {channel: channel.flow for channel in channels}


def _one_way(found: Sequence[Channel], among: Sequence[Channel], purpose: str, option: str) -> list[Channel]:
    """The one channel that counts a way, or its tariffs, or its phases."""
    if len(found) > 1 and len({(channel.table, channel.place) for channel in found}) == 1:
        directed = all(channel.flow for channel in found) and len({channel.flow for channel in found}) == 1
        if directed:
            # Beside energy, power is a demand or a spot reading.
            found = [c for c in found if c.stated_unit and c.stated_unit[0].amount] or found
        tariffs = [c for c in found if c.tariff]
        elements = [c for c in found if not c.tariff and any(map(names_an_element, c.own_labels))]
        wholes = [c for c in found if c not in (*tariffs, *elements)]
        if directed and len(wholes) == 1 and all(_includes(wholes[0], c) for c in (*tariffs, *elements)):
            return wholes
        if not wholes and len(tariffs) > 1 and _are_tariffs(tariffs):
            return tariffs
        if directed and not wholes and not tariffs:
            return elements
    one_place = len({(channel.table, channel.place) for channel in found}) == 1
    if len(found) > 1 and one_place and any(channel.flow == "export" for channel in among):
        raise _ask(among)
    try:
        return [only(found, purpose, option)]
    except FileError as error:
        (fault,) = error.faults
        advice = Message(fault.code, "{cause}; or {advice}", cause=fault.message, advice=_HOW_TO_MAP)
        raise FileError([Fault(fault.location, advice)]) from None


def _are_tariffs(channels: Sequence[Channel]) -> bool:
    """Tariffs count in turn, which tells them from columns such as "High" and "Low"."""
    if len({tuple(map(without_tariff, channel.own_labels)) for channel in channels}) > 1:
        return False
    if any(Register(channel).climbs for channel in channels):
        return True
    return all(seldom_meet(a.busy_times, b.busy_times) for a, b in combinations(channels, 2))


def _includes(whole: Channel, part: Channel) -> bool:
    """An "Import" that stands still while "Import night" counts is the day's tariff, not their total."""
    return not len(part.busy_times) or not seldom_meet(whole.busy_times, part.busy_times)


def _is_net(channel: Channel, exports: Sequence[Channel]) -> bool:
    """Whether nothing is left to subtract from it."""
    if any(map(words.NET.found_in, channel.own_labels)):
        return True
    named = any(map(words.GRID.found_in, channel.own_labels))
    return named and (bool((channel.numbers < 0).any()) or not any(len(c.busy_times) for c in exports))


def _is_import(channel: Channel, exports: Sequence[Channel]) -> bool:
    """Whether a channel whose name tells no way is the other way of these."""
    if (channel.numbers < 0).any() or any(map(words.NOT_THE_GRID.found_in, channel.own_labels)):
        return False
    return any(map(words.USAGE.found_in, channel.own_labels)) or all(
        len(other.busy_times) and seldom_meet(channel.busy_times, other.busy_times) for other in exports
    )


def _ask(channels: Sequence[Channel]) -> FileError:
    message = Message(
        "several_columns",
        "the meter is import less export, which {columns} leave open; {advice}",
        columns=choices_of(channels),
        advice=_HOW_TO_MAP,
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
