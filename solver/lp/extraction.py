"""How a CVXPY model becomes rows of a program."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from solver.lp.program import Program

if TYPE_CHECKING:  # It takes over a second to load, and a process that solves nothing never needs it.
    import cvxpy as cp


def with_model(
    program: Program,
    variables: Sequence[cp.Variable],
    constraints: Sequence[cp.Constraint],
    maximise: cp.Expression,
    groups: Sequence[int] | None = None,
) -> Program:
    """Add linear CVXPY constraints and an objective to a program whose columns are `variables`, end to end.

    A matrix variable is laid out column by column. Variables' attributes are not read: bounds and
    integrality are the program's. Further columns, after the variables', are left alone.
    `groups` gives each constraint's `row_group`.
    """
    import cvxpy as cp

    parts = [maximise, *(constraint.expr for constraint in constraints)]
    if not all(part.is_affine() for part in parts):
        raise ValueError("the model must be linear; give each abs, min or max a variable of its own")
    starts = np.cumsum([0, *(variable.size for variable in variables)])
    offsets = {variable.id: int(start) for variable, start in zip(variables, starts, strict=False)}
    height, width = sum(part.size for part in parts), int(starts[-1])
    # This is the step of CVXPY's reduction chain that reads coefficients. Calling it alone keeps our
    # order of rows and columns, so that a model can be extended. It is why CVXPY's version is capped.
    tensor = cp.cvxcore.python.canonInterface.get_problem_matrix(
        [part.canonical_form[0] for part in parts], width, offsets, {-1: 1}, {-1: 0}, height, "CPP"
    ).tocoo()
    column, row = np.divmod(tensor.row.astype(np.int64), height)
    is_constant = column == width
    constant = np.bincount(row[is_constant], tensor.data[is_constant], height)
    weighs, binds = ~is_constant & (row == 0), ~is_constant & (row > 0)
    matrix = sparse.csr_array(
        (tensor.data[binds], (row[binds] - 1, column[binds])), shape=(height - 1, program.width)
    )
    matrix.eliminate_zeros()
    weights = np.bincount(column[weighs], tensor.data[weighs], program.width)
    sizes = [constraint.size for constraint in constraints]
    equal = np.repeat([is_equality(c) for c in constraints], sizes).astype(bool)
    group = -1 if groups is None else np.repeat(groups, sizes).astype(np.int64)
    grown = program.with_rows(matrix, np.where(equal, -constant[1:], -np.inf), -constant[1:], group)
    return replace(grown, objective=grown.objective + weights, offset=grown.offset + constant[0])


def is_equality(constraint: cp.Constraint) -> bool:
    import cvxpy as cp

    if not isinstance(constraint, cp.constraints.Equality | cp.constraints.Inequality):
        raise ValueError("constraints must be written with ==, <= or >=")
    return isinstance(constraint, cp.constraints.Equality)
