"""The means for large programs, against HiGHS and CVXPY on the same small ones."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from solver.lp.deadline import NO_DEADLINE
from solver.lp.expressions import Variable, added, joined
from solver.lp.extraction import with_expressions, with_model
from solver.lp.highs import Lp, branch_and_cut
from solver.lp.milp import solve_milp
from solver.lp.program import empty_program
from solver.lp.rowwise import RowwiseLp


def assert_solves(program, x):
    used = program.matrix @ x
    assert (np.maximum(program.row_low - used, used - program.row_high) <= 1e-6).all()
    assert (np.maximum(program.low - x, x - program.high) <= 1e-6).all()


def linked_sites(seed, *, whole):
    """Twelve sites of four columns and two rows, three rows over all of them, and a market with a switch."""
    random = np.random.default_rng(seed)
    program = empty_program().with_columns(
        48,
        high=random.integers(1, 9, 48),
        objective=random.normal(size=48),
        site=np.arange(48) // 4,
        integer=whole & (np.arange(48) % 16 == 0),
    )
    program = program.with_rows(sparse.block_diag(random.random((12, 2, 4)), format="csr"), -np.inf, 5)
    program = program.with_columns(1, high=40, objective=2.0).with_columns(
        1, high=1, objective=-5, integer=True
    )
    links = np.column_stack([random.random((3, 48)), -np.ones(3), np.zeros(3)])
    program = program.with_rows(sparse.csr_array(links), 5, 20)
    return program.with_rows(sparse.csr_array([[0] * 48 + [1, -40]]), -np.inf, 0)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_prices_bracket_the_optimum(seed, whole):
    program = linked_sites(seed, whole=whole)
    best = branch_and_cut(program, 0, NO_DEADLINE).value
    found = solve_milp(program, lambda value: 1e-3 * abs(value))
    assert_solves(program, found.x)
    assert (found.x[program.integer] % 1 == 0).all()
    assert found.value - 1e-6 <= best <= found.bound + 1e-6
    assert found.bound - found.value <= (0.02 if whole else 1e-3) * abs(best)


def test_totals_out_of_reach_have_no_solution():
    program = linked_sites(0, whole=False)
    beyond = program.with_rows(sparse.csr_array([[1] * 48 + [0, 0]]), 1e3, np.inf)
    assert solve_milp(beyond, lambda _: 0.1).x is None


@pytest.mark.parametrize("seed", range(20))
def test_lone_rows_are_solved_as_by_highs(seed):
    random = np.random.default_rng(seed)
    matrix = sparse.block_diag(random.choice([-2, -1, 1, 0.5], (10, 1, 4)), format="csr")
    matrix = sparse.vstack([matrix, sparse.random_array((2, 40), density=0.06, rng=random)], format="csr")
    objective = random.choice([-1, -0.5, 0, 0, 1], 40)
    high = np.where((random.random(40) < 0.3) & (objective < 0), np.inf, random.integers(0, 4, 40))
    used = matrix @ (np.minimum(high, 3) * random.random(40))
    program = empty_program().with_columns(40, high=high, objective=objective)
    program = program.with_rows(
        matrix, used - random.choice([0, 1, np.inf], 12), used + random.choice([0, 1, np.inf], 12)
    )
    ours, theirs = RowwiseLp(program), Lp(program)
    for _ in range(3):
        value = ours.optimise()
        assert value == pytest.approx(theirs.optimise(), abs=1e-7)
        if value > -np.inf:
            now = theirs.as_changed(program)
            assert_solves(now, ours.x())
            prices = ours.row_prices()
            gains = now.objective - now.matrix.T @ prices
            # The dual's value, which meets the primal's only for the right prices.
            dual = sum(
                np.where(each > 0, high, low)[np.abs(each) > 1e-9] @ each[np.abs(each) > 1e-9]
                for each, low, high in ((prices, now.row_low, now.row_high), (gains, now.low, now.high))
            )
            assert dual == pytest.approx(value, abs=1e-6)
        column, to = random.integers(0, 40, 1), random.integers(0, 3)
        for lp in (ours, theirs):
            lp.fix(column, to)


def test_expressions_give_the_rows_that_cvxpys_own_do():
    def written(variables, times, join, total):
        rows, revenue = [], []
        for n, (x, y) in enumerate(zip(variables[::2], variables[1::2], strict=True)):
            weights, ramp = np.arange(1.0, x.size + 1) + n, sparse.csr_array(np.tri(x.size))
            rows += [
                x == 0.9 * join([y, x[:-1]]) + weights,
                ramp @ x <= 3 - y,
                times(weights, x)[1:] >= x[0] / 4,
            ]
            revenue.append(weights @ x - 2 * total(x) + n)
        return rows, revenue

    sizes, program = (3, 1, 5, 1, 3, 1), empty_program().with_columns(14)
    own, theirs = ([kind(size) for size in sizes] for kind in (Variable, cp.Variable))
    rows, revenue = written(own, lambda weights, x: weights * x, joined, lambda x: x.sum())
    found = with_expressions(program, own, rows, revenue, [-1] * len(rows))
    rows, revenue = written(theirs, cp.multiply, cp.hstack, cp.sum)
    wanted = with_model(program, theirs, rows, sum(revenue))
    for each in (found, wanted):
        assert each.matrix.shape == (30, 14)
    for name in ("row_low", "row_high", "objective", "offset"):
        assert getattr(found, name) == pytest.approx(getattr(wanted, name))
    assert found.matrix.toarray() == pytest.approx(wanted.matrix.toarray())


@pytest.mark.parametrize(
    "mistake",
    [lambda x: x * x, lambda x: added([x, np.ones(2)]), lambda x: 0 <= x <= 1, lambda x: np.ones(2) @ x],
)
def test_what_is_not_a_linear_expression_is_refused(mistake):
    with pytest.raises(ValueError, match=r"linear|entries|comparison"):
        mistake(Variable(3))
