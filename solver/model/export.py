"""Export that pays more than import costs.

The bill is then the lower of two lines in the net import, which no linear program can choose between. So a
mode picks the line. Either line overstates the bill on the wrong side of zero, and restricts no flow, so
proofs and floors hold whichever way the power really goes.
"""

import numpy as np

from solver.core.arrays import Floats
from solver.day import SiteDay
from solver.devices.protocol import Kind, ModelBuilder, VariableKey, times
from solver.lp.presolve import activity_range
from solver.lp.program import Program
from solver.model.plant_model import Model
from solver.model.uncertainty_set import extreme_days

EXPORTING = "exporting"


def direction_key(site: SiteDay) -> VariableKey:
    return site.key("grid"), EXPORTING


def with_export_premium(plant: Model) -> Model:
    """For a plant whose export has been paid no more than the import price so far."""
    builder = ModelBuilder(plant.day.timeline)
    for number, site in enumerate(plant.day.sites):
        if not len(at := np.flatnonzero(site.export_premium)):
            continue
        builder.site, owner = number, site.key("grid")
        exporting = builder.variable(direction_key(site), "mode", 1.0, integer=True, at=at)
        paid = builder.variable((owner, "paid for export"), "flow", low=-np.inf, at=at)
        spare = times(_most_import_kw(plant, site)[at], 1 - exporting)
        rows = (paid <= site.export_limit_kw * exporting, paid <= spare - plant.grid(site)[at])
        builder.require(owner, "export_premium", Kind.LIMIT, *rows)
        builder.earn(site.export_premium[at], paid)
    return plant.extended(builder) if builder.variables else plant


def _most_import_kw(plant: Model, site: SiteDay) -> Floats:
    """Twice what the devices can take anywhere in the set. An import beyond it would only look dearer."""
    inputs = [plant.inputs(series) for series in extreme_days(plant.day)]
    program = plant.program.bounded(
        plant.columns_with_role("input"), np.min(inputs, axis=0), np.max(inputs, axis=0)
    )
    program = program.fixed(plant.columns_with_role("slack") | (plant.grid_weights(site) != 0), 0)
    rows = program.matrix[
        plant.rows_where(lambda g: (g.owner, g.name) == (site.key("grid"), "electricity_balance"))
    ]
    taken = np.minimum(-2 * activity_range(rows, program.low, program.high)[0], site.import_limit_kw)
    return np.where(np.isfinite(taken), np.maximum(taken, 0), 10 * np.abs(inputs).sum())


def with_true_directions(model: Model, program: Program, x: Floats, noise_kw: float) -> Program | None:
    """The program with each line picked as the power flows in `x`. None if they already are."""
    changed = program
    for site in model.day.sites:
        if direction_key(site) in model.variables:
            columns = model.columns(direction_key(site))
            net = model.grid_kw(x, site)[program.block[columns]]
            if (wrong := (np.abs(net) > noise_kw) & ((net < 0) != (x[columns] > 0.5))).any():
                changed = changed.fixed(columns[wrong], net[wrong] < 0)
    return None if changed is program else changed
