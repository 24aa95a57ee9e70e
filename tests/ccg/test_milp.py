"""The home-made search and the hull, against HiGHS on the plain program."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from solver.lp.highs import Lp
from solver.lp.hull import hull_of
from solver.lp.milp import solve_milp
from solver.lp.program import empty_program
from solver.lp.whole_search import with_binaries_for

PIECES = 5


def random_program(seed):
    """Pieces of two switches and three flows, tied by two rows over all of them."""
    random, program = np.random.default_rng(seed), empty_program()
    for block in range(PIECES):
        costs = random.uniform(-30, 10, 2)
        program = program.with_columns(2, high=1.0, objective=costs, integer=True, block=block, switch=[1, 2])
        program = program.with_columns(3, high=20.0, objective=random.uniform(-1, 4, 3), block=block)
        rows = np.zeros((3, program.width))
        rows[:, -5:] = [
            [-20, 0, 1, 0, 0],
            [0, 20, 0, 1, 0],
            [*random.uniform(0, 9, 2), *random.uniform(-1, 2, 3)],
        ]
        program = program.with_rows(sparse.csr_array(rows), -np.inf, [0, 20, random.uniform(5, 25)])
    ties = random.uniform(0, 1, (2, program.width))
    program = program.with_rows(sparse.csr_array(ties), -np.inf, random.uniform(20, 60, 2))
    return replace(program, exclusive=np.arange(PIECES)[:, None] * 5 + [3, 4], offset=7.0)


def optimum(program):
    plain = with_binaries_for(program, program.exclusive)
    rows = LinearConstraint(plain.matrix, plain.row_low, plain.row_high)
    solved = milp(
        -plain.objective,
        constraints=rows,
        integrality=plain.integer,
        bounds=Bounds(plain.low, plain.high),
        options={"mip_rel_gap": 0},
    )
    return program.offset - solved.fun


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_bounds_enclose_the_optimum(seed):
    program = random_program(seed)
    best = optimum(program)
    assert best - 1e-5 <= Lp(hull_of(program, [2, 1]).program).optimise() <= Lp(program).optimise() + 1e-5
    for gap in (1e-6, 5.0):
        outcome = solve_milp(program, lambda _, gap=gap: gap)
        assert outcome.value - 1e-4 <= best <= outcome.bound + 1e-4
        assert outcome.bound - outcome.value <= gap + 1e-3
        assert (program.matrix @ outcome.x <= program.row_high + 1e-6).all()
        assert outcome.x[program.exclusive].min(axis=1).max() <= 1e-6
        assert set(outcome.x[program.integer]) <= {0, 1}
