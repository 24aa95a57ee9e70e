"""Rewritings of a program that keep its integer solutions: smaller, or with a tighter relaxation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solver.ccg.program import Flags, Floats, Ints, Matrix, Program, picking


@dataclass(frozen=True, eq=False)
class Reduced:
    """A program without its fixed columns, and with rows of one column turned into bounds."""

    program: Program
    kept: Flags
    constants: Floats

    def restore(self, x: Floats) -> Floats:
        whole = self.constants.copy()
        whole[self.kept] = x
        return whole


def reduce(program: Program, keep: Flags | None = None) -> Reduced:
    """Columns in `keep` stay, with their bounds, even where they are fixed."""
    keep = np.zeros(program.width, dtype=bool) if keep is None else keep
    kept, constants = np.ones(program.width, dtype=bool), np.zeros(program.width)
    while True:
        program = _absorb_short_rows(program, keep[kept])
        fixed = (program.low == program.high) & ~keep[kept]
        # A pair stays whole unless its fixed member is zero.
        fixed[program.exclusive[(program.low[program.exclusive] > 0).any(axis=1)]] = False
        if not fixed.any():
            return Reduced(program, kept, constants)
        places = np.flatnonzero(kept)[fixed]
        constants[places], kept[places] = program.low[fixed], False
        program = program.only_columns(~fixed, program.low)


def _absorb_short_rows(program: Program, keep: Flags) -> Program:
    matrix = program.matrix
    single = (np.diff(matrix.indptr) == 1) & ~program.touching(keep)
    places = matrix.indptr[:-1][single]
    columns, weights = matrix.indices[places], matrix.data[places]
    ends = np.sort([program.row_low[single] / weights, program.row_high[single] / weights], axis=0)
    low, high = program.low.copy(), program.high.copy()
    np.maximum.at(low, columns, ends[0])
    np.minimum.at(high, columns, ends[1])
    low[program.integer] = np.ceil(low[program.integer] - 1e-9)
    high[program.integer] = np.floor(high[program.integer] + 1e-9)
    touching = (low > high) & (low <= high + 1e-9 * (1 + np.abs(high)))
    low[touching] = high[touching]
    least, most = activity_range(matrix, low, high)
    noise = 1e-12 * (abs(matrix) @ np.where(np.isfinite(high), np.abs(high), 0))
    binding = (least < program.row_low - noise) | (most > program.row_high + noise)
    return replace(program, low=low, high=high).only_rows(binding & ~single)


def activity_range(matrix: Matrix, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each row can reach within the columns' bounds."""
    plus, minus = matrix.maximum(0), matrix.minimum(0)
    plus.eliminate_zeros()
    minus.eliminate_zeros()
    return plus @ low + minus @ high, plus @ high + minus @ low


def with_binaries_for(program: Program, pairs: Ints) -> Program:
    """Enforce exclusive pairs by a new binary each, which is 1 where the first may be positive."""
    first, second = pairs.T
    grown = program.with_columns(len(pairs), high=1.0, integer=True, piece=program.piece[first])
    width, binaries = grown.width, np.arange(program.width, grown.width)
    grown = grown.with_rows(picking(first, width) - picking(binaries, width, program.high[first]), -np.inf, 0)
    limit = program.high[second]
    return grown.with_rows(picking(second, width) + picking(binaries, width, limit), -np.inf, limit)


@dataclass(frozen=True, eq=False)
class Hull:
    """A program in which each switched piece is the convex hull of its on and off states.

    Every column of such a piece is split into an on part and an off part, and each part obeys the
    piece's rows and bounds scaled by its share (Balas's disjunctive form). A big-M row lets a
    relaxation be paid for being on while it behaves as if off; here it has to do both in earnest.
    The first columns are the original ones; a split continuous column holds its off part.
    """

    program: Program
    _sum: Matrix

    def restore(self, x: Floats) -> Floats:
        return np.asarray(self._sum @ x)


def hull_of(program: Program, ranks: Sequence[int]) -> Hull:
    """Splitting on one switch after another gives the hull over all their combinations."""
    total = picking(np.arange(program.width), program.width)
    for rank in ranks:
        step = _split(program, program.switch == rank)
        program, total = step.program, total @ step._sum
    return Hull(program, total)


def _split(program: Program, is_switch: Flags) -> Hull:
    width, switches = program.width, np.flatnonzero(is_switch)
    named = program.integer | (program.switch > 0)
    switch_of = np.full(program.piece.max(initial=0) + 2, -1)  # The last entry serves piece -1.
    switch_of[program.piece[switches]] = switches
    least, most = program.row_pieces()
    local = (least == most) & (switch_of[most] >= 0)
    rows = program.matrix[local]
    split = np.flatnonzero((abs(rows).sum(axis=0) > 0) & ~is_switch)
    whole = split[named[split]]  # These keep their column, tied to the sum of their parts.
    on = width + np.arange(len(split))
    off = split.copy()
    off[named[split]] = width + len(split) + np.arange(len(whole))
    wide = width + len(split) + len(whole)

    # Bounds of split columns count as rows of the piece, except zeros, which scale to themselves.
    low, high = program.low[split], program.high[split]
    bounds_low, bounds_high = np.where(low == 0, -np.inf, low), np.where(high == 0, np.inf, high)
    rows = sparse.vstack([rows, picking(split, width)], format="csr")
    row_low = np.append(program.row_low[local], bounds_low)
    row_high = np.append(program.row_high[local], bounds_high)
    row_switch = np.append(switch_of[most[local]], switch_of[program.piece[split]])
    on_switch = rows @ is_switch.astype(float)
    parts = [rows[:, split] @ picking(part, wide) for part in (on, off)]

    continuous = ~named[split]
    total = picking(np.arange(width), wide) + picking(split[continuous], width).T @ picking(
        on[continuous], wide
    )
    part_low, part_high = np.where(low >= 0, 0, -np.inf), np.where(high <= 0, 0, np.inf)
    hull = program.only_rows(~local).with_columns(wide - width, piece=program.piece[np.append(split, whole)])
    hull = hull.bounded(on, part_low, part_high).bounded(off, part_low, part_high)
    hull = replace(
        hull,
        matrix=sparse.csr_array(program.matrix[~local] @ total),
        value=np.asarray(program.value @ total),
        exclusive=program.exclusive[:0],
    )
    tied = picking(whole, wide) - picking(on[~continuous], wide) - picking(off[~continuous], wide)
    hull = hull.with_rows(tied, 0, 0)
    equal = row_low == row_high
    for side, chosen, below, above in (
        (row_low, equal, 0.0, 0.0),
        (row_low, ~equal & np.isfinite(row_low), 0.0, np.inf),
        (row_high, ~equal & np.isfinite(row_high), -np.inf, 0.0),
    ):
        end, switch = side[chosen], row_switch[chosen]
        hull = hull.with_rows(parts[0][chosen] + picking(switch, wide, on_switch[chosen] - end), below, above)
        hull = hull.with_rows(parts[1][chosen] + picking(switch, wide, end), end + below, end + above)
    hull.matrix.eliminate_zeros()
    return Hull(hull, sparse.csr_array(total))
