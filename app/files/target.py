"""A series that a document has a place for, and its values from the channels that make it up."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.choosing import has_day, only
from app.files.clock import day_edges
from app.files.day_values import DayValues
from app.files.meter import meter_parts
from app.files.notes import add_note
from app.files.series import ChannelSeries
from app.files.sums import Addend, Adder
from app.files.unit_choice import series_of
from app.files.units import Unit
from solver.core import Message, listed


class Term(NamedTuple):
    candidates: list[Channel]
    """Those that have a day must be one channel, or for a meter its import and export."""
    sign: int = 1


@dataclass(eq=False)
class Target:
    name: str
    unit: Unit | None
    """None takes a channel in its own."""
    role: words.Keywords | None = None
    """Words of which a header must have one, as "forecast" in a history."""
    also: tuple[str, ...] = ()
    """Other names for it."""
    is_meter: bool = False
    terms: list[Term] = field(default_factory=list)
    """What adds up to it."""
    alone: bool = False
    """Whether the options `column` and `unit` are about it alone."""
    prefix: str = ""
    series: dict[Channel, ChannelSeries] = field(default_factory=dict)
    """The channels that were read."""
    passed_over: dict[Channel, None] = field(default_factory=dict)
    _parts: dict[tuple[Channel, ...], list[Addend]] = field(default_factory=dict)
    _adder: Adder | None = None

    @property
    def channels(self) -> list[Channel]:
        return [channel for term in self.terms for channel in term.candidates]

    def day(self, day: date, notes: list[str]) -> DayValues | None:
        if not any(has_day(channel, day) for channel in self.channels):
            return None
        parts = [
            Addend(term.sign * sign, channel)
            for term in self.terms
            for sign, channel in self._parts_on(day, term.candidates, notes)
        ]
        read = [
            (p, self._series(p.channel, notes).day(day) if has_day(p.channel, day) else None) for p in parts
        ]
        if len(parts) == 1 and parts[0].sign == 1:
            return read[0][1]
        self._note_sum(parts, notes)
        self._adder = self._adder or Adder(notes)
        return self._adder.total(read)

    def _parts_on(self, day: date, candidates: list[Channel], notes: list[str]) -> list[Addend]:
        found = tuple(channel for channel in candidates if has_day(channel, day)) or (candidates[0],)
        if self.is_meter and all(channel.may_be_export for channel in found):
            # On a day with one direction's rows alone, it is as open which way that is.
            found = tuple(candidates)
        if found not in self._parts:
            purpose = self.prefix + self.name or Message("series_to_read", "the one to read")
            option = "column" if self.alone else "map"
            self._parts[found] = (
                meter_parts(found, purpose, option)
                if self.is_meter and len(found) > 1
                else [Addend(1, only(found, purpose, option))]
            )
            self.passed_over |= dict.fromkeys(found)
        parts = self._parts[found]
        own = parts[0].channel
        ways = {channel.flow for channel in found}
        absent = [
            c
            for c in candidates
            if c.flow not in (None, *ways) and (c.table, c.place) == (own.table, own.place)
        ]
        if not self.is_meter or not absent:
            return parts
        if ways == {"export"}:
            return [Addend(1, absent[0]), *(Addend(-1, channel) for _, channel in parts)]
        first, last = day_edges(day, own.table.request.zone)
        if holed := [
            c for c in absent if c.axis.sorted_instants[0] < first < last <= c.axis.sorted_instants[-1]
        ]:
            return [*parts, Addend(-1, holed[0])]
        add_note(
            notes,
            Message(
                "export_not_covered",
                "On days before or after those of {column}, no export was subtracted.",
                column=absent[0].label,
            ),
        )
        return parts

    def _series(self, channel: Channel, notes: list[str]) -> ChannelSeries:
        if channel not in self.series:
            several = len(self.terms) > 1 or any(len(parts) > 1 for parts in self._parts.values())
            self.series[channel] = series_of(
                channel,
                notes,
                wanted=self.unit,
                name=self.name,
                shown_as="" if several else self.prefix + self.name,
                alone=self.alone,
            )
        return self.series[channel]

    def _note_sum(self, parts: list[Addend], notes: list[str]) -> None:
        added, subtracted = (listed(c.label for s, c in parts if s == sign) for sign in (1, -1))
        series = self.prefix + self.name or "grid_kw"
        if not subtracted:
            note = Message("added", "{series} is the sum of {added}.", series=series, added=added)
        else:
            note = Message(
                "subtracted",
                "{series} is {added} less {subtracted}.",
                series=series,
                added=added or "0",
                subtracted=subtracted,
            )
        if note in notes:
            return
        notes.append(note)
        for sign, channel in parts if self.is_meter else ():
            if channel.flow == "export" and sign * np.nansum(channel.numbers) > 0:
                notes.append(
                    Message(
                        "export_added",
                        "As mapped, {column} raises the meter but is named like export; check its sign.",
                        column=channel.label,
                    )
                )
