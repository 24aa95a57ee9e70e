"""The one adapter to HiGHS, with an explicit map of its statuses. One that is in doubt proves nothing."""

from contextlib import suppress
from dataclasses import dataclass, replace

import highspy
import numpy as np
from numpy.typing import ArrayLike

from solver.core.arrays import Flags, Floats, Ints
from solver.core.errors import SolverError, TimeLimitError
from solver.core.messages import Message
from solver.lp.deadline import NO_DEADLINE, Deadline, out_of_time
from solver.lp.program import Program
from solver.lp.scaling import scaling_of

_Status = highspy.HighsModelStatus
_NOTHING_FOUND = (_Status.kInfeasible, _Status.kObjectiveBound)
_SETTLED = (_Status.kOptimal, _Status.kModelEmpty, _Status.kTimeLimit)
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kObjectiveTarget, _Status.kInterrupt)
_HAS_SOLUTION = 2
_PRICE_NOISE = 1e-6
_LEAST_FOR_PRESOLVE = 1e-5
"""With a coefficient near its tolerance, as a meter's watt is at 5 GW, presolve can cut off the optimum."""
_USUAL: dict[str, object] = {"presolve": "choose", "solver": "choose", "simplex_strategy": 1}
_OTHER_MEANS: tuple[dict[str, object], ...] = (
    {"presolve": "off"},
    {"presolve": "on"},
    {"presolve": "off", "solver": "ipx"},
    {"presolve": "off", "simplex_strategy": 4},
)
"""For an LP, each from a cold start: the dual simplex, interior points, and the primal simplex."""
_OTHER_SEARCHES: tuple[dict[str, object], ...] = (
    {"presolve": "off"},
    {"presolve": "off", "random_seed": 1, "mip_feasibility_tolerance": 1e-7},
)


@dataclass(frozen=True, eq=False)
class MilpResult:
    """The best solution found, if any, and a proven upper bound: -inf if there is no solution at all."""

    x: Floats | None
    value: float
    bound: float
    timed_out: bool = False


def with_leeway(least: ArrayLike, x: Floats) -> Floats:
    """An upper bound from the least amounts that the solution x needed, loosened by HiGHS's own tolerance.

    x may itself lean on that tolerance, and then a bound at exactly those amounts leaves no solution.
    """
    amounts = np.asarray(least, dtype=float)
    return np.where(amounts > 0, amounts + np.maximum(1e-7 * amounts, 1e-8 * np.abs(x).max()), 0.0)


class _ScaledProgram:
    def __init__(self, program: Program, *, integer: bool) -> None:
        scaling = scaling_of(program)
        self.scale, self._money = scaling.unit, scaling.money
        self._column, self._row = scaling.column, scaling.row
        self.offset = program.offset
        matrix = program.matrix
        data = matrix.data * self._column[matrix.indices] / np.repeat(self._row, np.diff(matrix.indptr))
        self._least_coefficient = float(np.abs(data[data != 0]).min(initial=1.0)) if integer else 1.0
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("parallel", "off")
        self.highs.passModel(
            program.width,
            len(program.row_low),
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            -program.objective * self._column / self._money,
            program.low / self._column,
            program.high / self._column,
            program.row_low / self._row,
            program.row_high / self._row,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            data,
            (program.integer & integer).astype(np.int32),
        )

    def _set(self, options: dict[str, object]) -> None:
        for name, setting in options.items():
            self.highs.setOptionValue(name, setting)

    def _run(self, deadline: Deadline) -> highspy.HighsModelStatus:
        if not deadline.left:
            return _Status.kTimeLimit
        # HiGHS counts its limit over all runs of one instance.
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + deadline.left)
        self.highs.run()
        status: highspy.HighsModelStatus = self.highs.getModelStatus()
        return status

    def _failure(self, status: highspy.HighsModelStatus) -> SolverError:
        name = self.highs.modelStatusToString(status)
        return SolverError(Message("highs_status", "HiGHS ended with '{status}'.", status=name))

    def _x(self) -> Floats:
        values = self.highs.getSolution().col_value
        return np.asarray(np.fromiter(values, float, len(values)) * self._column)

    def _objective_value(self, objective: float) -> float:
        return self.offset - objective * self._money


class Lp(_ScaledProgram):
    """A program's linear relaxation, kept in HiGHS so that each solve starts from the last basis."""

    def __init__(self, program: Program, *, most_steps: int | None = None) -> None:
        """A method that takes `most_steps` is given up for another."""
        super().__init__(program, integer=False)
        if most_steps is not None:
            self._set({"simplex_iteration_limit": most_steps, "ipm_iteration_limit": 200})
        self.low, self.high, self._objective = (
            program.low.copy(),
            program.high.copy(),
            program.objective.copy(),
        )
        self._row_low, self._row_high = program.row_low.copy(), program.row_high.copy()
        self._is_warm = False

    def bound(self, columns: Ints, low: ArrayLike, high: ArrayLike) -> None:
        self.low[columns], self.high[columns] = low, high
        scale = self._column[columns]
        low, high = self.low[columns] / scale, self.high[columns] / scale
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        self.bound(columns, values, values)

    def bound_rows(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        self._row_low[rows], self._row_high[rows] = low, high
        scale = self._row[rows]
        low, high = self._row_low[rows] / scale, self._row_high[rows] / scale
        self.highs.changeRowsBounds(len(rows), rows.astype(np.int32), low, high)

    def set_objective(self, columns: Ints, values: ArrayLike) -> None:
        self._objective[columns] = values
        costs = -self._objective[columns] * self._column[columns] / self._money
        self.highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def become(self, program: Program) -> "Lp":
        """Take the bounds and values of a program with the same matrix, and keep the basis."""
        columns = np.flatnonzero((program.low != self.low) | (program.high != self.high))
        self.bound(columns, program.low[columns], program.high[columns])
        rows = np.flatnonzero((program.row_low != self._row_low) | (program.row_high != self._row_high))
        self.bound_rows(rows, program.row_low[rows], program.row_high[rows])
        columns = np.flatnonzero(program.objective != self._objective)
        self.set_objective(columns, program.objective[columns])
        self.offset = program.offset
        return self

    def start_as(self, other: "Lp") -> None:
        """From the basis of a program with entries in the same places, if it has one."""
        if (basis := other.highs.getBasis()).valid:
            self.highs.setBasis(basis)

    def as_changed(self, program: Program) -> Program:
        """The program that this was made from, with the bounds and values that it has now."""
        return replace(
            program,
            low=self.low.copy(),
            high=self.high.copy(),
            row_low=self._row_low.copy(),
            row_high=self._row_high.copy(),
            objective=self._objective.copy(),
        )

    def objective_value(self, x: Floats) -> float:
        return float(self._objective @ x + self.offset)

    def give_up_below(self, value: float) -> None:
        """From now on, a program that is proven to be worth less may be said to have no solution.

        Proving that there is none can take the dual simplex method a thousand times as long.
        """
        self._set({"objective_bound": (self.offset - value) / self._money})

    def optimise(self, deadline: Deadline = NO_DEADLINE) -> float:
        """The best value, or -inf if there is no solution."""
        if (status := self._run(deadline)) == _Status.kObjectiveBound:
            return -np.inf
        # Only a cold solve uses presolve, whose word that there is no solution is not taken alone.
        if status not in _SETTLED and not (status == _Status.kInfeasible and self._is_warm):
            status = self._run_by_other_means(deadline)
        self._is_warm = self._is_warm or status != _Status.kTimeLimit
        if status == _Status.kTimeLimit:
            raise out_of_time()
        if status == _Status.kModelEmpty:
            broken = np.maximum(self._row_low, -self._row_high) > 1e-7 * self.scale
            return -np.inf if broken.any() else self.offset
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return -np.inf
        if status != _Status.kOptimal:
            raise self._failure(status)
        return self._objective_value(self.highs.getObjectiveValue())

    def _run_by_other_means(self, deadline: Deadline) -> highspy.HighsModelStatus:
        for means in _OTHER_MEANS:
            self.highs.clearSolver()
            self._set(_USUAL | means)
            status = self._run(deadline)
            if status in (*_SETTLED, _Status.kObjectiveBound) or (
                status == _Status.kInfeasible and means["presolve"] == "off"
            ):
                break
        self._set(_USUAL | {"presolve": "off"})
        return status

    def x(self) -> Floats:
        return self._x()

    def solve(self, deadline: Deadline = NO_DEADLINE) -> Floats | None:
        return None if self.optimise(deadline) == -np.inf else self._x()

    def row_prices(self) -> Floats:
        """What raising each row's bounds by one unit would add to the value."""
        return np.asarray(-np.array(self.highs.getSolution().row_dual) * self._money / self._row)

    def column_prices(self) -> Floats:
        """The same for each column's bounds."""
        return np.asarray(-np.array(self.highs.getSolution().col_dual) * self._money / self._column)

    def binding(self) -> tuple[Flags, Flags]:
        """The rows and the columns that are at a bound in every optimal solution."""
        solution = self.highs.getSolution()
        return np.abs(solution.row_dual) > _PRICE_NOISE, np.abs(solution.col_dual) > _PRICE_NOISE


class _Mip(_ScaledProgram):
    def solve(self, goal: "_Goal", deadline: Deadline, start: Floats | None, **options: object) -> MilpResult:
        settings: dict[str, object] = {
            "mip_rel_gap": 0.0,
            "mip_abs_gap": max(goal.tolerance / self._money, 1e-6),
            "objective_target": (self.offset - goal.enough) / self._money,
            "objective_bound": (self.offset - goal.cutoff) / self._money,
            **({"presolve": "off"} if self._least_coefficient < _LEAST_FOR_PRESOLVE else {}),
            **options,
        }
        self._set(settings)
        if start is not None:
            self.highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start / self._column)
        if not deadline.left:
            return MilpResult(None, -np.inf, np.inf, timed_out=True)
        status = self._run(deadline)
        if status in _NOTHING_FOUND:
            return MilpResult(None, -np.inf, goal.cutoff)
        if status != _Status.kOptimal and status not in _STOPPED:
            raise self._failure(status)
        info, timed_out = self.highs.getInfo(), status == _Status.kTimeLimit
        # Before the search begins, the dual bound's field holds a zero that means nothing.
        searched = info.valid and info.mip_node_count >= 0
        # What the cutoff pruned was never looked at, so the bound says nothing below it.
        bound = max(self._objective_value(info.mip_dual_bound), goal.cutoff) if searched else np.inf
        if not info.valid or info.primal_solution_status != _HAS_SOLUTION:
            return MilpResult(None, -np.inf, bound, timed_out)
        value = self._objective_value(info.objective_function_value)
        return MilpResult(self._x(), value, max(bound, value), timed_out)


@dataclass(frozen=True)
class _Goal:
    tolerance: float
    enough: float
    cutoff: float


def branch_and_cut(
    program: Program,
    tolerance: float,
    deadline: Deadline,
    start: Floats | None = None,
    *,
    enough: float = np.inf,
    cutoff: float = -np.inf,
    **options: object,
) -> MilpResult:
    """HiGHS's own search, which does not see `exclusive`.

    It stops at an absolute gap or at a value that is `enough`, and ignores solutions below `cutoff`.
    """
    if not program.integer.any():
        try:
            x = Lp(program).solve(deadline)
        except TimeLimitError:
            return MilpResult(None, -np.inf, np.inf, timed_out=True)
        value = -np.inf if x is None else program.objective_value(x)
        return MilpResult(x, value, value)
    goal = _Goal(tolerance, enough, cutoff)
    # Presolve is reported to call some big-M models infeasible, so finding nothing is confirmed without it.
    with suppress(SolverError):
        outcome = _Mip(program, integer=True).solve(goal, deadline, start, **options)
        if outcome.bound > cutoff:
            return outcome
    for means in _OTHER_SEARCHES[:-1]:
        with suppress(SolverError):
            return _Mip(program, integer=True).solve(goal, deadline, start, **options | means)
    return _Mip(program, integer=True).solve(goal, deadline, start, **options | _OTHER_SEARCHES[-1])
