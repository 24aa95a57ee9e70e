"""A two-stage robust problem, and its master for a list of scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.lp.program import Matrix, Program, connected_parts, picking, widened


@dataclass(frozen=True, eq=False)
class TwoStage:
    """max over x of [first's value + min over u of max over y of second's value].

    `first` begins with the columns of `second`, which takes its `shared` columns from x and its
    `uncertain` ones from u; the others are its own, y. It must have a solution for every x and u.

    With `feasibility_only`, second's value is no revenue but minus the slack that it needs, and x is
    feasible only if no u needs any.
    """

    first: Program
    second: Program
    shared: Flags
    uncertain: Flags
    feasibility_only: bool = False

    @cached_property
    def own(self) -> Flags:
        return ~self.shared & ~self.uncertain

    @cached_property
    def components(self) -> tuple[Ints, Ints]:
        """For each row and each column of the second stage, the independent part that it belongs to."""
        return connected_parts(self.second.matrix @ sparse.diags_array(self.own * 1.0))


def split_stages(program: Program, first: Flags, uncertain: Flags) -> TwoStage:
    """Give each row and each term of the objective to the earliest stage that knows its columns."""
    later = program.touching(~first)
    second = replace(
        program.only_rows(later).with_objective(first, 0), offset=0.0, integer=program.integer & first
    )
    early = program.only_rows(~later).fixed(~first, 0).with_objective(~first, 0)
    return TwoStage(replace(early, exclusive=program.exclusive[:0]), second, first, uncertain)


@dataclass(frozen=True, eq=False)
class Scenario:
    u: Floats
    rows: Flags | None = None
    """With `feasibility_only`, the master can do with the components that were broken."""
    response: Matrix | None = None
    """If given, the scenario is u + response @ x, which must lie in the set for every feasible x."""


def unknown(found: Sequence[Scenario], known: Sequence[Scenario]) -> list[Scenario]:
    """The scenarios that would add a row to the master."""

    def is_new(scenario: Scenario) -> bool:
        same = [old.rows for old in known if old.response is None and np.array_equal(old.u, scenario.u)]
        if any(rows is None for rows in same):
            return False
        return not same or scenario.rows is None or bool((scenario.rows > np.any(same, axis=0)).any())  # type: ignore[arg-type]

    return [scenario for scenario in found if is_new(scenario)]


def with_copy(master: Program, problem: TwoStage, scenario: Scenario) -> tuple[Program, Matrix, Floats]:
    """Add a copy of the second stage. Its columns are then `where` @ the master's + `known`."""
    second = problem.second
    part = second if scenario.rows is None else second.only_rows(scenario.rows)
    own = problem.own
    if scenario.rows is not None:
        own = own & (abs(part.matrix).sum(axis=0) > 0)
    if problem.feasibility_only:
        own = own & (second.objective == 0)
    known = np.zeros(second.width)
    known[problem.uncertain] = scenario.u
    places = np.where(own, master.width + np.cumsum(own) - 1, np.arange(second.width))
    master = master.with_columns(
        int(own.sum()),
        second.low[own],
        second.high[own],
        block=second.block[own],
        unitless=second.unitless[own],
        site=second.site[own],
    )
    where = picking(places, master.width, own | problem.shared)
    if scenario.response is not None:
        inputs = picking(np.flatnonzero(problem.uncertain), second.width).T
        where = sparse.csr_array(where + inputs @ widened(scenario.response, master.width))
    where.eliminate_zeros()
    used = part.matrix @ known
    master = master.with_rows(part.matrix @ where, part.row_low - used, part.row_high - used, part.row_group)
    return master, where, known


def build_master(problem: TwoStage, scenarios: Sequence[Scenario]) -> Program:
    """The first stage with a copy of the second for each scenario. It begins with the first's columns."""
    master, worst = problem.first, np.array([problem.first.width])
    if not problem.feasibility_only:
        master = master.with_columns(1, low=-np.inf, objective=1.0)
    for scenario in scenarios:
        master, where, known = with_copy(master, problem, scenario)
        if not problem.feasibility_only:
            row = picking(worst, master.width) - sparse.csr_array([problem.second.objective]) @ where
            master = master.with_rows(row, -np.inf, problem.second.objective_value(known))
    return master
