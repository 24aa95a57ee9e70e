"""The protocol of a device. The engine knows a device by these methods alone.

They begin with an underscore because a device is also a public document, and they are no part of it.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solver.core.arrays import Flags, Floats
from solver.core.documents import Document, reject_any
from solver.core.errors import Fault
from solver.core.fields import Carrier, Name
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.core.timeline import Timeline
from solver.devices.protocol.account import Account
from solver.devices.protocol.builder import AT_THE_START, DeviceBuilder
from solver.devices.protocol.conditions import Conditions

Quantities = Mapping[str, Floats]
"""By name, one value an interval."""
SeriesUnit = Literal["kW", "°C", "L/h"]


@dataclass(frozen=True)
class Reading:
    """A measurement that re-dispatch takes. Several of one quantity are alternatives."""

    name: str
    quantity: str
    """The quantity of the dispatch that it measures."""
    history: bool = False
    """True: a value for each interval that is over; if left out, the last set-points are assumed.
    False: the value now, which is required once the day has begun. A variable has the quantity's name."""
    low: float = -np.inf
    high: float = np.inf
    """A reading a little outside these two is taken as at the nearer. One further out is refused."""
    scale: float = 1.0
    """The quantity that a reading of 1 stands for."""
    most_per_hour: float = np.inf
    """How fast the quantity can change. A reading that it cannot have reached draws a warning."""
    rating: float = np.inf
    """The most that the device is built for, either way. A reading beyond it is taken, with a warning."""
    required: bool = True
    """False: a value now that is left out is taken to be as planned, with a warning."""
    measurable: bool = True
    """False: a history that nobody gives. It only keeps what was ordered."""


@dataclass(frozen=True, eq=False)
class DevicePast:
    """A device's day before interval `first`."""

    first: int
    dispatch: Quantities
    """The whole day's: as measured, or else as last ordered."""
    now: Mapping[str, float]
    """By quantity, those that were measured as they are now."""
    series: Quantities


@dataclass(frozen=True, eq=False)
class Conversion:
    takes: Carrier | Literal["gas"]
    gives: Carrier
    efficiency: Floats


class Device(Document):
    name: Name = Field(description="What its set-points are listed under; unique in its site")

    _flags: ClassVar[tuple[str, ...]] = ()
    """The quantities of the dispatch that are booleans."""
    _blamed: ClassVar[tuple[str, ...]] = ()
    """The states whose limits are named as a cause when the plant cannot serve its forecast."""
    _comfort: ClassVar[tuple[str, ...]] = ()
    """The states that stand for demand: they give way only where the plant has nothing more to give."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        """What is wrong with its fields, taken together."""
        yield from ()

    def _day_faults(self, conditions: Conditions) -> Iterator[Fault]:
        """The same for what shows only once its lists are laid out on the day."""
        yield from ()

    def _burns_gas(self) -> bool:
        return False

    def _conversion(self, timeline: Timeline) -> Conversion | None:
        """How it makes one carrier from another, by which the site's heat and cooling get a price."""
        return None

    def _starts_outside(self, conditions: Conditions) -> float:
        """How far its `_comfort` states begin below their limit. It then reads `conditions.eased`."""
        return 0.0

    def _may_be_found_running(self, conditions: Conditions) -> bool:
        """Whether `conditions.found_running` would ease its start."""
        return False

    def _doubts(self, past: DevicePast, conditions: Conditions) -> Iterator[Message]:
        """Warnings about what was measured."""
        yield from ()

    def _deferred_kw(self, conditions: Conditions) -> float | None:
        """If it can leave load for tomorrow, its least mean kW. It then reads `conditions.room_kw`."""
        return None

    def _notices(self, conditions: Conditions) -> Iterator[Notice]:
        """Warnings about the day. Raises InfeasibleError where the day is impossible for this device."""
        yield from ()

    @abstractmethod
    def _build(self, model: DeviceBuilder) -> None:
        """Write its variables, constraints and money, and how any state starts, moves and ends."""

    @abstractmethod
    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        """The same physics and money in plain arithmetic, by which every result is checked."""

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        """The quantities that users see, from the values of its variables and inputs."""
        return {name: values for name, values in solved.items() if not name.endswith(AT_THE_START)}

    def _variables(self, dispatch: Quantities) -> dict[str, Floats]:
        """The inverse of `_dispatch`, for every mode, plan and state, and whatever a transition recalls."""
        return dict(dispatch)

    def _past(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        """Variables whose past is not what `_variables` gives: an envelope closes on what happened."""
        return {}

    def _begun(self, conditions: Conditions) -> Self:
        """Itself, as a bid that is made during the day must take it."""
        return self

    def _inferred(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        """For a bid that is made during the day: the quantities of its past that follow from its readings.

        No plan tells them, so `past.dispatch` has the baseline's wherever nothing was measured.
        """
        return {}

    def _baseline(self, idle: Quantities, conditions: Conditions, series: Quantities) -> dict[str, Floats]:
        """The variables that are held, and at what, when nobody uses its flexibility.

        `idle` has each plan and flex variable at zero. What is not held is dispatched at least cost.
        A device that holds anything is excused its states' limits and its end-of-day conditions.
        """
        return dict(idle)

    def _readings(self) -> tuple[Reading, ...]:
        """How its state is measured. A device with a transition or an end-of-day condition needs some."""
        return ()

    def _state_limits(
        self, now: Mapping[str, float], first: int, conditions: Conditions, *, recovering: bool
    ) -> dict[str, tuple[Floats | float, Floats | float]]:
        """Low and high values that re-dispatch allows each state from interval `first`, besides its bounds.

        It asks with `recovering` first, and without if that costs a bid or demand. By default a state
        that is measured outside its bounds returns at once, or else goes no further out.
        """
        return {} if recovering else {name: (value, value) for name, value in now.items()}

    def _describe_miss(self, key: str, condition: str, kwh: float) -> Message:
        """A clause that says that an end-of-day condition is not met."""
        return Message(
            "terminal_missed",
            "'{device}' misses its end-of-day condition `{condition}` by {kwh:,.1f} kWh",
            device=key,
            condition=condition,
            kwh=kwh,
        )

    def _describe_envelope(self, key: str) -> Message:
        """A clause that says that its envelope keeps it from following some day of the set."""
        return Message(
            "envelope_binds", "'{device}' can follow no further within its planned range", device=key
        )

    def _describe_overrun(self, key: str, state: str, amount: float, when: str) -> Message:
        """A clause that says that a state cannot be kept within its bounds."""
        return Message(
            "state_cannot_be_held",
            "`{state}` of '{device}' passes its limits by up to {amount:.5g} at {when}",
            state=state,
            device=key,
            amount=amount,
            when=when,
        )


class SeriesDevice(Device):
    """A device that follows a forecast series."""

    series: Name = Field(description="The name of its series in the forecast")

    _series_unit: ClassVar[SeriesUnit] = "kW"
    _signed: ClassVar[bool] = False
    """Whether the series may go below zero."""
    _curtailable: ClassVar[bool] = False
    """Whether more of the series can always be left unused at no cost, so that it never does harm."""

    @abstractmethod
    def _acts_on(self) -> tuple[Carrier, int]:
        """The one carrier that the series acts on: 1 if more of it is more demand, -1 if more supply.

        That must hold for every value, since the proof of a bid tries only the ends of each band.
        """

    @abstractmethod
    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        """The series as the kW figures that the model is linear in.

        A proof needs each entry to follow its own interval's value alone, and never to turn round.
        """

    def _passes_series_on(self, values: Floats, conditions: Conditions) -> bool:
        """Whether its inputs are the series itself, so that nothing about them needs trying."""
        return all(figures is values for figures in self._inputs(values, conditions).values())

    def _saturates(self, values: Floats, end: Floats, conditions: Conditions) -> Flags:
        """Where a part of the way from `values` to a band's `end` may do more than its share of the harm.

        A floor lets the budget ration nothing there. By default, that is wherever an input bends.
        """
        if self._passes_series_on(values, conditions):
            return np.zeros(len(values), dtype=bool)
        shares = np.linspace(0, 1, 9)
        steps = [list(self._inputs(values + s * (end - values), conditions).values()) for s in shares]
        bends = np.abs(np.diff(steps, n=2, axis=0)) > 1e-9 * (1 + np.abs(steps).max(initial=0))
        return np.asarray(bends.any(axis=(0, 1)))
