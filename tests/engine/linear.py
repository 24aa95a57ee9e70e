"""Just enough algebra to write the oracle's programs for SciPy, with one entry an interval."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


class Line:
    """For each interval, a constant plus weighted columns."""

    __array_ufunc__ = None

    def __init__(self, terms=(), constant=0.0):
        self.terms, self.constant = list(terms), constant

    def __add__(self, other):
        other = other if isinstance(other, Line) else Line(constant=other)
        return Line(self.terms + other.terms, self.constant + other.constant)

    def __mul__(self, factor):
        return Line([(columns, weights * factor) for columns, weights in self.terms], self.constant * factor)

    def __neg__(self):
        return self * -1.0

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, divisor):
        return self * (1 / divisor)

    __radd__, __rmul__ = __add__, __mul__

    def before(self, first=0.0):
        """A variable one interval earlier, with `first` in front."""
        [(columns, weights)] = self.terms
        later = np.arange(len(columns)) > 0
        return Line([(np.roll(columns, 1), np.roll(weights, 1) * later)], first * ~later)


class Problem:
    time_limit_s = 300

    def __init__(self, count):
        self.count, self.height = count, 0
        self.scope = np.ones(count, dtype=bool)
        """New rows are written for these intervals alone."""
        self.columns, self.entries, self.limits = [], [], []

    def variable(self, low=0.0, high=np.inf, whole=False):
        self.columns.append([np.broadcast_to(value, self.count) for value in (low, high, whole)])
        return Line([(np.arange(self.count) + (len(self.columns) - 1) * self.count, np.ones(self.count))])

    def hold(self, line, low=-np.inf, high=np.inf, *, where=True, summed_by=None):
        """low ≤ line ≤ high in each interval `where`, or in the sum over those that share a label."""
        inside = self.scope & where
        labels = np.arange(self.count) if summed_by is None else np.broadcast_to(summed_by, self.count)
        names, rows = np.unique(labels[inside], return_inverse=True)
        constant = np.bincount(rows, np.broadcast_to(line.constant, self.count)[inside], len(names))
        for columns, weights in line.terms:
            self.entries.append((weights[inside], self.height + rows, columns[inside]))
        self.limits.append((low - constant, high - constant))
        self.height += len(names)

    def maximise(self, line):
        """The greatest sum of a line over the day, or None if nothing is feasible."""
        low, high, whole = (np.concatenate(part) for part in zip(*self.columns, strict=True))
        weights, rows, columns = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        limits = (np.concatenate(part) for part in zip(*self.limits, strict=True))
        matrix = sparse.csr_array((weights, (rows, columns)), shape=(self.height, len(low)))
        value = np.zeros(len(low))
        for columns, weights in line.terms:
            np.add.at(value, columns, weights)
        answer = milp(
            -value,
            constraints=LinearConstraint(matrix, *limits),
            bounds=Bounds(low, high),
            integrality=whole & (low < high),
            options={"mip_rel_gap": 1e-6, "time_limit": self.time_limit_s},
        )
        if answer.status == 2:
            return None
        assert answer.success, answer.message
        self._solution = answer.x
        return float(np.broadcast_to(line.constant, self.count).sum() - answer.fun)

    def solved(self, line):
        """A line's values in the last solution."""
        return line.constant + sum(weights * self._solution[columns] for columns, weights in line.terms)
