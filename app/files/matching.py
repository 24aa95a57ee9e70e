"""Which channel is which of a document's series."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.choosing import called, has_day, is_empty, only
from app.files.day_values import DayValues
from app.files.options import FileError, ReadOptions, shown
from app.files.series import ChannelSeries
from app.files.unit_choice import series_of
from app.files.units import Unit, stem
from solver.core import Message, suggestion


@dataclass(eq=False)
class Target:
    """A series that a document has a place for."""

    name: str
    unit: Unit
    role: words.Keywords | None = None
    """Words of which a header must have one, as "forecast" in a history."""
    also: tuple[str, ...] = ()
    """Other names for it."""
    terms: list[list[Channel]] = field(default_factory=list)
    """What adds up to it. Each term has candidates, of which a day must have just one."""
    alone: bool = False
    """Whether the options `column` and `unit` are about it alone."""
    prefix: str = ""
    _series: dict[int, ChannelSeries] = field(default_factory=dict)

    def day(self, day: date, notes: list[str]) -> DayValues | None:
        parts = []
        for candidates in self.terms:
            if found := [channel for channel in candidates if has_day(channel, day)]:
                channel = only(found, self.prefix + self.name, "column" if self.alone else "map")
                if id(channel) not in self._series:
                    self._series[id(channel)] = series_of(
                        channel, notes, wanted=self.unit, name=self.name, prefix=self.prefix, alone=self.alone
                    )
                parts.append(self._series[id(channel)].day(day))
        if not parts:
            return None
        step = int(np.lcm.reduce([part.step for part in parts]))
        total = np.sum([part.at_step(step).values for part in parts], axis=0)
        return DayValues(step, total if len(parts) == len(self.terms) else total * np.nan)


def match(
    channels: Sequence[Channel],
    targets: Mapping[str, Target],
    options: ReadOptions,
    *,
    roles: Sequence[words.Keywords] = (),
) -> list[Channel]:
    """Gives each target its channels and returns the rest. Words of `roles` are passed over in names."""
    for pair in options.map:
        # A series' own name may hold an equals sign.
        key = max((key for key in targets if pair.startswith(f"{key}=")), key=len, default=None)
        name, _, column = (key, "", pair[len(key) + 1 :]) if key else pair.partition("=")
        if name.strip() not in targets:
            raise FileError.ask(
                "map",
                Message("unknown_series", "there is no series {name}", name=shown(name)),
                Message("another_series", "another; {suggestion}", suggestion=suggestion(name, targets)),
            )
        targets[name.strip()].terms.append(called(channels, column.strip(), "map"))
    free = _left_over(channels, targets.values())
    index: list[dict[tuple[words.Keywords | None, str], list[Channel]]] = [{}, {}, {}]
    for channel in free:
        own = next((role for role in roles if any(map(role.found_in, channel.names))), None)
        for name in channel.names:
            for role in {None, own}:
                bare = role.without if role else words.fold
                for level, key in enumerate(
                    (name, bare(name).replace(" ", ""), bare(stem(name)).replace(" ", ""))
                ):
                    if channel not in (found := index[level].setdefault((role, key), [])):
                        found.append(channel)
    # Closer matches are made first, so that "load" does not take the column of "load_kw".
    taken: set[Channel] = set()
    spellings: list[Callable[[str], str]] = [str, words.squeeze, lambda name: stem(name).replace(" ", "")]
    for level, spell in enumerate(spellings):
        for target in [target for target in targets.values() if not target.terms]:
            own_roles = (
                [target.role] if target.role is words.FORECAST and len(roles) > 1 else [target.role, None]
            )
            keys = [
                (role, spell(name))
                for role in own_roles
                for name in (target.name, *target.also)
                if spell(name)
            ]
            found = [
                c
                for c in dict.fromkeys(c for key in keys for c in index[level].get(key, []))
                if c not in taken
            ]
            fitting = [c for c in found if not c.stated_unit or c.stated_unit[0].kind == target.unit.kind]
            if found:
                target.terms.append(fitting or found)
                taken.update(fitting or found)
    for target in targets.values():
        target.terms = [[c for c in term if not is_empty(c)] or term for term in target.terms]
    return [channel for channel in _left_over(channels, targets.values()) if not is_empty(channel)]


def _left_over(channels: Sequence[Channel], targets: Iterable[Target]) -> list[Channel]:
    used = {channel for target in targets for term in target.terms for channel in term}
    return [channel for channel in channels if channel not in used]
