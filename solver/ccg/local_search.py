"""Better first-stage decisions near a known one. It only finds candidates, and proves nothing."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp
from solver.lp.program import Program


def _moves(first: Program, binaries: Ints) -> Iterator[Ints]:
    """Each binary alone, then each two of one block."""
    yield from binaries[:, None]
    for block in np.unique(first.block[binaries]):
        if block >= 0:
            yield from map(np.array, combinations(binaries[first.block[binaries] == block][-3:], 2))


def local_search(first: Program, x: Floats, is_better: Callable[[Floats], bool], deadline: Deadline) -> None:
    """Flip binaries while that helps. `is_better` judges a feasible decision against the best so far."""
    binaries = np.flatnonzero(first.integer & (first.high - first.low == 1))
    lp, moves, x = Lp(first), list(_moves(first, binaries)), x.copy()
    integers = np.flatnonzero(first.integer)
    tried, idle = 0, 0
    while idle < len(moves):
        move, trial = moves[tried % len(moves)], x.copy()
        trial[move] = first.low[move] + first.high[move] - x[move]
        lp.fix(integers, trial[integers])
        tried, idle = tried + 1, idle + 1
        if (solved := lp.solve(deadline)) is not None and is_better(solved):
            x, idle = solved, 1
