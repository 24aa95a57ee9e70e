"""The second stage that guards a fixed plan: can each interval be served, and its firm delivery reached?"""

from dataclasses import replace

import numpy as np

from solver.ccg.problem import Scenario, TwoStage
from solver.core.arrays import Floats
from solver.lp.program import Program
from solver.model.plant_model import Model
from solver.model.uncertainty_set import corner_shares, demand_shares, strayed


def guarded(model: Model, first: Program) -> TwoStage:
    """`first` holds the dispatch at the forecast. In the second stage only slack costs, at 1 a kW."""
    on_the_day, whole = model.having("flow", "flex", "slack", "input"), model.program
    second = whole.only_rows(whole.touching(on_the_day) & ~whole.touching(model.having("pay")))
    second = replace(second, value=-model.having("slack").astype(float), offset=0.0)
    return TwoStage(first, second, ~on_the_day, model.having("input"), must_hold=True)


def end_points(model: Model) -> list[Floats]:
    """The inputs of the days with the most and the least demand."""
    directions = demand_shares(model.day).items()
    return [
        model.inputs(strayed(model.day, {name: sign * up for name, up in directions})) for sign in (1, -1)
    ]


def corner_points(model: Model) -> Floats:
    """Empty if the corners are too many to list."""
    return np.array([model.inputs(strayed(model.day, shares)) for shares in corner_shares(model.day) or []])


def opposing_seeds(model: Model, problem: TwoStage, sign: Floats) -> list[Scenario]:
    """The most demand where import is to be held down, and the least where it is to be held up."""
    if not model.day.bands:
        return []
    second = problem.second
    # Shifting more load away than a low day has is the one breach that slack does not absorb.
    bare = second.touching(problem.uncertain) & ~second.touching(problem.own)
    direction, (most, least) = sign[second.row_blocks()[1]], end_points(model)
    return [Scenario(most, (direction > 0) | bare), Scenario(least, (direction < 0) | bare)]
