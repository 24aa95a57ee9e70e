"""A plant's day as one program, whose columns are found by key or role and whose rows by name or kind."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.day import Day, Series, SiteDay, series_devices
from solver.devices.protocol import (
    ConstraintGroup,
    Kind,
    ModelBuilder,
    Role,
    VariableKey,
    VariableSpec,
)
from solver.lp.expressions import Expression, Variable, at_columns
from solver.lp.extraction import with_expressions
from solver.lp.program import Matrix, Program, picking

PlantQuantities = dict[str, dict[str, Floats]]
"""By device, its quantities."""

_ROLES = np.array([role for some in get_args(Role) for role in get_args(some)])
_TERMINAL_WEIGHT = 1e-2
"""Missing an end-of-day condition, against leaving the same energy unserved."""
_RESTING = 3.0
"""In multiples of the highest price: more than any bid pays, and far less than unserved demand costs."""


@dataclass(frozen=True, eq=False)
class FixedPast:
    columns: Flags
    """Of the plant's: those that are over."""
    excused: frozenset[tuple[str, Kind]] = frozenset()
    """The owners and kinds of the rules that had to give way to it."""
    absent: frozenset[str] = frozenset()
    """The sites that cannot be steered."""


@dataclass(frozen=True, eq=False)
class Model:
    """The program's columns are the variables, end to end, and a column's block is its interval.

    Its objective is the day's revenue. Inputs are free, and slack costs nothing, until a strategy
    fixes or prices them. A row's `row_group` is its place in `groups`.
    """

    day: Day
    variables: dict[VariableKey, VariableSpec]
    groups: tuple[ConstraintGroup, ...]
    program: Program
    derived_inputs: tuple[Callable[[Series], Mapping[VariableKey, Floats]], ...] = ()
    """Each gives some of those that follow from all the series together, and belong to no device."""
    past: FixedPast | None = None
    """Where the day has begun, and its columns until then are fixed."""

    def __getitem__(self, key: VariableKey) -> Variable:
        return self.variables[key].variable

    @cached_property
    def _sizes(self) -> list[int]:
        return [len(spec.intervals) for spec in self.variables.values()]

    @cached_property
    def _starts(self) -> dict[VariableKey, int]:
        return dict(zip(self.variables, accumulate(self._sizes, initial=0), strict=False))

    @cached_property
    def _by_owner(self) -> dict[str, dict[str, VariableSpec]]:
        owned: defaultdict[str, dict[str, VariableSpec]] = defaultdict(dict)
        for (owner, name), spec in self.variables.items():
            owned[owner][name] = spec
        return owned

    @cached_property
    def _keys(self) -> dict[int, VariableKey]:
        return {spec.variable.id: key for key, spec in self.variables.items()}

    def variables_of(self, owner: str, *roles: Role) -> dict[str, VariableSpec]:
        return {name: spec for name, spec in self._by_owner[owner].items() if spec.role in roles}

    def variables_in(self, group: ConstraintGroup) -> set[VariableKey]:
        return {self._keys[v.id] for constraint in group.constraints for v in constraint.excess.variables()}

    def columns(self, key: VariableKey) -> Ints:
        return self._starts[key] + np.arange(len(self.variables[key].intervals))

    def by_column(self, values: ArrayLike) -> NDArray[Any]:
        """One value a variable, as one a column."""
        return np.repeat(values, self._sizes)

    def columns_with_role(self, *roles: Role) -> Flags:
        return np.isin(_ROLES, roles)[self._roles]

    @cached_property
    def _roles(self) -> Ints:
        numbers = {role: n for n, role in enumerate(_ROLES.tolist())}
        return self.by_column([numbers[spec.role] for spec in self.variables.values()])

    @cached_property
    def device_slack(self) -> Flags:
        """The slack columns that belong to no balance."""
        devices = {unit.key for unit in self.day.units}
        return self.by_column(
            [o in devices and spec.role == "slack" for (o, _), spec in self.variables.items()]
        )

    @property
    def comfort(self) -> Flags:
        """The states that count as demand, such as a room's temperature."""
        keys = {(unit.key, name) for unit in self.day.units for name in unit.device._comfort}
        return self.by_column([key in keys for key in self.variables])

    def modes_in(self, x: Floats) -> Floats:
        """Without the solver's rounding. A few are shares, and stay so."""
        modes = x[: self.program.width][self.columns_with_role("mode")]
        return np.where(np.abs(modes - np.round(modes)) < 1e-6, np.round(modes), modes)

    def rows_where(self, chosen: Callable[[ConstraintGroup], bool], of: Program | None = None) -> Flags:
        """The rows of the chosen groups: in this model's program, or in one that was made from it."""
        flags = np.array([*map(chosen, self.groups), False])  # The last serves rows of no group.
        return flags[(of or self.program).row_group]

    def rows(self, *kinds: Kind, of: Program | None = None) -> Flags:
        return self.rows_where(lambda group: group.kind in kinds, of)

    def grid(self, site: SiteDay | None = None) -> Expression:
        """The net import of a site, or of the plant."""
        if site is None:
            columns = self.imports.indices
            sums = picking(self.program.block[columns], len(self.day.timeline), self.imports.data).T
            return at_columns(columns).mapped(sums)
        key = site.key("grid")
        return self[key, "import"] - self[key, "export"] if site.export_limit_kw else self[key, "import"]

    @cached_property
    def imports(self) -> Matrix:
        """The same as a matrix on the columns, with a row for each site and interval."""
        count, places = len(self.day.timeline), []
        for n, site in enumerate(self.day.sites):
            places.append((n * count, self._starts[site.key("grid"), "import"], 1))
            if site.export_limit_kw:
                places.append((n * count, self._starts[site.key("grid"), "export"], -1))
        rows, columns, signs = np.repeat(places, count, axis=0).T
        steps = np.tile(np.arange(count), len(places))
        shape = (len(self.day.sites) * count, sum(self._sizes))
        return sparse.csr_array((signs * 1.0, (rows + steps, columns + steps)), shape=shape)

    def grid_weights(self) -> Floats:
        """The plant's net import, as weights on the columns."""
        return np.bincount(self.imports.indices, self.imports.data, self.program.width).astype(float)

    def site_kw(self, x: Floats) -> Floats:
        """The net import, by site and interval."""
        return np.asarray(self.imports @ x[: self.imports.shape[1]]).reshape(len(self.day.sites), -1)

    def grid_kw(self, x: Floats) -> Floats:
        return np.asarray(self.site_kw(x).sum(axis=0))

    def shortage_weights(self) -> Floats:
        """How bad a kW of each slack is, where the least must be found."""
        return self.columns_with_role("slack") + _TERMINAL_WEIGHT * self.columns_with_role("terminal_slack")

    def evenness_weights(self) -> Floats:
        """The least sum of squares with these weights spreads a plan over time, and by devices' ratings."""
        rating = self.by_column([np.max(spec.high) for spec in self.variables.values()])
        return np.where(
            self.columns_with_role("plan", "envelope") & (rating > 0), 1 / np.maximum(rating, 1e-300), 0.0
        )

    @cached_property
    def input_keys(self) -> list[VariableKey]:
        return [key for key, spec in self.variables.items() if spec.role == "input"]

    def inputs(self, series: Series) -> Floats:
        """The values of the input columns, in their order, for a day with these series."""
        figures = {
            (unit.key, name): values
            for _, unit, device in series_devices(self.day)
            for name, values in device._inputs(series[device.series], unit.conditions).items()
        }
        for derive in self.derived_inputs:
            figures |= derive(series)
        return np.concatenate([np.zeros(0), *(figures[key] for key in self.input_keys)])

    def for_day(self, series: Series) -> Program:
        """The program for a known day, with every demand, end-of-day condition and delivery met."""
        known = self.program.fixed(self.columns_with_role("input"), self.inputs(series))
        return known.fixed(self.columns_with_role("slack", "terminal_slack", "missed", "against"), 0)

    def priced(self, program: Program, role: Role, price_per_kwh: float) -> Program:
        """Let one sort of slack be used, at a price."""
        columns = np.flatnonzero(self.columns_with_role(role))
        freed = program.bounded(columns, 0, self.program.high[columns])
        return freed.with_objective(columns, -price_per_kwh * self.day.timeline.step_hours)

    def resting_prices(self, *roles: Role) -> Floats:
        """What keeps these columns idle in the day's resting hours. It steers, and is never paid."""
        day, program = self.day, self.program
        resting = self.columns_with_role(*roles) & day.resting[program.block] & (program.low >= 0)
        return resting * _RESTING * day.highest_price * day.timeline.step_hours

    def rested(self) -> Model:
        objective = self.program.objective - self.resting_prices("plan", "flex")
        return replace(self, program=replace(self.program, objective=objective))

    def extended(self, builder: ModelBuilder) -> Model:
        """This model with further variables, constraints and revenue, such as a market's."""
        variables, new = self.variables | builder.variables, builder.variables.values()
        first_in_hour = np.diff(self.day.timeline.hour_index, prepend=-1) > 0
        first_in_hour[self.day.first] = True
        switches = [key for key, spec in variables.items() if spec.integer and spec.role in ("mode", "offer")]
        ranks = {key: n for n, key in enumerate(switches, start=1)}
        devices = {unit.key for unit in self.day.units}
        ranks |= {
            key: -1
            for key, spec in builder.variables.items()
            if spec.role in ("envelope", "detail") or (spec.role == "slack" and key[0] in devices)
        }

        sizes = [len(spec.intervals) for spec in new]

        def spread(each: Iterable[ArrayLike]) -> Floats:
            values = np.empty(sum(sizes))
            for value, size, end in zip(each, sizes, accumulate(sizes), strict=True):
                values[end - size : end] = value
            return values

        program = self.program.with_columns(
            sum(sizes),
            low=spread(spec.low for spec in new),
            high=spread(spec.high for spec in new),
            integer=spread(spec.integer and (not spec.hourly or first_in_hour) for spec in new),
            unitless=spread(spec.role in ("mode", "offer") for spec in new),
            block=spread(spec.intervals for spec in new),
            switch=spread(ranks.get(key, 0) for key in builder.variables),
            site=spread(spec.site for spec in new) if self.day.is_large else -1,
        )
        program = with_expressions(
            program,
            [spec.variable for spec in variables.values()],
            [constraint for group in builder.groups for constraint in group.constraints],
            builder.revenue,
            [n for n, group in enumerate(builder.groups, len(self.groups)) for _ in group.constraints],
        )
        model = replace(self, variables=variables, groups=(*self.groups, *builder.groups), program=program)
        pairs = [np.column_stack([model.columns(a), model.columns(b)]) for a, b in builder.exclusive]
        return replace(model, program=replace(program, exclusive=np.vstack([program.exclusive, *pairs])))
