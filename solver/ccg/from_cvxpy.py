"""Two-stage robust problems stated in CVXPY."""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from solver.ccg.adversary import Adversary, BudgetAdversary, ListAdversary
from solver.ccg.algorithm import run_ccg
from solver.ccg.problem import Scenario, split_stages
from solver.ccg.sets import BudgetSet, ScenarioList
from solver.core.arrays import Floats
from solver.lp.deadline import Deadline
from solver.lp.extraction import with_model
from solver.lp.program import Program, empty_program

_READ = ("nonneg", "nonpos", "boolean", "integer", "bounds")


@dataclass(frozen=True)
class RobustBounds:
    """The optimum lies between these. The one on the safe side is attained by the decision that was set."""

    lower: float
    upper: float
    timed_out: bool
    worst_case: Floats | None


def solve_two_stage(
    problem: cp.Problem,
    first: Sequence[cp.Variable],
    uncertain: cp.Variable,
    region: BudgetSet | ScenarioList,
    *,
    gap: float = 1e-6,
    time_limit_s: float = np.inf,
) -> RobustBounds:
    """Choose `first`, then let `uncertain` be the worst of `region`, then choose the other variables.

    The problem is linear, and only `first` may be integer. Constraints that `uncertain` enters need priced
    slack, so that the second stage always has a solution. The variables in `first` are given their values.
    """
    ahead = {variable.id for variable in first}
    later = [v for v in problem.variables() if v.id not in ahead and v.id != uncertain.id]
    variables, sign = [*first, uncertain, *later], 1 if isinstance(problem.objective, cp.Maximize) else -1
    program = with_model(_columns(variables), variables, problem.constraints, sign * problem.objective.expr)
    stage = np.repeat([0] * len(first) + [1] + [2] * len(later), [v.size for v in variables])
    if (program.integer & (stage > 0)).any():
        raise ValueError("only first-stage variables may be integer")
    stages = split_stages(program, stage == 0, stage == 1)
    adversary: Adversary
    if isinstance(region, BudgetSet):
        adversary, seed = BudgetAdversary(stages, region), region.centre
    else:
        adversary, seed = ListAdversary(stages, region), region.points[0]
    state = run_ccg(
        stages,
        adversary,
        lambda value: max(gap * abs(value), 1e-7),
        Deadline(time_limit_s),
        seeds=[Scenario(seed)],
    )
    starts = np.cumsum([variable.size for variable in first])
    for variable, values in zip(first, [] if state.x is None else np.split(state.x, starts), strict=False):
        variable.project_and_assign(values.reshape(variable.shape, order="F"))
    lower, upper = sorted([sign * state.lower, sign * state.upper])
    return RobustBounds(
        lower, upper, state.timed_out, state.subproblem.scenarios[0].u if state.subproblem else None
    )


def _columns(variables: Sequence[cp.Variable]) -> Program:
    program = empty_program()
    for variable in variables:
        stated = {name: value for name, value in variable.attributes.items() if value}
        if unread := [
            n for n, value in stated.items() if n not in _READ or (n != "bounds" and value is not True)
        ]:
            raise ValueError(f"'{variable.name()}' is {unread[0]}; state that as a constraint")
        low, high = (np.ravel(end, order="F") for end in stated.get("bounds", (-np.inf, np.inf)))
        if "nonneg" in stated or "boolean" in stated:
            low = np.maximum(low, 0)
        high = np.minimum(high, 0 if "nonpos" in stated else 1 if "boolean" in stated else np.inf)
        program = program.with_columns(
            variable.size, low, high, integer=bool({"boolean", "integer"} & {*stated})
        )
    return program
