"""Linear expressions as they were written, before CVXPY sees them.

CVXPY's time goes by the number of its expressions, not their size. These cost next to nothing to make, and
each knows its shape, so that `extraction` can hand CVXPY all of one shape as a single long one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal

import numpy as np

from solver.core.arrays import Ints

Operator = Literal["variable", "columns", "constant", "sum", "join", "scale", "pick", "map"]
"""How an expression follows from its `parts` and its `data`.

variable  a variable of its own
columns   the program's columns that are numbered in the data
constant  the data
sum       the parts added up, entry by entry
join      the parts, end to end
scale     the part times the data, entry by entry
pick      the part's entries that are numbered in the data
map       the data, a matrix or one row, times the part
"""
_Operand = Any  # An expression, a number or an array.
_NOT_LINEAR = "the model must be linear; give each abs, min, max or product a variable of its own"
_ids = count()


class Expression:
    """A vector. One with a single entry also stands for that entry repeated."""

    __slots__ = ("data", "form", "parts", "size", "step")
    __array_ufunc__ = None  # So that an array on the left leaves the operation to this.

    def __init__(self, step: Operator, size: int, data: Any = None, parts: Sequence[Expression] = ()) -> None:
        self.step, self.size, self.data, self.parts = step, size, data, parts
        self.form: int = hash((step, *dict.fromkeys(part.form for part in parts)))
        """The same for expressions that were written alike, whatever their figures and sizes."""

    def variables(self) -> Iterator[Variable]:
        if isinstance(self, Variable):
            yield self
        for part in self.parts:
            yield from part.variables()

    def sum(self) -> Expression:
        return Expression("map", 1, np.ones((1, self.size)), (self,))

    def __getitem__(self, chosen: Any) -> Expression:
        places = np.arange(self.size)[chosen].ravel()
        return Expression("pick", len(places), places, (self,))

    def __add__(self, other: _Operand) -> Expression:
        return added([self, other])

    def __radd__(self, other: _Operand) -> Expression:
        return added([other, self])

    def __sub__(self, other: _Operand) -> Expression:
        return added([self, -1.0 * other])

    def __rsub__(self, other: _Operand) -> Expression:
        return added([other, -self])

    def __neg__(self) -> Expression:
        return self * -1.0

    def __mul__(self, weights: _Operand) -> Expression:
        """Entry by entry."""
        if isinstance(weights, Expression):
            raise ValueError(_NOT_LINEAR)
        size = self.size if np.size(weights) == 1 else np.size(weights)
        return Expression("scale", size, weights, (_of_size(self, size),))

    def __rmul__(self, weights: _Operand) -> Expression:
        return self.__mul__(weights)

    def __truediv__(self, divisor: _Operand) -> Expression:
        return self.__mul__(1 / divisor)

    def mapped(self, matrix: Any) -> Expression:
        if matrix.shape[-1] != self.size:
            raise ValueError(f"a matrix of {matrix.shape[-1]} columns cannot take {self.size} entries")
        matrix = matrix.reshape(1, -1) if matrix.ndim == 1 else matrix
        return Expression("map", matrix.shape[0], matrix, (self,))

    __rmatmul__ = mapped

    def __le__(self, other: _Operand) -> Constraint:
        return Constraint(self - other, is_equality=False)

    def __ge__(self, other: _Operand) -> Constraint:
        return Constraint(added([other, -self]), is_equality=False)

    def __eq__(self, other: _Operand) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, is_equality=True)

    __hash__ = None  # type: ignore[assignment]


class Variable(Expression):
    __slots__ = ("id",)

    def __init__(self, size: int) -> None:
        super().__init__("variable", size)
        self.id = next(_ids)


@dataclass(frozen=True, eq=False, slots=True)
class Constraint:
    excess: Expression
    """At most zero, or just that."""
    is_equality: bool

    def __bool__(self) -> bool:
        raise ValueError("a constraint is neither true nor false; write each comparison as one of its own")


def at_columns(columns: Ints) -> Expression:
    return Expression("columns", len(columns), columns)


def added(terms: Sequence[_Operand]) -> Expression:
    """Entry by entry."""
    sizes = [term.size if isinstance(term, Expression) else np.size(term) for term in terms]
    size = next((each for each in sizes if each != 1), 1)
    return Expression("sum", size, None, [_of_size(term, size) for term in terms])


def joined(terms: Sequence[_Operand]) -> Expression:
    parts = [term if isinstance(term, Expression) else _of_size(term, np.size(term)) for term in terms]
    return Expression("join", sum(part.size for part in parts), None, parts)


def _of_size(term: _Operand, size: int) -> Expression:
    if (own := term.size if isinstance(term, Expression) else np.size(term)) not in (1, size):
        raise ValueError(f"{own} entries cannot be combined with {size}")
    if not isinstance(term, Expression):
        return Expression("constant", size, term)
    return term if own == size else Expression("pick", size, np.zeros(size, dtype=np.int64), (term,))
