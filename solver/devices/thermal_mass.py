"""A building's day in degrees: where its thermostat takes it, and how far it may be moved.

Temperatures here carry the sign of the demand, so that for heating and cooling alike the carrier lowers them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.messages import FieldName, Message
from solver.devices.protocol import Conditions

_RECOVERY_HOURS = 2.0
_NOISE_C, _NOTICED_C = 1e-9, 0.02


@dataclass(frozen=True, eq=False)
class ThermalMass:
    """Limits and bases are given by interval. What is worked out holds at each interval's end."""

    conditions: Conditions
    sign: int
    resistance: float
    capacity: float
    gain_kw: Floats
    least: Floats
    base: Floats
    most: Floats
    initial: float
    eased: Floats | float
    """How far past its limit it must be allowed, since the plant cannot bring it back sooner."""

    @cached_property
    def closing(self) -> float:
        """The share of the way to its steady temperature that it goes in an interval."""
        return float(-np.expm1(-self.conditions.timeline.step_hours / (self.resistance * self.capacity)))

    def drive(self, outdoor_c: Floats) -> Floats:
        """Where it would settle if it got nothing."""
        return self.sign * (outdoor_c + self.resistance * self.gain_kw)

    def path(self, drive: Floats, served_kw: Floats, initial: float) -> Floats:
        levels = []
        for steady in (drive - self.resistance * served_kw).tolist():
            levels.append(initial := initial + self.closing * (steady - initial))
        return np.array(levels)

    def needed_kw(self, drive: Floats | float, before: Floats | float, after: Floats | float) -> Floats:
        """What takes it from `before` to `after` in an interval; negative if that is the weather's way."""
        return np.asarray((drive - before - (after - before) / self.closing) / self.resistance)

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """An interval's end is also the next one's start, so the narrower limits hold there."""
        most = np.minimum(self.most, np.roll(self.most, -1))
        return np.minimum(np.maximum(self.least, np.roll(self.least, -1)), most), most

    @cached_property
    def comfortable(self) -> Floats:
        """The base. Where that asks for more, it is reached in the course of the hour before."""
        ahead = range(1, round(1 / self.conditions.timeline.step_hours) + 1)
        coming = np.mean([np.roll(self.base, -n) for n in ahead], axis=0)
        return np.clip(np.minimum(self.base, coming), *self.limits)

    @cached_property
    def target(self) -> Floats:
        """The thermostat's setting, which leads back from a start on the wrong side of the base."""
        conditions, beyond = self.conditions, max(self.initial - self.base[0], 0)
        hours = (1 + np.arange(len(self.base))) * conditions.timeline.step_hours
        target = self.comfortable + beyond * np.maximum(1 - hours / _RECOVERY_HOURS, 0)
        return np.asarray(target if self.initial > self.most[0] else np.minimum(target, self.limits[1]))

    def thermostat_kw(self, drive: Floats) -> Floats:
        """What it asks for in each interval. Where that is negative it gets nothing, and floats."""
        level, asked = self.initial, []
        for steady, target in zip(drive.tolist(), self.target.tolist(), strict=True):
            asked.append(kw := (steady - level - (target - level) / self.closing) / self.resistance)
            level = target if kw > 0 else level + self.closing * (steady - level)
        return np.array(asked)

    @cached_property
    def _usual_kw(self) -> Floats:
        drive = self.drive(self.conditions.series.forecast)
        asked = self.thermostat_kw(drive)
        if (idle := self.conditions.idle) is not None:
            asked = np.where(idle["served_kw"] > 0, idle["served_kw"], np.minimum(asked, 0))
        return asked - drive / self.resistance

    def base_kw(self, drive: Floats) -> Floats:
        """What the thermostat takes at the forecast, and for any other weather that much more or less."""
        return np.maximum(self._usual_kw + drive / self.resistance, 0)

    @cached_property
    def _drives(self) -> tuple[Floats, Floats]:
        """In the mildest and in the hardest weather that the bid reckons with."""
        ends = self.drive(self.conditions.series.low), self.drive(self.conditions.series.high)
        return np.minimum(*ends), np.maximum(*ends)

    @cached_property
    def floating(self) -> Floats:
        """Where the mildest weather takes it, if it gets what the hardest needs less the difference."""
        mild, hard = self._drives
        served = np.maximum(self.thermostat_kw(hard), 0) - (hard - mild) / self.resistance
        return self.path(mild, np.maximum(served, 0), self.initial)

    @cached_property
    def weather_rules(self) -> Flags:
        """Where the weather alone may take it past the limit on the side that its carrier cannot mend."""
        return np.asarray(self.floating < self.limits[0] - _NOISE_C)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """What a plan must keep to, for the share of its flexibility that is in service.

        Where the weather rules, a plan may not take it further than that does.
        """
        available = self.conditions.available
        share, (least, most) = np.minimum(available, np.append(available[1:], 1)), self.limits
        usual = np.minimum(self.floating, self.comfortable)
        return (
            usual + share * np.minimum(least - usual, 0),
            self.target + share * np.maximum(most - self.target, 0) + self.eased,
        )

    @property
    def end(self) -> float:
        """The least that it must have regained by midnight."""
        excused = self.initial > self.most[0] and not self.conditions.recovers
        return float((self.bounds[1] if excused else self.target)[-1])

    def most_kw(self, drive: Floats) -> Floats:
        """Where the weather rules: what cannot itself take it past that limit, or else the thermostat's."""
        least = self.target + self.conditions.available * (self.limits[0] - self.target)
        before = np.append(max(self.initial, self.target[0]), self.target[:-1])
        holding = np.maximum((drive - least) / self.resistance, self.needed_kw(drive, before, self.target))
        return np.asarray(np.maximum(holding, 0) * self.weather_rules)


def comfort_remarks(mass: ThermalMass) -> Iterator[Message]:
    key, timeline = mass.conditions.key, mass.conditions.timeline
    if not mass.least[0] <= mass.initial <= mass.most[0]:
        outcome = Message("left_to_weather", "only the weather can bring it back")
        if mass.initial > mass.most[0]:
            last = np.flatnonzero(mass.bounds[1] > mass.limits[1] + _NOTICED_C).max(initial=-1)
            outcome = Message("cannot_recover", "the plant cannot force it back")
            if last + 1 < len(timeline):
                outcome = Message(
                    "recovers_by", "the plan brings it back by {when}", when=timeline.clock(last + 2)
                )
        low, high = sorted((mass.sign * float(mass.least[0]), mass.sign * float(mass.most[0])))
        yield Message(
            "building_outside_limits",
            "'{device}' starts at {indoor:g} °C, outside its limits of {low:g} to {high:g}; {outcome}.",
            device=key,
            indoor=mass.sign * mass.initial,
            low=low,
            high=high,
            outcome=outcome,
        )
    elif (beyond := mass.limits[0] - mass.floating).max() > _NOTICED_C:
        yield Message(
            "weather_passes_limit",
            "The weather alone may take '{device}' up to {amount:.1f} °C past its {field} at {when}.",
            device=key,
            amount=float(beyond.max()),
            field=FieldName("min_c" if mass.sign > 0 else "max_c"),
            when=timeline.describe(np.flatnonzero(beyond > 0).tolist()),
        )
