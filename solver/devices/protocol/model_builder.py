"""A model as it is being written: variables with roles, and constraints in named groups."""

from dataclasses import dataclass, field

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.timeline import Timeline
from solver.devices.protocol.kinds import Kind, Role
from solver.lp.expressions import Constraint, Expression, Variable

VariableKey = tuple[str, str]
"""Its owner, such as a device's key in a dispatch, and its name."""


@dataclass(frozen=True, eq=False)
class VariableSpec:
    variable: Variable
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
    constraints: tuple[Constraint, ...]


@dataclass
class ModelBuilder:
    timeline: Timeline
    variables: dict[VariableKey, VariableSpec] = field(default_factory=dict)
    groups: list[ConstraintGroup] = field(default_factory=list)
    revenue: list[Expression | float] = field(default_factory=list)
    exclusive: list[tuple[VariableKey, VariableKey]] = field(default_factory=list)
    site: int = -1
    """The number of the site that is being written, if one is."""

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
    ) -> Variable:
        """With an entry for each interval, or for each of those listed in `at`."""
        if key in self.variables:
            raise ValueError(f"'{key[0]}' has two variables named '{key[1]}'")
        intervals = np.arange(len(self.timeline)) if at is None else at
        variable = Variable(len(intervals))
        self.variables[key] = VariableSpec(variable, role, intervals, low, high, integer, self.site, hourly)
        return variable

    def require(self, owner: str, name: str, kind: Kind, *constraints: Constraint) -> None:
        self.groups.append(ConstraintGroup(owner, name, kind, constraints))

    def earn(self, price_per_kwh: Floats | float, power_kw: Expression) -> None:
        prices = np.full(power_kw.size, self.timeline.step_hours) * price_per_kwh
        if prices.any():
            self.revenue.append(prices @ power_kw)


def times(weights: Floats, expression: Expression) -> Expression:
    """Entry by entry."""
    return expression * weights
