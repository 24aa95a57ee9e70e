"""Which bids to give up, when not all can be kept."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solver.core.arrays import Floats, Ints
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp
from solver.lp.milp import solve_milp
from solver.lp.program import Program, picking
from solver.market.obligation import Obligation
from solver.model.bid_curve import METER_KW
from solver.model.plant_model import Model
from solver.operation.committed_model import KEEP, CommittedModel

_GAP = 1e-3
"""Of what the open bids pay in full."""
_SECONDS = 5.0
"""Only a bound on the wait: the search is usually proven in a fraction of a second."""


def select_penalties(
    plant: Model, settling: CommittedModel, obligation: Obligation, program: Program, first: int
) -> Ints | None:
    """The band for each group that earns most under the exact rule, penalties and all."""
    open_ = np.flatnonzero(settling.last >= first)
    if not len(open_) or (reach := _reach(plant, obligation, program)) is None:
        return None
    least, most = ((settling.sums @ end)[open_] for end in reach)
    count, kept, counted = len(open_), settling.kept[open_], settling.counted[open_]
    picks = program.width + np.arange(count * len(settling.losing)).reshape(-1, count)
    flat_pay = np.concatenate([band.flat_pay[open_] for band in settling.losing])
    program = program.with_columns(picks.size, high=1.0, value=flat_pay, integer=True).bounded(kept, 0, 1)
    program = replace(program, integer=program.integer | np.isin(np.arange(program.width), kept))
    width = program.width
    rows = [picking(counted, width) - picking(kept, width, np.maximum(most, 0))]
    for band, picked in zip(settling.losing, picks, strict=True):
        part, high = band.columns[open_], band.high_kw[open_]
        # No band is entered further down than the plant can go, which keeps the relaxation tight.
        low = np.minimum(np.maximum(band.low_kw[open_], least), high)
        program = program.bounded(part, np.minimum(low, 0), np.maximum(high, 0))
        rows += [picking(picked, width, low) - picking(part, width)]
        rows += [picking(part, width) - picking(picked, width, np.maximum(np.minimum(high, most), low))]
    program = program.with_rows(sparse.vstack(rows), -np.inf, 0)
    program = program.with_rows(sum((picking(p, width) for p in picks), picking(kept, width)), 1, 1)
    # A group that cannot reach the threshold is known to be lost before any search.
    bid = (settling.sums @ obligation.bid_kw)[open_]
    program = program.fixed(kept[most < obligation.terms.rule.threshold * bid], 0)
    stake = float(settling.price_per_kwh[open_] @ bid) * plant.day.timeline.step_hours
    outcome = solve_milp(program, lambda value: max(_GAP * stake, 1e-7 * abs(value)), Deadline(_SECONDS))
    if outcome.x is None:
        return None
    choice = np.full(len(settling.last), KEEP)
    choice[open_] = np.where(outcome.x[kept] > 0.5, KEEP, outcome.x[picks].argmax(axis=0))
    return choice


def _reach(plant: Model, obligation: Obligation, program: Program) -> tuple[Floats, Floats] | None:
    """The least and the most that each interval, taken alone, can deliver within `program`'s bounds."""
    width, height = plant.program.width, len(plant.program.row_low)
    earliest, latest = plant.program.row_blocks()
    own = replace(
        plant.program,
        low=program.low[:width],
        high=program.high[:width],
        row_low=program.row_low[:height],
        row_high=program.row_high[:height],
    )
    lp, ends = Lp(own.only_rows(earliest == latest)), []
    for direction in (1, -1):
        lp.revalue(np.arange(width), direction * plant.grid_weights())
        if (x := lp.solve()) is None:
            return None
        ends.append(obligation.terms.sign * (obligation.baseline_kw - plant.grid_kw(x)))
    return np.min(ends, axis=0) - METER_KW, np.max(ends, axis=0) + METER_KW
