"""Looking for a day in the set on which a plan, or the rest of one, fails."""

from dataclasses import replace

import numpy as np

from solver.ccg.adversary import Adversary, BudgetAdversary, ListAdversary, check_feasibility
from solver.ccg.problem import Scenario, TwoStage
from solver.ccg.sets import ScenarioList
from solver.core.arrays import Floats
from solver.lp.deadline import NO_DEADLINE
from solver.model.plant_model import Model
from solver.model.site_budget import is_pooled
from solver.model.uncertainty_set import budget_set, corner_days


def choose_adversary(model: Model, problem: TwoStage) -> Adversary:
    """For a `feasibility_problem`: the corners if they can be listed, and else the exact subproblem."""
    if corners := corner_days(model.day):
        corners += [model.day.series] if is_pooled(model.day) else []
        return ListAdversary(problem, ScenarioList(np.array([model.inputs(series) for series in corners])))
    # Any hour can be the bad one, so the budgets ration nothing.
    region, hours = budget_set(model), float(model.day.timeline.hour_count)
    return BudgetAdversary(problem, replace(region, budgets=np.full(len(region.budgets), hours)))


class FeasibilityOracle:
    """Answers for one plan after another as the day goes on, and proves nothing twice."""

    def __init__(self, model: Model, problem: TwoStage) -> None:
        self._model, self._problem = model, problem
        self._row_interval = problem.second.row_blocks()[1]
        entries = problem.second.matrix.tocoo()
        self._last_use = np.full(problem.second.width, -1)
        np.maximum.at(self._last_use, entries.col, self._row_interval[entries.row])
        self._adversary: Adversary | None = None
        self._proven: tuple[int, Floats] | None = None

    def violations(self, x: Floats, first: int) -> list[Scenario]:
        """Days that break the plan from interval `first` on. If there are none, it is proven."""
        x = x[: self._model.program.width]
        if first > self._row_interval.max() or self._is_proven(x, first):
            return []
        adversary = self._adversary_from(first)
        result = check_feasibility(adversary, x, NO_DEADLINE)
        if result.proven < -adversary.feasibility_tolerance and result.scenarios:
            return result.scenarios
        self._proven = (first, x)
        return []

    def _is_proven(self, x: Floats, first: int) -> bool:
        if self._proven is None or first < self._proven[0]:
            return False
        matters = self._problem.shared & (self._last_use >= first)
        return bool((np.abs(x - self._proven[1])[matters] < 1e-9).all())

    def _adversary_from(self, first: int) -> Adversary:
        second = self._problem.second.with_free_rows(self._row_interval < first)
        if isinstance(self._adversary, ListAdversary):  # Its LP stays warm.
            self._adversary.lp.bound_rows(np.arange(len(second.row_low)), second.row_low, second.row_high)
        else:
            self._adversary = choose_adversary(self._model, replace(self._problem, second=second))
        return self._adversary
