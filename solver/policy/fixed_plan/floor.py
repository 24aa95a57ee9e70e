"""The proven floor of a fixed plan's revenue. With the plan fixed, the hours are independent."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.ccg.adversary import BudgetAdversary
from solver.ccg.problem import Scenario, split_stages, with_copy
from solver.core.arrays import Flags, Floats, Ints
from solver.day import Day, series_devices
from solver.devices.protocol import Kind
from solver.lp.deadline import NO_DEADLINE, Deadline
from solver.lp.highs import Lp
from solver.lp.program import Program, picking
from solver.lp.rowwise import lp_of
from solver.model.keys import MARKET
from solver.model.plant_model import Model
from solver.model.site_budget import is_pooled
from solver.model.uncertainty_set import (
    budget_set,
    corner_shares,
    demand_shares,
    deviated_day,
    opposing_shares,
    pattern_shares,
    uncertain_devices,
)
from solver.policy.fixed_plan.budget import spend

_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class RevenueFloor:
    proven: float
    found: float
    shares: Floats
    """The worst point that was found, in the coordinates of `budget_set`."""


def is_listed(day: Day) -> bool:
    """Whether a floor tabulates every vertex of an hour."""
    return not is_pooled(day) and pattern_shares(day) is not None


class PlanFloor:
    """For a priced program in which the `plan` columns are decided before the day.

    With few series, every vertex of an hour is solved, and the budgets are spent on that table: exact.

    With many, the loss is split in two at the forecast's energy prices. The part that is linear at those
    prices is spent exactly. What is left grows with how far a carrier's price moves, so in each interval
    it is worst at one of the carriers' corners; it is charged to every interval, whatever the budgets.
    That needs each site's pay to stand on its own.
    """

    def __init__(self, model: Model, program: Program, plan: Flags) -> None:
        day, self.model = model.day, model
        self.problem = split_stages(program, plan, model.columns_with_role("input"))
        self.region = budget_set(model)
        self.adversary = BudgetAdversary(self.problem, self.region, [opposing_shares(day)])
        listed = pattern_shares(day) if is_listed(day) else None
        self.listed, patterns = listed is not None, listed or corner_shares(day) or []
        self.signs = np.array([[p[name] for name in day.bands] for p in patterns], dtype=float)
        self.points = np.array([self.region.point(np.repeat(s, day.timeline.hour_count)) for s in self.signs])
        if len(self.points) and not self.listed:  # The corners are the worst only if nothing else moves.
            derived = np.repeat([owner == MARKET for owner, _ in model.input_keys], len(day.timeline))
            least = self.region.centre + self.region.up.minimum(self.region.down).minimum(0).sum(axis=1)
            self.points[:, derived] = least[derived]
        hours, count = day.timeline.hour_index[program.block], len(day.timeline)
        sites = model.by_column([max(spec.site, 0) for spec in model.variables.values()])
        self.cell: Ints = hours if self.listed else sites * count + program.block
        self.cells = int(self.cell.max()) + 1

    @property
    def separable(self) -> bool:
        """Whether the cells are independent once the plan is fixed, which every floor here relies on."""
        second = self.problem.second
        later = ~self.problem.shared & (second.low < second.high)
        least, most = replace(second, matrix=second.matrix[:, later], block=self.cell[later]).row_blocks()
        return bool((least >= most).all())

    def table(self, x: Floats, deadline: Deadline) -> Floats:
        """The second stage's value, by pattern and cell."""
        self.adversary.decide(x)
        return np.array([self.by_cell(point, deadline) for point in self.points])

    def by_cell(self, point: Floats, deadline: Deadline = NO_DEADLINE) -> Floats:
        """The same for one point, once the adversary has been told the plan."""
        self.adversary.value_at(point, deadline)
        return np.bincount(
            self.cell, self.problem.second.objective * self.adversary.lp.x(), self.cells
        ).astype(float)

    def evaluate(self, x: Floats, deadline: Deadline = NO_DEADLINE) -> RevenueFloor:
        own = self.problem.first.objective_value(x)
        if self.listed:
            return self._spent(own, self.table(x, deadline))
        subproblem = self.adversary.search(x, deadline)
        if not len(self.points):
            subproblem = self.adversary.prove(
                x, subproblem, np.inf, 1e-3 * abs(own + subproblem.found), deadline
            )
        assert subproblem.shares is not None
        if not len(self.points):
            return RevenueFloor(own + subproblem.proven, own + subproblem.found, subproblem.shares)
        table = self.table(x, deadline)
        bounds = []
        for point in (self.region.centre, self.region.point(subproblem.shares)):
            at_corners, spent = self._linear_part(x, point)
            bounds.append(float((table - at_corners).min(axis=0).sum()) + spent)
            if bounds[-1] >= subproblem.found - 1e-9 * abs(subproblem.found):
                break
        return RevenueFloor(
            own + min(max(bounds), subproblem.found), own + subproblem.found, subproblem.shares
        )

    def _spent(self, own: float, table: Floats) -> RevenueFloor:
        hours = np.arange(self.cells)
        use = np.repeat(np.abs(self.signs)[:, None, :], self.cells, axis=1)
        spending = spend(table, use, self.region.budgets)
        floor, signs = spending.floor, self.signs[:, None, :]
        free = (self._saturated[1] & (signs > 0)) | (self._saturated[-1] & (signs < 0))
        if free.any():  # There a small part of the band does all the harm, so the budget cannot ration it.
            floor = spend(table, use * ~free, self.region.budgets).floor
        found = float(table[spending.patterns, hours].sum())
        return RevenueFloor(own + min(floor, found), own + found, self.signs[spending.patterns].T.ravel())

    @cached_property
    def _saturated(self) -> dict[int, Flags]:
        """Towards the upper and the lower end of the band: by hour and series."""
        day, numbers = self.model.day, {name: n for n, name in enumerate(self.model.day.bands)}
        found = {sign: np.zeros((day.timeline.hour_count, len(day.bands)), dtype=bool) for sign in (1, -1)}
        for _, unit, device in series_devices(day):
            if band := day.bands.get(device.series):
                for sign, end in ((1, band.high), (-1, band.low)):
                    where = device._saturates(day.series[device.series], end, unit.conditions)
                    found[sign][day.timeline.hour_index[where], numbers[device.series]] = True
        return found

    @cached_property
    def _series_number(self) -> Ints:
        """By column: which uncertain series its device follows, if it is decided on the day; else -1."""
        model, numbers = self.model, {name: n for n, name in enumerate(self.model.day.bands)}
        series = {key: numbers[device.series] for key, device in uncertain_devices(model.day).items()}
        return np.where(
            self.problem.shared, -1, model.by_column([series.get(o, -1) for o, _ in model.variables])
        )

    def _gains(self, x: Floats, point: Floats) -> Floats:
        """What the columns of the series' own devices gain at the energy prices of `point`.

        The rows are for every series at its forecast, at its upper end, and at its lower end.
        """
        model, day, second, inside = self.model, self.model.day, self.problem.second, self._series_number >= 0
        self.adversary.decide(x)
        self.adversary.value_at(point)
        balances, owners = model.rows(Kind.BALANCE, of=second), uncertain_devices(day)
        value = second.objective - second.matrix[balances].T @ self.adversary.lp.row_prices()[balances]
        alone = second.only_rows(model.rows_where(lambda group: group.owner in owners, second))
        lp, gains = lp_of(replace(alone.fixed(~inside, x[~inside]), objective=value * inside)), []
        for sign in (0, 1, -1):
            lp.fix(
                np.flatnonzero(self.problem.uncertain),
                model.inputs(deviated_day(day, dict.fromkeys(day.bands, sign))),
            )
            lp.optimise()
            gains.append((value * lp.x())[inside])
        return np.asarray(np.array(gains) - gains[0])

    def _at_corners(self, gains: Floats) -> Floats:
        """Their sums, by corner and cell."""
        inside, columns = self._series_number >= 0, np.arange(gains.shape[1])
        ends = self.signs.astype(int)[:, self._series_number[inside]]
        return np.array([np.bincount(self.cell[inside], gains[end, columns], self.cells) for end in ends])

    def _linear_part(self, x: Floats, point: Floats) -> tuple[Floats, float]:
        """The series' own gains at the energy prices of `point`: by corner and cell, and their least sum."""
        gains, inside, timeline = self._gains(x, point), self._series_number >= 0, self.model.day.timeline
        coordinate = (
            self._series_number * timeline.hour_count + timeline.hour_index[self.problem.second.block]
        )[inside]
        up, down = (np.bincount(coordinate, gains[sign], len(self.region.group)) for sign in (1, -1))
        free = np.minimum(
            self._saturated[1].T.ravel() * np.minimum(up, 0),
            self._saturated[-1].T.ravel() * np.minimum(down, 0),
        )
        shares = self.region.extreme(free - up, free - down)
        return self._at_corners(gains), float(
            free.sum() + np.abs(shares) @ (np.where(shares > 0, up, down) - free)
        )

    def least_by_cell(self, x: Floats) -> Floats:
        """A floor on each cell's revenue, whatever the budgets. The hours must not be `listed`."""
        gains, inside = self._gains(x, self.region.centre), self._series_number >= 0
        pairs, pair = np.unique((self._series_number * self.cells + self.cell)[inside], return_inverse=True)
        least = np.min([np.bincount(pair, each) for each in gains], axis=0)
        left = (self.table(x, NO_DEADLINE) - self._at_corners(gains)).min(axis=0)
        return np.asarray(left + np.bincount(pairs % self.cells, least, self.cells))

    def of_best_plan(self, shares: Floats, enough: float, deadline: Deadline) -> float:
        """The floor of the best plan that a few rounds find, starting from the plan for `shares`.

        A plan is one way to run the day, so this is also a floor for a dispatch with foresight.
        """
        if not len(self.points):
            return -np.inf
        problem, day, budgets = self.problem, self.model.day, self.region.budgets
        first, cells = problem.first.width, np.arange(self.cells)
        master = problem.first.with_columns(self.cells, low=-np.inf, objective=1.0)
        master = master.with_columns(len(budgets), high=np.inf if self.listed else 0.0, objective=-budgets)
        to_cells = picking(self.cell, self.cells, problem.second.objective).T
        row_cell = np.zeros(len(problem.second.row_low), dtype=np.int64)
        entries = problem.second.matrix[:, ~problem.shared].tocoo()
        row_cell[entries.row] = self.cell[~problem.shared][entries.col]
        cell_of_input, uses = self.cell[problem.uncertain], np.abs(self.signs)

        direction = np.array(list(demand_shares(day).values()))
        seeds = [0 * direction, direction, -direction] if self.listed else [direction, -direction]
        seeds = [np.tile(seed, (self.cells, 1)) for seed in seeds]
        if self.listed:
            seeds.append(shares.reshape(len(budgets), self.cells).T)
        new = [(np.abs(self.signs[:, None] - seed).sum(axis=2).argmin(axis=0), cells >= 0) for seed in seeds]
        offsets, proven = np.zeros((len(self.points), self.cells)), -np.inf
        if not self.listed:
            typical = Lp(with_copy(problem.first, problem, Scenario(self.region.point(shares)))[0]).solve(
                deadline
            )
            assert typical is not None
            offsets = self._linear_part(typical[:first], self.region.point(shares))[0]
        for _ in range(_MOST_ROUNDS):
            for patterns, chosen in new:
                u = self.points[patterns[cell_of_input], np.arange(len(cell_of_input))]
                master, where, known = with_copy(master, problem, Scenario(u, chosen[row_cell]))
                earned = picking(first + cells, master.width) - to_cells @ where
                relief = sparse.csr_array(uses[patterns]) @ picking(
                    first + self.cells + np.arange(len(budgets)), master.width
                )
                limit = to_cells @ known - offsets[patterns, cells]
                master = master.with_rows((earned - relief)[chosen], -np.inf, limit[chosen])
            solved = Lp(master).solve(deadline)
            if solved is None:
                break
            x, believed, prices = np.split(
                solved, [first, first + self.cells, first + self.cells + len(budgets)]
            )[:3]
            table = self.table(x, deadline)
            floor = (
                self._spent(problem.first.objective_value(x), table)
                if self.listed
                else self.evaluate(x, deadline)
            )
            proven = max(proven, floor.proven)
            priced = table - offsets + (uses @ prices)[:, None]
            short = believed - priced.min(axis=0)
            estimate = floor.proven + short.clip(min=0).sum()
            if proven >= enough or estimate - floor.proven <= 2e-4 * abs(estimate):
                break
            new = [(priced.argmin(axis=0), short > 1e-6 * abs(estimate))]
        return proven
