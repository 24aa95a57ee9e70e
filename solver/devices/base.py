"""What every device offers: its parameters, its constraints, and arithmetic to check a dispatch by."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solver.core.arrays import Flags, Floats
from solver.core.documents import Document, reject_any
from solver.core.errors import Fault
from solver.core.fields import Carrier, Name
from solver.core.notices import Notice
from solver.devices.builder import Conditions, DeviceBuilder, LedgerLine

Quantities = Mapping[str, Floats]
SeriesUnit = Literal["kW", "°C", "L/h"]


@dataclass
class Account:
    """What a device's dispatch amounts to, worked out without the optimisation model."""

    flows_kw: dict[Carrier | Literal["gas"], Floats] = field(default_factory=dict)
    """Positive where the device gives, negative where it takes."""
    money: dict[LedgerLine, Floats] = field(default_factory=dict)
    excess: dict[str, Floats] = field(default_factory=dict)
    """By how much each rule is broken in each interval; 0 or less where it is kept."""

    def within(self, rule: str, value: Floats, low: Floats | float, high: Floats | float) -> None:
        self.excess[rule] = np.maximum(low - value, value - high)


class Device(Document):
    name: Name

    _flags: ClassVar[tuple[str, ...]] = ()
    """The dispatch quantities that are booleans."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        yield from ()

    def _burns_gas(self) -> bool:
        return False

    def _notices(self, conditions: Conditions) -> Iterator[Notice]:
        """Warnings about the day; raises where the day is impossible for this device."""
        yield from ()

    @abstractmethod
    def _build(self, model: DeviceBuilder) -> None:
        """Add the device's variables, constraints and money."""

    @abstractmethod
    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        """The quantities that users see, from the values of the variables and inputs."""

    @abstractmethod
    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        """Flows, money and broken limits of a dispatch."""

    def _planned(self, dispatch: Quantities) -> dict[str, Floats]:
        """The values of the variables that are fixed a day ahead, from a dispatch."""
        return {}


class SeriesDevice(Device):
    """A device that follows a forecast series."""

    series: Name = Field(description="The name of its series in the forecast")

    _series_unit: ClassVar[SeriesUnit] = "kW"
    _signed: ClassVar[bool] = False
    """Whether the series may go below zero."""

    @abstractmethod
    def _pull(self) -> tuple[Carrier, int]:
        """The carrier that the series acts on: 1 if more of it is more demand, -1 if more supply."""

    @abstractmethod
    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        """The series as the kW figures that the model is linear in."""

    def _bends(self, low: Floats, values: Floats) -> Flags:
        """Where the inputs lose all that they can before the series has fallen from `values` to `low`."""
        return np.zeros(len(values), dtype=bool)
