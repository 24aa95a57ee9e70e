"""A model in CVXPY as it is being written: variables with roles, and constraints in named groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.timeline import Timeline
from solver.devices.protocol.kinds import Kind, Role

if TYPE_CHECKING:  # It takes over a second to load, and reading a plant does not need it.
    import cvxpy as cp

VariableKey = tuple[str, str]
"""Its owner, such as a device's key in a dispatch, and its name."""


@dataclass(frozen=True, eq=False)
class VariableSpec:
    variable: cp.Variable
    role: Role
    intervals: Ints
    """The interval in which each entry stands."""
    low: Floats | float
    high: Floats | float
    integer: bool
    site: int
    hourly: bool
    """Whether rows hold it level through each clock hour, so that only the first entry need be integer."""

    @property
    def is_last_resort(self) -> bool:
        return self.role == "state" and all(np.ndim(end) == 0 and end == 0 for end in (self.low, self.high))


@dataclass(frozen=True, eq=False)
class ConstraintGroup:
    owner: str
    name: str
    kind: Kind
    constraints: tuple[cp.Constraint, ...]


@dataclass
class ModelBuilder:
    timeline: Timeline
    variables: dict[VariableKey, VariableSpec] = field(default_factory=dict)
    groups: list[ConstraintGroup] = field(default_factory=list)
    revenue: list[cp.Expression] = field(default_factory=list)
    exclusive: list[tuple[VariableKey, VariableKey]] = field(default_factory=list)
    site: int = 0
    """The site that is being written."""

    def variable(
        self,
        key: VariableKey,
        role: Role,
        high: Floats | float = np.inf,
        low: Floats | float = 0.0,
        *,
        integer: bool = False,
        hourly: bool = False,
        at: Ints | None = None,
    ) -> cp.Variable:
        """With an entry for each interval, or for each of those listed in `at`."""
        import cvxpy as cp

        if key in self.variables:
            raise ValueError(f"'{key[0]}' has two variables named '{key[1]}'")
        intervals = np.arange(len(self.timeline)) if at is None else at
        variable = cp.Variable(len(intervals))
        self.variables[key] = VariableSpec(variable, role, intervals, low, high, integer, self.site, hourly)
        return variable

    def require(self, owner: str, name: str, kind: Kind, *constraints: cp.Constraint) -> None:
        self.groups.append(ConstraintGroup(owner, name, kind, constraints))

    def earn(self, price_per_kwh: Floats | float, power_kw: cp.Expression) -> None:
        prices = np.broadcast_to(price_per_kwh, power_kw.size) * self.timeline.step_hours
        if prices.any():
            self.revenue.append(prices @ power_kw)


def times(weights: Floats, expression: cp.Expression) -> cp.Expression:
    """Entry by entry."""
    import cvxpy as cp

    return cp.multiply(weights, expression)


def added(expressions: Sequence[cp.Expression]) -> cp.Expression:
    """Entry by entry. Python's `sum` would take quadratic time."""
    from cvxpy.atoms.affine.add_expr import AddExpression

    return expressions[0] if len(expressions) == 1 else AddExpression(expressions)
