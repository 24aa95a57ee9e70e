"""Errors that are pooled among sites, because only so many can be at their worst at once.

A site that uses a share of its bands loses at most that share of what its worst corner loses. So the plant
loses at most the sum of the largest few losses. That sum is at most the budget times any threshold, plus what
each loss exceeds the threshold by (Bertsimas and Sim, 2004), and each site can check its own excess.
"""

import numpy as np

from solver.core.arrays import Floats
from solver.day import Day
from solver.devices.protocol import WITHIN_AN_INTERVAL
from solver.lp.rowwise import lp_of
from solver.model.plant_model import Model
from solver.model.uncertainty_set import corner_days, corner_shares

_SERVING_FIRST = 1e3


def is_pooled(day: Day) -> bool:
    """It needs the corners listed."""
    return day.budget_sites is not None and corner_shares(day) is not None


def thresholds_kw(plant: Model) -> Floats:
    """By interval: the least of the largest losses, while the devices that need no plan deliver all they can.

    Any threshold gives a guarantee. This one is the best where a site's loss does not depend on its plan.
    """
    day, program = plant.day, plant.program.only_rows(plant.rows(*WITHIN_AN_INTERVAL))
    # A site that can cover its own load would hide a loss that it has once its storage is spent.
    program = program.fixed(plant.columns_with_role("plan"), 0)
    program = program.only_rows(program.touching(plant.columns_with_role("flow", "flex", "slack")))
    value = -day.terms.sign[program.block] * plant.grid_weights() - _SERVING_FIRST * plant.columns_with_role(
        "slack"
    )
    lp, deliveries = lp_of(program.with_objective(np.arange(program.width), value)), []
    for series in (day.series, *corner_days(day)):
        lp.fix(np.flatnonzero(plant.columns_with_role("input")), plant.inputs(series))
        if (x := lp.solve()) is None:
            return np.zeros(len(day.timeline))
        deliveries.append(-day.terms.sign * plant.site_kw(x))
    return np.asarray(_largest(day, deliveries[0] - np.min(deliveries, axis=0))[-1])


def spared(day: Day, losses: Floats) -> Floats:
    """By interval: how much of these losses, by site and interval, cannot come about at once."""
    return np.asarray((np.maximum(losses, 0) * day.budgeted).sum(axis=0) - _largest(day, losses).sum(axis=0))


def _largest(day: Day, losses: Floats) -> Floats:
    return np.asarray(-np.sort(-np.maximum(losses, 0) * day.budgeted, axis=0)[: day.budget_sites])
