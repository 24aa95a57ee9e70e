"""The bench on which a device writes its CVXPY model."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.fields import Carrier
from solver.core.timeline import Timeline

if TYPE_CHECKING:  # It takes over a second to load, and reading a plant does not need it.
    import cvxpy as cp

LedgerLine = Literal["sales", "gas", "electricity", "load_compensation", "storage", "start_up", "unserved"]

Role = Literal[
    "input", "mode", "plan", "state", "flex", "flow", "slack", "debt", "offer", "bid", "firm", "pay", "missed"
]
"""What a variable is to the strategies.

input  given by a series        mode   decided a day ahead in every strategy
plan   storage and shifting     state  follows from the plan
flex   a load leaving its base  flow   anything else that is decided on the day
slack  an unbalanced carrier    debt   an end-of-day condition that is missed
offer  whether an interval bids bid    how much it bids
firm   what a plan can deliver  pay    what is delivered and paid
missed delivery that falls short
"""


@dataclass(frozen=True, eq=False)
class Conditions:
    """One device's circumstances on the day."""

    key: str
    timeline: Timeline
    available: Floats
    """The share of its rating, or of a load's flexibility, that is in service."""
    initial_soc: float | None = None
    recovers: bool = True
    """Whether a storage that starts outside its band must move back into it."""


@dataclass(frozen=True, eq=False)
class VariableSpec:
    """A variable with one entry an interval."""

    variable: cp.Variable
    role: Role
    low: Floats | float
    high: Floats | float
    binary: bool
    site: int


@dataclass
class ModelBuilder:
    """All that has been written for a plant."""

    timeline: Timeline
    slots: dict[tuple[str, str], VariableSpec] = field(default_factory=dict)
    constraints: list[cp.Constraint] = field(default_factory=list)
    revenue: list[cp.Expression] = field(default_factory=list)
    exclusive: list[tuple[cp.Variable, cp.Variable]] = field(default_factory=list)
    site: int = 0
    """The site that is being written."""

    def variable(
        self,
        key: tuple[str, str],
        role: Role,
        high: Floats | float = np.inf,
        low: Floats | float = 0.0,
        binary: bool = False,
    ) -> cp.Variable:
        import cvxpy as cp

        variable = cp.Variable(len(self.timeline))
        self.slots[key] = VariableSpec(variable, role, low, high, binary, self.site)
        return variable

    def earn(self, price_per_kwh: Floats | float, power_kw: cp.Expression) -> None:
        prices = np.broadcast_to(price_per_kwh, len(self.timeline)) * self.timeline.step_hours
        self.revenue.append(prices @ power_kw)


Bus = defaultdict[Carrier | Literal["gas"], list["cp.Expression"]]


@dataclass(frozen=True)
class DeviceBuilder:
    """One device's view of the sheet and of its site's balances."""

    sheet: ModelBuilder
    bus: Bus
    conditions: Conditions

    def variable(
        self, name: str, role: Role, high: Floats | float = np.inf, low: Floats | float = 0.0
    ) -> cp.Variable:
        return self.sheet.variable((self.conditions.key, name), role, high, low)

    def input(self, name: str) -> cp.Variable:
        """One of the figures that the device's `_inputs` gives."""
        return self.variable(name, "input", low=-np.inf)

    def switch(self, name: str, barred: Flags | bool = False) -> cp.Variable:
        """A yes or no that is decided a day ahead and holds for a clock hour. It is no where `barred`."""
        hour = self.sheet.timeline.hour_index
        high = np.where(np.isin(hour, hour[np.broadcast_to(barred, len(hour))]), 0.0, 1.0)
        switch = self.sheet.variable((self.conditions.key, name), "mode", high, binary=True)
        if len(later := np.flatnonzero(hour[1:] == hour[:-1]) + 1):
            self.require(switch[later] == switch[later - 1])
        return switch

    def times(self, weights: Floats, power_kw: cp.Expression) -> cp.Expression:
        """Interval by interval."""
        import cvxpy as cp

        return cp.multiply(weights, power_kw)

    def require(self, *constraints: cp.Constraint) -> None:
        self.sheet.constraints.extend(constraints)

    def give(self, carrier: Carrier | Literal["gas"], power_kw: cp.Expression) -> None:
        self.bus[carrier].append(power_kw)

    def earn(self, price_per_kwh: Floats | float, power_kw: cp.Expression) -> None:
        self.sheet.earn(price_per_kwh, power_kw)

    def price(self, profile: float | list[float]) -> Floats:
        return self.sheet.timeline.profile(profile)
