"""How long the interval of each value is, in a series whose step may change or that has gaps."""

import numpy as np

from app.files.clock import Axis, gaps_between
from solver.core import Flags, Floats, Ints

_SETTLED = 4 * 3600
"""Times that keep one distance for this long have that step. Gaps do not fall so evenly."""
_SPARSE = 22
"""How many equal distances make a column coarser than its table, as hourly weather beside quarters is."""
_NEAR = 4
"""How many values on either side show what is usual there."""


def lengths_of(axis: Axis, numbers: Floats, *, ends: bool) -> tuple[Ints, Flags]:
    """Each row's length in seconds, and where its interval may be a longer one than that."""
    # Stamps that mark ends are starts when time runs backwards.
    sign = -1 if ends else 1
    instants, grid = sign * axis.instants, np.sort(sign * axis.grid.instants)
    lengths, doubtful = axis.stated_lengths(), np.zeros(len(instants), dtype=bool)
    if axis.spans is None and axis.step:
        places = np.searchsorted(grid, instants)
        steps, unsure = _steps(grid, axis.step)
        lengths, doubtful = steps[places], unsure[places]
    if len(rows := np.flatnonzero(~np.isnan(numbers))):
        times, back = np.unique(instants[rows], return_inverse=True)
        gap, run = _runs(times)
        among_blanks = np.append(np.diff(np.searchsorted(grid, times)) > 1, False) & (gap * run >= _SETTLED)
        sparse = among_blanks & (run >= _SPARSE)
        doubtful[rows] |= (among_blanks & ~sparse)[back]
        # A run's last value is as long as the others, unless another follows sooner.
        coarse = np.where(sparse, gap, 0)
        coarse[1:] = np.where(
            sparse[:-1] & (np.append(np.diff(times), 3600)[1:] >= gap[:-1]), gap[:-1], coarse[1:]
        )
        lengths[rows] = np.maximum(lengths[rows], coarse[back])
        if axis.spans is None and lengths.all():
            doubtful[_lumps(axis, rows[np.argsort(instants[rows])], sign, numbers, lengths)] = True
    return lengths, doubtful


def _lumps(axis: Axis, rows: Ints, sign: int, numbers: Floats, lengths: Ints) -> list[int]:
    """Rows that stand alone in their hour or half hour, with an amount more like the whole than a part."""
    gaps = np.append(gaps_between(sign * axis.instants[rows]), 3600)
    room = np.gcd(np.minimum(gaps, 3600), (axis.wall[rows] + 30) // 60 * 60 % 3600)
    shares = np.where(3600 % np.maximum(room, 1) == 0, room / lengths[rows], 1)
    sizes, found = np.abs(numbers[rows]), []
    for n in np.flatnonzero(shares >= 2).tolist():
        near = np.append(sizes[max(0, n - _NEAR) : n], sizes[n + 1 : n + 1 + _NEAR])
        # A single absent row is common and so is a load that doubles, so that takes more to believe.
        if len(near) and sizes[n] > np.sqrt(shares[n]) * (np.median(near) if shares[n] > 2 else near.max()):
            found.append(int(rows[n]))
    return found


def _runs(times: Ints) -> tuple[Ints, Ints]:
    """The distance to the next time, or 0 if it can be no step; and how many such follow each other."""
    gap = np.append(gaps_between(times), 0)
    gap[3600 % np.maximum(gap, 1) > 0] = 0
    sizes = np.diff(np.flatnonzero(np.diff(gap, prepend=-1, append=-1)))
    return gap, np.repeat(sizes, sizes)


def _steps(times: Ints, usual: int) -> tuple[Ints, Flags]:
    """Where the step is not settled, it is the finer of those before and after."""
    gap, run = _runs(times)
    settled = (gap * run >= _SETTLED) | ((gap > 0) & (gap <= usual) & (run >= 3))
    known, everywhere = np.flatnonzero(settled), np.arange(len(times))
    if not len(known):
        return np.full(len(times), usual), (gap > usual) & (run > 1)
    before = gap[known[np.maximum(np.searchsorted(known, everywhere, side="right") - 1, 0)]]
    after = gap[known[np.minimum(np.searchsorted(known, everywhere), len(known) - 1)]]
    steps = np.minimum(before, after)
    lone = (gap > steps) & ((run > 1) | (everywhere == 0))
    return steps, ~settled & (lone | ((before != after) & (gap != steps)))
