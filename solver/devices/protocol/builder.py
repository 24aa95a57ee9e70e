"""The calls by which a device writes its model."""

from collections import defaultdict
from itertools import groupby
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from solver.core.arrays import Flags, Floats, Ints
from solver.core.fields import Carrier
from solver.devices.protocol.conditions import Conditions
from solver.devices.protocol.kinds import ON_THE_DAY, DeviceRole, Kind, Role
from solver.devices.protocol.model_builder import ModelBuilder, VariableKey, VariableSpec, times
from solver.lp.expressions import Constraint, Expression, Variable, joined
from solver.lp.program import picking

Bus = defaultdict[Carrier | Literal["gas"], list[Expression]]
"""What the devices of a site give to each carrier."""

AT_THE_START = " at the start"
_SLACK_RELIEF = 0.25
"""A device's slack does less than a balance's at one price, so it is used only where nothing else helps."""


def initial_key(key: VariableKey) -> VariableKey:
    """The variable that holds this one's value as the day begins."""
    return key[0], key[1] + AT_THE_START


class DeviceBuilder:
    """One device's part of a model. Every expression must be linear."""

    def __init__(self, builder: ModelBuilder, bus: Bus, conditions: Conditions) -> None:
        self.conditions = conditions
        self._builder, self._bus = builder, bus
        self._keys: dict[int, VariableKey] = {}

    def variable(
        self,
        name: str,
        role: DeviceRole,
        high: Floats | float = np.inf,
        low: Floats | float = 0.0,
        *,
        at: ArrayLike | None = None,
    ) -> Variable:
        """With an entry for each interval, or only for those numbered in `at`. A bound has one an entry."""
        intervals = None if at is None else np.asarray(at)
        if intervals is not None and not self._are_intervals(intervals):
            raise ValueError(
                f"`at` of '{name}' must number one or more intervals of the day, in rising order"
            )
        return self._variable(name, role, high, low, at=intervals)

    def input(self, name: str) -> Variable:
        """One of the figures that the device's `_inputs` gives."""
        return self._variable(name, "input", np.inf, -np.inf)

    def switch(self, name: str, barred: Flags | bool = False) -> Variable:
        """A yes or no that is decided a day ahead and holds for a clock hour. It is no where `barred`."""
        hour = self.conditions.switching_hours
        high = np.where(np.isin(hour, hour[np.broadcast_to(barred, len(hour))]), 0.0, 1.0)
        switch = self._variable(name, "mode", high, 0.0, integer=True, hourly=True)
        if len(later := np.flatnonzero(hour[1:] == hour[:-1]) + 1):
            self.transition(f"{name}_for_whole_hours", switch[later] == switch[later - 1])
        return switch

    def stops(self, name: str, barred: Flags | bool = False) -> Variable:
        """A yes or no for each interval. It is bid like a switch, but re-dispatch may move it."""
        high = np.where(np.broadcast_to(barred, len(self.conditions.timeline)), 0.0, 1.0)
        return self._variable(name, "mode", high, 0.0, integer=True, hourly=False)

    def tomorrow(self, name: str, high: Floats) -> Variable:
        """Details that lie after the day's end, as many as `high` has. No dispatch shows them."""
        return self._variable(
            name, "detail", high, 0.0, at=np.full(len(high), len(self.conditions.timeline) - 1)
        )

    def slack(self, name: str) -> Expression:
        """In kW, for a limit that a series can make impossible under a fixed plan."""
        return _SLACK_RELIEF * self._variable(name, "slack", np.inf, 0.0)

    def last_resort(self, name: str) -> Variable:
        """By how much a rule is broken: zero, unless a measured state leaves re-dispatch no other way."""
        return self._variable(name, "state", 0.0, 0.0)

    def previous(self, variable: Variable, initial: float) -> Expression:
        """The variable one entry earlier, beginning with its value as the day starts. Call it once."""
        key = self._keys[variable.id]
        first: Expression | Floats = np.array([initial], dtype=float)
        if self._spec(variable).role != "mode":  # A column, so that a reading at midnight can replace it.
            at = self._spec(variable).intervals[:1]
            first = self._variable(initial_key(key)[1], "initial", initial, initial, at=at)
        return joined([first, variable[:-1]])

    def by_interval(self, variable: Variable) -> Expression:
        """A variable made with `at`, as one entry an interval: zero where it has none."""
        return variable.mapped(picking(self._spec(variable).intervals, len(self.conditions.timeline)).T)

    def times(self, weights: Floats, expression: Expression) -> Expression:
        """Entry by entry."""
        return times(weights, expression)

    def limit(self, name: str, *constraints: Constraint) -> None:
        """Constraints that each hold within one interval."""
        for kind, alike in groupby(constraints, self._kind_of_limit):
            self._builder.require(self.conditions.key, name, kind, *alike)

    def envelope(self, name: str, *constraints: Constraint) -> None:
        """Constraints that keep each interval's flows inside a planned range, which may recall others."""
        self._builder.require(self.conditions.key, name, Kind.ENVELOPE, *constraints)

    def transition(self, name: str, *constraints: Constraint) -> None:
        """Constraints that link an interval to earlier ones: how a state moves, or a ramp."""
        kind = Kind.COMMITMENT if self._roles(*constraints) == {"mode"} else Kind.TRANSITION
        self._builder.require(self.conditions.key, name, kind, *constraints)

    def terminal(self, name: str, constraint: Constraint, *, by: int | None = None) -> None:
        """How the day, or interval `by`, must end: one constraint, in kWh. Demand is served first."""
        if constraint.excess.size != 1:
            raise ValueError(f"the end-of-day condition '{name}' must be a single constraint")
        timeline = self.conditions.timeline
        at = np.full(1 + constraint.is_equality, len(timeline) - 1 if by is None else by)
        slack = self._variable(name, "terminal_slack", np.inf, 0.0, at=at)
        excess_kwh = constraint.excess - (timeline.step_hours * np.array([1.0, -1.0])[: len(at)]) @ slack
        eased = excess_kwh == 0 if constraint.is_equality else excess_kwh <= 0
        self._builder.require(self.conditions.key, name, Kind.TERMINAL, eased)

    def exclusive(self, one: Variable, other: Variable) -> None:
        """In each interval, one of these two is zero. Both need an upper bound."""
        self._builder.exclusive.append((self._keys[one.id], self._keys[other.id]))

    def give(self, carrier: Carrier | Literal["gas"], power_kw: Expression) -> None:
        """Power into the site's balance, one entry an interval; negative where the device takes it."""
        if power_kw.size != len(self.conditions.timeline):
            raise ValueError("power needs one entry an interval; pass a variable through `by_interval`")
        self._bus[carrier].append(power_kw)

    def earn(self, price_per_kwh: Floats | float, power_kw: Expression) -> None:
        """Money for energy; a cost has a negative price."""
        if (first := self.conditions.first) and power_kw.size == len(self.conditions.timeline):
            price_per_kwh = np.where(np.arange(power_kw.size) >= first, price_per_kwh, 0.0)
        self._builder.earn(price_per_kwh, power_kw)

    def spend(self, amount: Expression | float) -> None:
        """Money for anything else, as one sum for the day."""
        self._builder.revenue.append(-amount)

    def price(self, profile: float | list[float]) -> Floats:
        """A field that is one number, 24 by clock hour or one an interval, as one an interval."""
        return self.conditions.timeline.profile(profile)

    def _variable(
        self,
        name: str,
        role: Role,
        high: Floats | float,
        low: Floats | float,
        *,
        integer: bool = False,
        hourly: bool = False,
        at: Ints | None = None,
    ) -> Variable:
        key = (self.conditions.key, name)
        variable = self._builder.variable(key, role, high, low, integer=integer, hourly=hourly, at=at)
        self._keys[variable.id] = key
        return variable

    def _are_intervals(self, at: Ints) -> bool:
        edges = np.concatenate([[-1], at.ravel(), [len(self.conditions.timeline)]])
        return at.ndim == 1 and at.dtype.kind == "i" and len(at) > 0 and bool((np.diff(edges) > 0).all())

    def _spec(self, variable: Variable) -> VariableSpec:
        return self._builder.variables[self._keys[variable.id]]

    def _roles(self, *constraints: Constraint) -> set[Role]:
        specs = (self._spec(variable) for each in constraints for variable in each.excess.variables())
        return {spec.role for spec in specs if not spec.is_last_resort}

    def _kind_of_limit(self, constraint: Constraint) -> Kind:
        roles = self._roles(constraint)
        if roles & {*ON_THE_DAY}:
            return Kind.LIMIT
        if "input" in roles:
            return Kind.INPUT_LIMIT
        return Kind.COMMITMENT if roles == {"mode"} else Kind.PLAN_LIMIT
