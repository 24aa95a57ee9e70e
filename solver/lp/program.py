"""A mixed-integer linear program as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solver.core.arrays import Flags, Floats, Ints

Matrix = Any  # A SciPy CSR array; SciPy ships no types.


def _no_pairs() -> Ints:
    return np.zeros((0, 2), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise objective · x + offset, with row_low ≤ matrix x ≤ row_high and low ≤ x ≤ high."""

    matrix: Matrix
    row_low: Floats
    row_high: Floats
    row_group: Ints
    """The number of each row's group of constraints, by which its author selects rows; else -1."""
    low: Floats
    high: Floats
    objective: Floats
    integer: Flags
    unitless: Flags
    """Switches, counts and shares. All other columns have one unit, and are scaled together."""
    block: Ints
    """A hint that changes no answer: which small part of the model each column is in, or -1."""
    switch: Ints
    """Another hint: 1, 2 ... on the binaries on which a block's rows turn, one of each at most; else 0.

    It is -1 on columns whose rows a hull should leave alone, as it would gain little and lose its stability.
    """
    site: Ints
    """A third, for a large program: which of many parts that few rows link each column is in; else -1."""
    offset: float = 0.0
    exclusive: Ints = field(default_factory=_no_pairs)
    """Pairs of bounded, non-negative columns of which one must be zero."""

    @property
    def width(self) -> int:
        return len(self.low)

    @property
    def has_sites(self) -> bool:
        """Whether it is hinted to have several."""
        return bool(((self.site >= 0) & (self.site < self.site.max(initial=0))).any())

    def objective_value(self, x: Floats) -> float:
        return float(self.objective @ x + self.offset)

    def bounded(self, columns: Ints | Flags, low: ArrayLike, high: ArrayLike) -> "Program":
        new_low, new_high = self.low.copy(), self.high.copy()
        new_low[columns], new_high[columns] = low, high
        return replace(self, low=new_low, high=new_high)

    def fixed(self, columns: Ints | Flags, values: ArrayLike) -> "Program":
        return self.bounded(columns, values, values)

    def with_objective(self, columns: Ints | Flags, values: ArrayLike) -> "Program":
        objective = self.objective.copy()
        objective[columns] = values
        return replace(self, objective=objective)

    def with_rows(self, matrix: Matrix, low: ArrayLike, high: ArrayLike, group: ArrayLike = -1) -> "Program":
        count = matrix.shape[0]
        return replace(
            self,
            matrix=stacked([self.matrix, matrix]),
            row_low=np.append(self.row_low, np.broadcast_to(low, count)),
            row_high=np.append(self.row_high, np.broadcast_to(high, count)),
            row_group=np.append(self.row_group, np.broadcast_to(group, count)),
        )

    def with_columns(
        self,
        count: int,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        objective: ArrayLike = 0.0,
        integer: ArrayLike = False,
        block: ArrayLike = -1,
        switch: ArrayLike = 0,
        unitless: ArrayLike = False,
        site: ArrayLike = -1,
    ) -> "Program":
        def more(old: NDArray[Any], new: ArrayLike) -> NDArray[Any]:
            return np.append(old, np.broadcast_to(new, count).astype(old.dtype))

        return replace(
            self,
            matrix=widened(self.matrix, self.width + count),
            low=more(self.low, low),
            high=more(self.high, high),
            objective=more(self.objective, objective),
            integer=more(self.integer, integer),
            unitless=more(self.unitless, np.logical_or(integer, unitless)),
            block=more(self.block, block),
            switch=more(self.switch, switch),
            site=more(self.site, site),
        )

    def with_free_rows(self, rows: Flags) -> "Program":
        """With these rows free, which keeps the matrix."""
        low, high = np.where(rows, -np.inf, self.row_low), np.where(rows, np.inf, self.row_high)
        return replace(self, row_low=low, row_high=high)

    def only_rows(self, rows: Flags | Ints) -> "Program":
        return replace(
            self,
            matrix=self.matrix[rows],
            row_low=self.row_low[rows],
            row_high=self.row_high[rows],
            row_group=self.row_group[rows],
        )

    def only_columns(self, kept: Flags, others: Floats) -> "Program":
        """The program in the kept columns, with the rest at their entries in `others`."""
        constants = np.where(kept, 0.0, others)
        used, number = self.matrix @ constants, np.cumsum(kept) - 1
        return Program(
            matrix=self.matrix[:, kept],
            row_low=self.row_low - used,
            row_high=self.row_high - used,
            row_group=self.row_group,
            low=self.low[kept],
            high=self.high[kept],
            objective=self.objective[kept],
            integer=self.integer[kept],
            unitless=self.unitless[kept],
            block=self.block[kept],
            switch=self.switch[kept],
            site=self.site[kept],
            offset=self.objective_value(constants),
            exclusive=number[self.exclusive[kept[self.exclusive].all(axis=1)]],
        )

    def touching(self, columns: Flags) -> Flags:
        """The rows in which any of these columns stands."""
        matrix = self.matrix
        found = np.append(0, np.cumsum(columns[matrix.indices] & (matrix.data != 0)))
        return np.asarray(np.diff(found[matrix.indptr]) > 0)

    def row_blocks(self) -> tuple[Ints, Ints]:
        """The least and the greatest block among each row's columns."""
        blocks, filled = self.block[self.matrix.indices], np.diff(self.matrix.indptr) > 0
        least, most = np.full(len(self.row_low), np.iinfo(np.int64).max), np.full(len(self.row_low), -1)
        least[filled] = np.minimum.reduceat(blocks, self.matrix.indptr[:-1][filled])
        most[filled] = np.maximum.reduceat(blocks, self.matrix.indptr[:-1][filled])
        return least, most


def empty_program() -> Program:
    nothing = np.zeros(0)
    flags, ints = nothing.astype(bool), nothing.astype(np.int64)
    return Program(
        sparse.csr_array((0, 0)),
        nothing,
        nothing,
        ints,
        nothing,
        nothing,
        nothing,
        flags,
        flags,
        ints,
        ints,
        ints,
    )


def widened(matrix: Matrix, width: int) -> Matrix:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))


def stacked(matrices: Sequence[Matrix]) -> Matrix:
    """As SciPy's `vstack`, whose checks take longer than the work on matrices this small."""
    parts = [each if isinstance(each, sparse.csr_array) else sparse.csr_array(each) for each in matrices]
    if len({part.shape[1] for part in parts}) != 1:
        raise ValueError("matrices of different widths cannot be stacked")
    starts = np.cumsum([0, *(part.indptr[-1] for part in parts)])
    ends = np.concatenate(
        [[0], *(part.indptr[1:] + start for part, start in zip(parts, starts, strict=False))]
    )
    data, indices = (
        np.concatenate([getattr(p, name)[: p.indptr[-1]] for p in parts]) for name in ("data", "indices")
    )
    return sparse.csr_array((data.astype(float), indices, ends), shape=(len(ends) - 1, parts[0].shape[1]))


def picking(columns: Ints, width: int, weights: ArrayLike = 1.0) -> Matrix:
    """A row for each of the columns, holding only its weight."""
    count = len(columns)
    entries = (
        np.broadcast_to(weights, count).astype(float),
        np.array(columns, dtype=np.int64),
        np.arange(count + 1),
    )
    return sparse.csr_array(entries, shape=(count, width))


def connected_parts(matrix: Matrix) -> tuple[Ints, Ints]:
    """For each row and each column, the number of the independent part that it belongs to."""
    links = sparse.csr_array(matrix, copy=True)
    links.eliminate_zeros()
    _, labels = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)
    return labels[: links.shape[0]], labels[links.shape[0] :]
