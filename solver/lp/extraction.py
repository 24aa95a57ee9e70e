"""How a model becomes rows of a program. CVXPY compiles each form of constraint just once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solver.core.arrays import Floats, Ints
from solver.lp.expressions import Constraint, Expression, Variable, added
from solver.lp.program import Matrix, Program, picking

if TYPE_CHECKING:  # It takes over a second to load, and a process that solves nothing never needs it.
    import cvxpy as cp


def with_expressions(
    program: Program,
    variables: Sequence[Variable],
    constraints: Sequence[Constraint],
    revenue: Sequence[Expression | float],
    groups: Sequence[int],
) -> Program:
    """As `with_model`, with the sum of `revenue` to maximise."""
    starts = dict(
        zip((v.id for v in variables), accumulate((v.size for v in variables), initial=0), strict=False)
    )
    parts = [added([0.0, *revenue]), *(each.excess for each in constraints)]
    translation, places = _Translation(starts), np.cumsum([0, *(part.size for part in parts)])
    forms = _by_form(list(zip(parts, places.tolist(), strict=False)))
    compiled = [translation.of([part for part, _ in alike]) for alike in forms]
    rows = np.concatenate([_entries(alike) for alike in forms])
    row, column, values, constant = _coefficients(compiled, translation.variables)
    columns = np.concatenate([np.zeros(0, dtype=np.int64), *translation.columns])
    sizes = [each.excess.size for each in constraints]
    return _extended(
        program,
        (rows[row], columns[column], values, np.bincount(rows, constant).astype(float)),
        np.repeat([each.is_equality for each in constraints], sizes),
        np.repeat(groups, sizes).astype(np.int64),
    )


def with_model(
    program: Program,
    variables: Sequence[cp.Variable],
    constraints: Sequence[cp.Constraint],
    maximise: cp.Expression,
) -> Program:
    """Add linear CVXPY constraints and an objective to a program whose columns are `variables`, end to end.

    A matrix variable is laid out column by column. Variables' attributes are not read: bounds and
    integrality are the program's. Further columns, after the variables', are left alone.
    """
    import cvxpy as cp

    if not all(isinstance(c, cp.constraints.Equality | cp.constraints.Inequality) for c in constraints):
        raise ValueError("constraints must be written with ==, <= or >=")
    parts = [maximise, *(constraint.expr for constraint in constraints)]
    if not all(part.is_affine() for part in parts):
        raise ValueError("the model must be linear; give each abs, min or max a variable of its own")
    equal = np.repeat(
        [isinstance(c, cp.constraints.Equality) for c in constraints], [c.size for c in constraints]
    )
    return _extended(program, _coefficients(parts, variables), equal, -1)


_Coefficients = tuple[Ints, Ints, Floats, Floats]
"""Each entry's row, column and value, and each row's constant."""


def _coefficients(parts: Sequence[cp.Expression], variables: Sequence[cp.Variable]) -> _Coefficients:
    import cvxpy as cp

    starts = np.cumsum([0, *(variable.size for variable in variables)])
    offsets = {variable.id: int(start) for variable, start in zip(variables, starts, strict=False)}
    height, width = sum(part.size for part in parts), int(starts[-1])
    # This is the step of CVXPY's reduction chain that reads coefficients. Calling it alone keeps our
    # order of rows and columns, so that a model can be extended. It is why CVXPY's version is capped.
    tensor = cp.cvxcore.python.canonInterface.get_problem_matrix(
        [part.canonical_form[0] for part in parts], width, offsets, {-1: 1}, {-1: 0}, height, "CPP"
    ).tocoo()
    column, row = np.divmod(tensor.row.astype(np.int64), height)
    varies = column < width
    constant = np.bincount(row[~varies], tensor.data[~varies], height).astype(float)
    return row[varies], column[varies], tensor.data[varies], constant


def _extended(program: Program, found: _Coefficients, equal: ArrayLike, group: ArrayLike) -> Program:
    """The first row is the objective."""
    row, column, values, constant = found
    binds, shape = row > 0, (len(constant) - 1, program.width)
    matrix = sparse.csr_array((values[binds], (row[binds] - 1, column[binds])), shape=shape)
    matrix.eliminate_zeros()
    weights = np.bincount(column[~binds], values[~binds], program.width)
    grown = program.with_rows(matrix, np.where(equal, -constant[1:], -np.inf), -constant[1:], group)
    return replace(grown, objective=grown.objective + weights, offset=grown.offset + constant[0])


_Placed = list[tuple[Expression, int]]
"""Each with the place of its first entry in a longer one."""


def _by_form(placed: _Placed) -> list[_Placed]:
    forms: defaultdict[int, _Placed] = defaultdict(list)
    for each in placed:
        if each[0].size:
            forms[each[0].form].append(each)
    return list(forms.values())


def _entries(placed: _Placed) -> Ints:
    return _runs([first for _, first in placed], [part.size for part, _ in placed])


def _runs(firsts: list[int], sizes: list[int]) -> Ints:
    """So many numbers from each first one on, end to end."""
    ends = np.cumsum(sizes)
    return np.asarray(np.repeat(np.add(firsts, sizes) - ends, sizes) + np.arange(ends[-1]))


class _Translation:
    """Expressions of one form as a single one of CVXPY's, with a new variable wherever they have one."""

    def __init__(self, starts: dict[int, int]) -> None:
        self._starts = starts
        self.variables: list[cp.Variable] = []
        self.columns: list[Ints] = []
        """The program's, for each of those."""

    def of(self, alike: Sequence[Expression]) -> cp.Expression:
        import cvxpy as cp

        step = alike[0].step
        if step in ("variable", "columns"):
            return self._variable(alike)
        if step == "constant":
            return cp.Constant(_spread(alike))
        if step in ("sum", "join"):
            return self._combined(alike)
        parts = [each.parts[0] for each in alike]
        if step == "scale":
            return cp.multiply(_spread(alike), self.of(parts))
        firsts = np.cumsum([0, *(part.size for part in parts)])
        if step == "map":
            return cp.Constant(_side_by_side([each.data for each in alike], firsts)) @ self.of(parts)
        picked = np.concatenate([each.data + first for each, first in zip(alike, firsts, strict=False)])
        return cp.Constant(picking(picked, int(firsts[-1]))) @ self.of(parts)

    def _variable(self, alike: Sequence[Expression]) -> cp.Variable:
        import cvxpy as cp

        if firsts := [self._starts[each.id] for each in alike if isinstance(each, Variable)]:
            self.columns.append(_runs(firsts, [each.size for each in alike]))
        else:
            self.columns.append(np.concatenate([each.data for each in alike]))
        self.variables.append(cp.Variable(len(self.columns[-1])))
        return self.variables[-1]

    def _combined(self, alike: Sequence[Expression]) -> cp.Expression:
        import cvxpy as cp
        from cvxpy.atoms.affine.add_expr import AddExpression

        placed, size, terms = _Placed(), 0, []
        for each in alike:
            first = size
            for part in each.parts:
                placed.append((part, first))
                first += part.size * (each.step == "join")
            size += each.size
        for parts in _by_form(placed):
            term, entries = self.of([part for part, _ in parts]), _entries(parts)
            in_place = len(entries) == size and bool((entries == np.arange(size)).all())
            terms.append(term if in_place else cp.Constant(picking(entries, size).T) @ term)
        return terms[0] if len(terms) == 1 else AddExpression(terms)


def _spread(alike: Sequence[Expression]) -> Floats:
    """Their data, with a value for each entry."""
    values, first = np.empty(sum(each.size for each in alike)), 0
    for each in alike:
        values[first : first + each.size] = each.data
        first += each.size
    return values


def _side_by_side(matrices: Sequence[Any], firsts: Ints) -> Matrix:
    """Along the diagonal, each from its first column."""
    entries, height = [], 0
    for matrix, first in zip(matrices, firsts, strict=False):
        if sparse.issparse(matrix):
            found = matrix.tocoo()
            row, column, values = found.row, found.col, found.data
        else:
            row, column = matrix.nonzero()
            values = matrix[row, column]
        entries.append((row + height, column + first, values))
        height += matrix.shape[0]
    row, column, values = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csc_array((values.astype(float), (row, column)), shape=(height, int(firsts[-1])))
