"""The convex hull of each block of a program over its switches, which is a tighter relaxation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats
from solver.lp.program import Matrix, Program, picking, stacked


@dataclass(frozen=True, eq=False)
class Hull:
    """A program in which each switched block is the convex hull of its on and off states.

    Every column of such a block is split into an on part and an off part, and each part obeys the
    block's rows and bounds scaled by its share (Balas's disjunctive form). A big-M row lets a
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
    switch_of = np.full(program.block.max(initial=0) + 2, -1)  # The last entry serves block -1.
    switch_of[program.block[switches]] = switches
    least, most = program.row_blocks()
    local = (least == most) & (switch_of[most] >= 0) & ~program.touching(program.switch < 0)
    rows = program.matrix[local]
    split = np.flatnonzero((abs(rows).sum(axis=0) > 0) & ~is_switch)
    whole = split[named[split]]  # These keep their column, tied to the sum of their parts.
    on = width + np.arange(len(split))
    off = split.copy()
    off[named[split]] = width + len(split) + np.arange(len(whole))
    wide = width + len(split) + len(whole)

    # Bounds of split columns count as rows of the block, except zeros, which scale to themselves.
    low, high = program.low[split], program.high[split]
    bounds_low, bounds_high = np.where(low == 0, -np.inf, low), np.where(high == 0, np.inf, high)
    rows = stacked([rows, picking(split, width)])
    row_low = np.append(program.row_low[local], bounds_low)
    row_high = np.append(program.row_high[local], bounds_high)
    row_switch = np.append(switch_of[most[local]], switch_of[program.block[split]])
    on_switch = rows @ is_switch.astype(float)
    own = rows[:, split]
    parts = [own @ picking(part, wide) for part in (on, off)]

    continuous = ~named[split]
    total = picking(np.arange(width), wide) + picking(split[continuous], width).T @ picking(
        on[continuous], wide
    )
    part_low, part_high = np.where(low >= 0, 0, -np.inf), np.where(high <= 0, 0, np.inf)
    sources = np.append(split, whole)
    hull = program.only_rows(~local).with_columns(
        wide - width, block=program.block[sources], unitless=program.unitless[sources]
    )
    hull = hull.bounded(on, part_low, part_high).bounded(off, part_low, part_high)
    hull = replace(
        hull,
        matrix=sparse.csr_array(program.matrix[~local] @ total),
        objective=np.asarray(program.objective @ total),
        exclusive=program.exclusive[:0],
    )
    tied = picking(whole, wide) - picking(on[~continuous], wide) - picking(off[~continuous], wide)
    equal, new = row_low == row_high, [(tied, np.zeros(len(whole)), np.zeros(len(whole)))]
    for side, chosen, below, above in (
        (row_low, equal, 0.0, 0.0),
        (row_low, ~equal & np.isfinite(row_low), 0.0, np.inf),
        (row_high, ~equal & np.isfinite(row_high), -np.inf, 0.0),
    ):
        end, switch = side[chosen], row_switch[chosen]
        new.append(
            (
                parts[0][chosen] + picking(switch, wide, on_switch[chosen] - end),
                0 * end + below,
                0 * end + above,
            )
        )
        new.append((parts[1][chosen] + picking(switch, wide, end), end + below, end + above))
    matrices, lows, highs = zip(*new, strict=True)
    hull = hull.with_rows(stacked(matrices), np.concatenate(lows), np.concatenate(highs))
    hull.matrix.eliminate_zeros()
    return Hull(hull, sparse.csr_array(total))
