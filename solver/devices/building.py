"""A heated or cooled building, whose mass stores what it is given.

Its temperature hangs on all earlier weather, which no fixed plan knows. So the plan is two paths, of the
least and the most that it has stored. Whatever the weather, each interval's supply is chosen so that it gains
no less than the one path and no more than the other. Its temperature then stays between them.
"""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.errors import Fault
from solver.core.fields import Carrier, NonNegative, NonNegativeProfile, Number, Positive, Profile
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.devices.banded_load import comfort_faults
from solver.devices.protocol import (
    AT_THE_START,
    Account,
    Conditions,
    DeviceBuilder,
    DevicePast,
    Kind,
    Quantities,
    Reading,
    SeriesDevice,
    SeriesUnit,
)
from solver.devices.thermal_mass import ThermalMass, comfort_remarks

_LEAST, _MOST = "least_stored_kwh", "most_stored_kwh"
_FAR_C, _SPAN_C = 30.0, 200.0
"""Bounds that never bind. Without them, a light building makes the simplex method unstable."""
_OVER_SAVING = 1.25
"""The default price of discomfort, in multiples of the most that a degree's drift saves in energy."""
_BY_HOUR = "One number, 24 by local clock hour, or one an interval of the day"


class Building(SeriesDevice):
    """capacity × d indoor / dt = (outdoor − indoor) / resistance + gain_kw + heat − cooling.

    Indoors stays between min_c and max_c, and ends the day with no less stored than at base_c.
    """

    type: Literal["building"] = Field(
        description="A building whose mass can be pre-cooled or pre-heated; its series is the outdoor "
        "temperature in °C"
    )
    carrier: Literal["heat", "cooling"] = Field(description="What it is given")
    resistance_c_per_kw: Positive = Field(
        description="Insulation, in °C a kW: how far a kW holds the whole building from the outdoor "
        "temperature"
    )
    capacity_kwh_per_c: Positive = Field(description="Its thermal mass: the kWh that warm it by one °C")
    min_c: Profile = Field(description=f"The coolest that it may be, in °C. {_BY_HOUR}")
    base_c: Profile = Field(description=f"The temperature at which it is normally kept, in °C. {_BY_HOUR}")
    max_c: Profile = Field(description=f"The warmest that it may be, in °C. {_BY_HOUR}")
    initial_c: Number | None = Field(
        None, description="Indoors as the day begins, in °C; `base_c` if left out"
    )
    gain_kw: NonNegativeProfile = Field(
        0.0, description=f"Heat from people, equipment and the sun, in kW. {_BY_HOUR}"
    )
    discomfort_per_c_hour: NonNegative | None = Field(
        None,
        description="What an hour at one °C from `base_c` costs, in the plant's currency. If left out, a "
        "quarter more than the energy that this saves at the day's highest price",
    )
    sale_price_per_kwh: NonNegativeProfile = Field(
        0.0,
        description="What its users pay the plant, in the plant's currency for each kWh that `base_c` takes",
    )

    _series_unit: ClassVar[SeriesUnit] = "°C"
    _signed: ClassVar[bool] = True
    _blamed: ClassVar[tuple[str, ...]] = (_LEAST,)
    _comfort: ClassVar[tuple[str, ...]] = (_LEAST, _MOST)

    def _faults(self) -> Iterator[Fault]:
        # Lists of different lengths are compared once the day is known.
        if len({np.size(each) for each in (self.min_c, self.base_c, self.max_c)} - {1}) <= 1:
            yield from self._comfort_faults(*np.broadcast_arrays(self.min_c, self.base_c, self.max_c))

    def _day_faults(self, conditions: Conditions) -> Iterator[Fault]:
        yield from self._comfort_faults(
            *map(conditions.timeline.profile, (self.min_c, self.base_c, self.max_c))
        )

    def _comfort_faults(self, low: Floats, base: Floats, high: Floats) -> Iterator[Fault]:
        t = int(np.argmax((base < low) | (base > high)))
        yield from comfort_faults(*(float(each.flat[t]) for each in (low, base, high)))

    def _acts_on(self) -> tuple[Carrier, int]:
        return self.carrier, self._sign

    @property
    def _sign(self) -> int:
        return 1 if self.carrier == "cooling" else -1

    def _mass(self, conditions: Conditions) -> ThermalMass:
        def laid_out() -> ThermalMass:
            low, base, high, gain = map(
                conditions.timeline.profile, (self.min_c, self.base_c, self.max_c, self.gain_kw)
            )
            least, most = np.sort([self._sign * low, self._sign * high], axis=0)
            initial = self._sign * (float(base[0]) if self.initial_c is None else self.initial_c)
            return ThermalMass(
                conditions,
                self._sign,
                self.resistance_c_per_kw,
                self.capacity_kwh_per_c,
                gain,
                least,
                self._sign * base,
                most,
                initial,
                conditions.eased.get(_LEAST, 0.0) / self.capacity_kwh_per_c,
            )

        return conditions.kept(ThermalMass, laid_out)

    @property
    def _empty(self) -> float:
        """The level at which nothing counts as stored."""
        return self._sign * float(np.mean(self.base_c))

    def _stored_kwh(self, level: Floats | float) -> Floats:
        return np.asarray(self.capacity_kwh_per_c * (self._empty - level))

    def _level(self, stored_kwh: Floats | float) -> Floats:
        return np.asarray(self._empty - stored_kwh / self.capacity_kwh_per_c)

    def _discomfort_price(self, conditions: Conditions) -> float:
        if self.discomfort_per_c_hour is not None:
            return self.discomfort_per_c_hour
        dearest = float(np.abs(conditions.supply_price[self.carrier]).max())
        return _OVER_SAVING * dearest / self.resistance_c_per_kw

    def _starts_outside(self, conditions: Conditions) -> float:
        mass = self._mass(conditions)
        return mass.capacity * max(mass.initial - float(mass.most[0]), 0)

    def _state_limits(
        self, now: Mapping[str, float], first: int, conditions: Conditions, *, recovering: bool
    ) -> dict[str, tuple[Floats | float, Floats | float]]:
        return {}

    def _notices(self, conditions: Conditions) -> Iterator[Notice]:
        return map(Notice.of, comfort_remarks(self._mass(conditions)))

    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        mass = self._mass(conditions)
        drive = mass.drive(values)
        return {
            "base": mass.base_kw(drive),
            "lost": (drive - self._empty) / mass.resistance,
            "most": mass.most_kw(drive),
        }

    def _build(self, model: DeviceBuilder) -> None:
        mass, base = self._mass(model.conditions), model.input("base")
        less, more = model.variable("less", "flex"), model.variable("more", "flex")
        served, spilled = base - less + more, model.slack("spilled")
        model.limit("served", less <= base)
        if len(ruled := np.flatnonzero(mass.weather_rules)):
            model.limit("not_past_the_limit", (served - spilled - model.input("most"))[ruled] <= 0)
        low, high = mass.bounds
        least = model.variable(_LEAST, "state", self._stored_kwh(low - _FAR_C), self._stored_kwh(high))
        most = model.variable(_MOST, "state", self._stored_kwh(low), self._stored_kwh(high + _FAR_C))
        kept, hours = 1 - mass.closing, mass.closing * mass.resistance * mass.capacity
        start, gained = float(self._stored_kwh(mass.initial)), served - model.input("lost")
        model.envelope(
            "between_paths",
            gained >= (least - kept * model.previous(least, start)) / hours,
            gained - spilled <= (most - kept * model.previous(most, start)) / hours,
        )
        model.terminal("ends_at_base", least[-1] >= self._stored_kwh(mass.end))
        away = model.variable("discomfort", "detail", _SPAN_C * mass.capacity)
        usual = np.minimum(mass.floating, mass.comfortable)
        model.limit(
            "discomfort",
            away >= self._stored_kwh(mass.comfortable) - least,
            away >= most - self._stored_kwh(usual),
        )
        model.earn(-self._discomfort_price(model.conditions) / mass.capacity, away)
        model.earn(model.price(self.sale_price_per_kwh), base)
        model.give(self.carrier, -served)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        mass, served = self._mass(conditions), solved["base"] - solved["less"] + solved["more"]
        drive, initial = (
            self._empty + mass.resistance * solved["lost"],
            self._level(solved[_LEAST + AT_THE_START][0]),
        )
        return {
            "indoor_c": self._sign * mass.path(drive, served, float(initial)),
            "served_kw": served,
            "base_kw": solved["base"],
            _LEAST: solved[_LEAST],
            _MOST: solved[_MOST],
        }

    def _variables(self, dispatch: Quantities) -> dict[str, Floats]:
        more = dispatch["served_kw"] - dispatch["base_kw"]
        return {**dispatch, "more": np.maximum(more, 0), "less": np.maximum(-more, 0)}

    def _readings(self) -> tuple[Reading, ...]:
        return (Reading("indoor_c", "indoor_c", low=-60, high=80, required=False),)

    def _inferred(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        """It drifted steadily from where its thermostat would have had it."""
        mass, first, indoor = self._mass(conditions), past.first, past.dispatch["indoor_c"].copy()
        drive = mass.drive(past.series[self.series])
        usual = self._sign * mass.path(drive, past.dispatch["served_kw"], mass.initial)[:first]
        indoor[:first] = usual + np.linspace(0, indoor[first - 1] - usual[-1], first + 1)[1:]
        return {"indoor_c": indoor}

    def _past(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        mass = self._mass(conditions)
        if not past.first:
            start = self._sign * past.now.get("indoor_c", self._sign * mass.initial)
            return {name + AT_THE_START: np.atleast_1d(self._stored_kwh(start)) for name in (_LEAST, _MOST)}
        levels, drive = self._sign * past.dispatch["indoor_c"], mass.drive(past.series[self.series])
        # The supply that explains the temperatures, so that the rest of the day follows on from the last.
        more = mass.needed_kw(drive, np.append(mass.initial, levels[:-1]), levels) - mass.base_kw(drive)
        stored = self._stored_kwh(levels)
        return {_LEAST: stored, _MOST: stored, "more": np.maximum(more, 0), "less": np.maximum(-more, 0)}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        mass, timeline, served = self._mass(conditions), conditions.timeline, dispatch["served_kw"]
        level, drive = self._sign * dispatch["indoor_c"], mass.drive(series[self.series])
        away = np.maximum(level - mass.comfortable, np.minimum(mass.floating, mass.comfortable) - level)
        account = Account(
            flows_kw={self.carrier: -served},
            money={
                "sales": timeline.profile(self.sale_price_per_kwh)
                * mass.base_kw(drive)
                * timeline.step_hours,
                "discomfort": self._discomfort_price(conditions) * np.maximum(away, 0) * timeline.step_hours,
            },
        )

        def needed_kw(path: Floats) -> Floats:
            return mass.needed_kw(drive, np.append(mass.initial, path[:-1]), path)

        highest, lowest = self._level(dispatch[_LEAST]), self._level(dispatch[_MOST])
        account.check("served", Kind.LIMIT, -served)
        account.check("heat_balance", Kind.TRANSITION, np.abs(served - needed_kw(level)))
        # A reading at midnight moves the start of both paths, which the audit does not know.
        beyond = np.maximum(needed_kw(highest) - served, served - needed_kw(lowest))
        account.check("between_paths", Kind.ENVELOPE, np.append(0, beyond[1:]))
        account.check(
            "not_past_the_limit", Kind.ENVELOPE, (served - mass.most_kw(drive)) * mass.weather_rules
        )
        account.check(_LEAST, Kind.STATE_BOUND, mass.capacity * (level - mass.bounds[1]))
        account.check(_MOST, Kind.STATE_BOUND, mass.capacity * (mass.bounds[0] - level))
        account.check("ends_at_base", Kind.TERMINAL, mass.capacity * (level[-1] - mass.end))
        return account

    def _describe_miss(self, key: str, condition: str, kwh: float) -> Message:
        return Message(
            "base_not_regained",
            "'{device}' ends {amount:.2f} °C from its {field}",
            device=key,
            amount=kwh / self.capacity_kwh_per_c,
            field=FieldName("base_c"),
        )

    def _describe_envelope(self, key: str) -> Message:
        return Message(
            "comfort_binds", "'{device}' can give way no further within its comfort limits", device=key
        )

    def _describe_overrun(self, key: str, state: str, amount: float, when: str) -> Message:
        return Message(
            "comfort_cannot_be_held",
            "'{device}' passes its {field} by up to {amount:.2f} °C at {when}",
            device=key,
            field=FieldName("max_c" if (state == _LEAST) == (self._sign > 0) else "min_c"),
            amount=amount / self.capacity_kwh_per_c,
            when=when,
        )
