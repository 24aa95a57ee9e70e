"""Charging sessions, and their stays at the plug as intervals of today and tomorrow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from solver.core.arrays import Floats
from solver.core.documents import Document, reject
from solver.core.errors import Fault
from solver.core.fields import NonNegative, Positive
from solver.core.messages import Message
from solver.core.timeline import Moment, Timeline, read_moment, span_fault
from solver.lp.highs import Lp
from solver.lp.program import empty_program, picking

MAX_SESSIONS = 500
_LATER_HOURS = 72
"""How far past the day's end a stay is followed."""


class ChargingSession(Document):
    """Vehicles that are alike, and are plugged in for the same hours."""

    arrival: Moment = Field(
        description="When they are plugged in: a clock time in the plant's zone, such as 08:05, which "
        "recurs each day, or a stamp with its UTC offset"
    )
    departure: Moment = Field(
        description="When they leave, written the same way. A clock time that is not after `arrival` is "
        "tomorrow's"
    )
    energy_kwh: NonNegative = Field(
        description="What each vehicle takes before it leaves, in kWh at the meter"
    )
    power_kw: Positive | None = Field(
        None, description="The most that each vehicle takes, in kW. The fleet's `power_kw` if left out"
    )
    count: Annotated[int, Field(strict=True, ge=1, le=1_000_000)] = Field(
        1, description="The count of vehicles"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        arrival, departure = read_moment(self.arrival), read_moment(self.departure)
        if type(arrival) is not type(departure):
            message = Message(
                "mixed_session_times", "write it like the arrival: both clock times, or both stamps"
            )
            reject([Fault(("departure",), message)])
        if arrival == 24 * 60:
            reject([Fault(("arrival",), Message("arrival_at_day_end", "is the day's end; write 00:00"))])
        if not isinstance(arrival, int) and span_fault(self.arrival, self.departure):
            message = Message(
                "departure_before_arrival", "must be after the arrival, {arrival}", arrival=self.arrival
            )
            reject([Fault(("departure",), message)])
        return self


ChargingSessions = Annotated[list[ChargingSession], Field(max_length=MAX_SESSIONS)]


@dataclass(frozen=True, eq=False)
class Stay:
    """A session's hours on one side of a midnight."""

    number: int
    """The session's, from 1."""
    part: Literal["owed", "today", "tomorrow"]
    """`owed` is what is left of the stay that began yesterday."""
    most_kw: Floats
    """By interval: today's, and then those that follow."""

    @property
    def name(self) -> str:
        return (
            f"session_{self.number}_kw" if self.part == "today" else f"session_{self.number}_{self.part}_kw"
        )


@dataclass(frozen=True, eq=False)
class Need:
    """Energy that these stays must deliver together."""

    stays: tuple[Stay, ...]
    kwh: float

    @property
    def name(self) -> str:
        return self.stays[0].name.removesuffix("_kw")


@dataclass(frozen=True, eq=False)
class Chargers:
    """Today's intervals and those that follow, with the fleet's limit in each."""

    timeline: Timeline
    limit_kw: Floats

    @classmethod
    def of(cls, timeline: Timeline, power_kw: float, available: Floats) -> "Chargers":
        later = np.ones(round(_LATER_HOURS / timeline.step_hours))
        return cls(timeline, power_kw * np.append(available, later))

    @cached_property
    def _starts(self) -> Floats:
        return np.arange(len(self.limit_kw), dtype=float) * self.timeline.step_hours

    @property
    def day_hours(self) -> float:
        return len(self.timeline) * self.timeline.step_hours

    def plugged_kw(self, power_kw: float, first: float, last: float) -> Floats:
        """The most by interval, for vehicles that are there between these hours."""
        hours = self.timeline.step_hours
        share = (np.minimum(last, self._starts + hours) - np.maximum(first, self._starts)) / hours
        return np.minimum(power_kw, self.limit_kw) * np.where(share > 1e-9, np.minimum(share, 1), 0)

    def fill(self, needs: Sequence[Need], costs: dict[Stay, Floats]) -> dict[Stay, Floats]:
        """As much of the needs as fits, at the least cost: kW by stay and interval."""
        found: dict[Stay, Floats] = {}
        for need in needs:
            most, cost = (
                np.concatenate(each)
                for each in zip(*((s.most_kw, costs[s]) for s in need.stays), strict=True)
            )
            order, taken = np.argsort(cost, kind="stable"), np.zeros(len(most))
            before = np.cumsum(most[order]) - most[order]
            taken[order] = np.clip(need.kwh / self.timeline.step_hours - before, 0, most[order])
            found |= dict(zip(need.stays, np.split(taken, len(need.stays)), strict=True))
        if not found or (sum(found.values()) <= self.limit_kw * (1 + 1e-12)).all():
            return found
        return self._fill_together(needs, costs)

    def _fill_together(self, needs: Sequence[Need], costs: dict[Stay, Floats]) -> dict[Stay, Floats]:
        stays = [stay for need in needs for stay in need.stays]
        most, cost = np.array([stay.most_kw for stay in stays]), np.array([costs[stay] for stay in stays])
        row, interval = np.nonzero(most)
        cost = cost[row, interval] - cost[row, interval].min()
        need_of = np.repeat(np.arange(len(needs)), [len(need.stays) for need in needs])[row]
        # A further kWh may push others along a chain of stays, so it is worth more than all of that costs.
        worth = len(stays) + 1 - cost / (cost.max() or 1)
        program = empty_program().with_columns(len(row), high=most[row, interval], objective=worth)
        wanted = np.array([need.kwh for need in needs]) / self.timeline.step_hours
        program = program.with_rows(sparse.csr_array(picking(need_of, len(needs)).T), -np.inf, wanted)
        program = program.with_rows(
            sparse.csr_array(picking(interval, most.shape[1]).T), -np.inf, self.limit_kw
        )
        x, taken = Lp(program).solve(), np.zeros(most.shape)
        assert x is not None  # Charging nothing is a solution.
        taken[row, interval] = np.clip(x, 0, most[row, interval])
        return dict(zip(stays, taken, strict=True))
