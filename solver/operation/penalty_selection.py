"""Which bids to give up, when not all can be kept."""

from dataclasses import replace

import numpy as np

from solver.core.arrays import Ints
from solver.lp.deadline import Deadline
from solver.lp.milp import solve_milp
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.delivery import delivery_bounds_in
from solver.model.plant_model import Model
from solver.operation.committed_model import CommittedModel

_GAP = 1e-3
"""Of what the open bids pay in full."""
_SECONDS, _SITES = 5.0, 100
"""Only a bound on the wait, for up to so many sites: the search is usually proven far sooner."""


def select_penalties(
    plant: Model, committed: CommittedModel, obligation: Obligation, program: Program, first: int
) -> Ints | None:
    """The region for each group that earns most under the exact rule. `program` extends the plant's."""
    groups, width, height = committed.groups, plant.program.width, len(plant.program.row_low)
    own = replace(
        plant.program,
        low=program.low[:width],
        high=program.high[:width],
        row_low=program.row_low[:height],
        row_high=program.row_high[:height],
    )
    open_, bounds = groups.last >= first, delivery_bounds_in(plant, own, obligation.baseline_kw)
    if bounds is None or not open_.any():
        return None
    most, bid = groups.sums @ bounds.most_kw, groups.sums @ obligation.bid_kw
    program, picked = (
        committed.choice.free(program, groups.sums @ np.minimum(bounds.least_kw, 0), most, open_),
        committed.choice.picked,
    )
    # A group that cannot reach the threshold is known to be lost before any search.
    program = program.fixed(picked[-1, open_ & (most < obligation.terms.threshold[groups.last] * bid)], 0)
    stake = float(groups.price_per_kwh[open_] @ bid[open_]) * plant.day.timeline.step_hours
    deadline = Deadline(_SECONDS * max(1, len(plant.day.sites) / _SITES))
    outcome = solve_milp(program, lambda value: max(_GAP * stake, 1e-7 * abs(value)), deadline)
    return (
        None if outcome.x is None else np.where(open_, outcome.x[picked].argmax(axis=0), committed.all_kept)
    )
