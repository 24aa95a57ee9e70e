"""Channels added and subtracted. A blank makes the sum missing, unless it stands for nothing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.files.channel import Channel
from app.files.day_values import DayValues
from app.files.notes import add_note
from solver.core import Flags, Ints, Message


class Addend(NamedTuple):
    sign: int
    channel: Channel


def seldom_meet(times: Ints, others: Ints) -> bool:
    """Two tariffs, or import and export, may share the interval in which one takes over."""
    return len(np.intersect1d(times, others, assume_unique=True)) <= min(len(times), len(others)) / 4


class Adder:
    """Adds up the parts of one series, day after day."""

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._in_turn: dict[tuple[Channel, Channel], bool] = {}

    def total(self, parts: Sequence[tuple[Addend, DayValues | None]]) -> DayValues:
        """None stands for a part that has no rows on the day."""
        steps = [values.step for _, values in parts if values]
        step = math.gcd(*steps)
        count = next(len(values.values) * values.step // step for _, values in parts if values)
        table, blanks = np.full((len(parts), count), np.nan), np.ones((len(parts), count), dtype=bool)
        for n, (_, values) in enumerate(parts):
            if values and values.blanks is not None:
                table[n], blanks[n] = (
                    np.repeat(a, values.step // step) for a in (values.values, values.blanks)
                )
        total = np.zeros(count)
        for n, ((sign, channel), _) in enumerate(parts):
            idle: Flags = np.zeros(count, dtype=bool)
            for m, ((_, other), _) in enumerate(parts if blanks[n].any() else ()):
                if m != n and self._take_turns(channel, other):
                    idle |= blanks[n] & ~np.isnan(table[m])
                elif {channel.flow, other.flow} == {"import", "export"} and channel.omits_zeros:
                    idle |= blanks[n] & (np.abs(table[m]) > 0)
            if idle.any():
                add_note(
                    self._notes,
                    Message(
                        "blank_is_zero",
                        "A blank in {column} counts as zero where it is another's turn.",
                        column=channel.label,
                    ),
                )
            total += sign * np.where(idle, 0, table[n])
        return DayValues(step, total).at_step(math.lcm(*steps))

    def _take_turns(self, one: Channel, other: Channel) -> bool:
        """Judged on the whole file, so that a day on which one of two sites is blank stays missing."""
        if (one, other) not in self._in_turn:
            times = one.filled_times, other.filled_times
            self._in_turn[one, other] = all(map(len, times)) and seldom_meet(*times)
        return self._in_turn[one, other]
