from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from solver.ccg.from_cvxpy import solve_two_stage
from solver.ccg.sets import BudgetSet, ScenarioList

SHIPPING = np.array([[22, 33, 24], [33, 23, 30], [20, 25, 27]])
DEMAND = np.array([206, 274, 220])


def location_problem(opening=(400, 414, 326), capacity=(18, 25, 20), shipping=SHIPPING):
    sites, towns = shipping.shape
    opened, size = cp.Variable(sites, boolean=True), cp.Variable(sites, nonneg=True)
    demand, short = cp.Variable(towns), cp.Variable(towns, nonneg=True)
    shipped = cp.Variable((sites, towns), nonneg=True)
    cost = np.array(opening) @ opened + np.array(capacity) @ size + cp.sum(cp.multiply(shipping, shipped))
    constraints = [size <= 800 * opened, shipped.sum(axis=1) <= size, shipped.sum(axis=0) + short >= demand]
    return cp.Problem(cp.Minimize(cost + 500 * cp.sum(short)), constraints), [opened, size], demand


def vertices(rows, limits):
    found = set()
    for active in map(list, combinations(range(len(rows)), rows.shape[1])):
        if abs(np.linalg.det(rows[active])) > 1e-9:
            point = np.linalg.solve(rows[active], limits[active])
            if (rows @ point <= limits + 1e-9).all():
                found.add(tuple(np.round(point, 9) + 0.0))
    return np.array(sorted(found))


def test_zeng_and_zhao():
    rows = np.vstack([np.eye(3), -np.eye(3), [1, 1, 1], [1, 1, 0]])
    corners = vertices(rows, np.array([1, 1, 1, 0, 0, 0, 1.8, 1.2]))
    assert len(corners) == 12
    problem, first, demand = location_problem()
    bounds = solve_two_stage(problem, first, demand, ScenarioList(DEMAND + 40 * corners))
    assert (bounds.lower, bounds.upper) == pytest.approx((33_680, 33_680), abs=0.05)
    assert first[0].value.tolist() == [1, 0, 1]


def budget_corners(count, budget):
    levels = {0, 1, -1, budget % 1, -(budget % 1)}
    return np.array([s for s in product(levels, repeat=count) if np.abs(s).sum() <= budget + 1e-9])


def by_enumeration(opening, capacity, shipping, days):
    """Every choice of sites, each with one LP that holds every day."""
    sites, towns = shipping.shape
    block = np.block(
        [
            [np.kron(np.eye(sites), np.ones(towns)), np.zeros((sites, towns))],
            [-np.kron(np.ones(sites), np.eye(towns)), -np.eye(towns)],
            [shipping.ravel(), np.full(towns, 500)],
        ]
    )
    link = np.zeros((len(block), sites + 1))
    link[:sites, :sites], link[-1, -1] = -np.eye(sites), -1
    matrix = np.hstack([np.tile(link, (len(days), 1)), np.kron(np.eye(len(days)), block)])
    sides = np.concatenate([[*np.zeros(sites), *-day, 0] for day in days])
    rest = matrix.shape[1] - sites
    costs = np.concatenate([capacity, [1], np.zeros(rest - 1)])
    return min(
        opening @ opened
        + linprog(costs, matrix, sides, bounds=[(0, 800 * o) for o in opened] + [(0, None)] * rest).fun
        for opened in product((0, 1), repeat=sites)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "budget"), list(enumerate([0, 1, 2, 1.5, 0.4, 3, 2.7])))
def test_a_budget_set_agrees_with_every_vertex(seed, budget):
    random = np.random.default_rng(seed)
    opening, capacity = random.uniform(200, 3000, 3), random.uniform(10, 30, 3)
    shipping, deviation = random.uniform(10, 60, (3, 3)), random.uniform(20, 150, 3)
    problem, first, demand = location_problem(opening, capacity, shipping)
    bounds = solve_two_stage(problem, first, demand, BudgetSet.around(DEMAND, deviation, budget), gap=1e-5)
    best = by_enumeration(opening, capacity, shipping, DEMAND + deviation * budget_corners(3, budget))
    assert bounds.lower - 1e-3 <= best <= bounds.upper + 1e-3
    assert bounds.upper - bounds.lower <= 1e-5 * best + 1e-3
    assert np.abs((bounds.worst_case - DEMAND) / deviation).sum() <= budget + 1e-9


def test_no_time_proves_nothing():
    problem, first, demand = location_problem()
    bounds = solve_two_stage(problem, first, demand, BudgetSet.around(DEMAND, 40, 2), time_limit_s=0)
    assert (bounds.lower, bounds.upper, bounds.timed_out) == (-np.inf, np.inf, True)
    assert first[0].value is None


def test_a_second_stage_without_slack_is_refused():
    stock, sold, demand = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable(1)
    problem = cp.Problem(cp.Minimize(stock + sold), [sold <= stock, sold >= demand])
    with pytest.raises(ValueError, match="priced slack"):
        solve_two_stage(problem, [stock], demand, ScenarioList(np.array([[1.0], [2.0]])))


def test_an_integer_second_stage_is_refused():
    stock, sold, demand = cp.Variable(nonneg=True), cp.Variable(integer=True), cp.Variable(1)
    problem = cp.Problem(cp.Minimize(stock + sold), [sold + stock >= demand])
    with pytest.raises(ValueError, match="only first-stage"):
        solve_two_stage(problem, [stock], demand, BudgetSet.around([1], 1, 1))
