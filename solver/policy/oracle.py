"""Looking for a day in the bid's set on which the rest of a plan fails."""

from dataclasses import replace

import numpy as np

from solver.ccg.adversary import BudgetAdversary, ListAdversary
from solver.ccg.problem import Scenario, TwoStage
from solver.ccg.sets import ScenarioList
from solver.core.arrays import Floats
from solver.lp.deadline import NO_DEADLINE
from solver.model.plant_model import Model
from solver.model.uncertainty_set import budget_set
from solver.policy.fixed_plan import corner_points


class FeasibilityOracle:
    def __init__(self, model: Model, problem: TwoStage) -> None:
        self._model, self._problem = model, problem
        self._interval = problem.second.row_blocks()[1]
        points = corner_points(model)
        self._corners = ListAdversary(problem, ScenarioList(points)) if len(points) else None
        self._proven = np.full(model.program.width, np.nan)

    def breaches(self, x: Floats, ahead: int) -> list[Scenario]:
        """Days that break the plan from interval `ahead` on. None is a proof that it holds."""
        piece, x = self._model.program.piece, x[: self._model.program.width]
        matters = self._model.having("plan", "firm") & (piece >= ahead)
        if ahead > piece.max() or (np.abs(x - self._proven)[matters] < 1e-9).all():
            return []
        found = self._search(x, ahead)
        if not found:
            self._proven = np.where(piece >= ahead, x, np.nan)
        return found

    def _search(self, x: Floats, ahead: int) -> list[Scenario]:
        second = self._problem.second.without(self._interval < ahead)
        if self._corners is not None:
            self._corners.lp.bound_rows(np.arange(len(second.row_low)), second.row_low, second.row_high)
            return self._corners.search(x, NO_DEADLINE).scenarios
        # As in the bid, any hour can be the bad one, so the budgets ration nothing.
        region = budget_set(self._model)
        adversary = BudgetAdversary(
            replace(self._problem, second=second.only_rows(self._interval >= ahead)),
            replace(region, budgets=np.full(len(region.budgets), 25.0)),
        )
        verdict, breach = adversary.search(x, NO_DEADLINE), adversary.breach
        if verdict.found >= -breach:
            verdict = adversary.prove(x, verdict, -breach, breach / 2, NO_DEADLINE)
        return [] if verdict.proven >= -breach else verdict.scenarios
