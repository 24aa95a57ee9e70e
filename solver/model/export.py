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
    if not any(site.export_premium.any() for site in plant.day.sites):
        return plant
    builder = ModelBuilder(plant.day.timeline)
    for number, (site, most_kw) in enumerate(zip(plant.day.sites, _most_import_kw(plant), strict=True)):
        if not len(at := np.flatnonzero(site.export_premium)):
            continue
        builder.site, owner = number, site.key("grid")
        exporting = builder.variable(direction_key(site), "mode", 1.0, integer=True, at=at)
        paid = builder.variable((owner, "paid for export"), "flow", low=-np.inf, at=at)
        spare = times(most_kw[at], 1 - exporting)
        rows = (paid <= site.export_limit_kw * exporting, paid <= spare - plant.grid(site)[at])
        builder.require(owner, "export_premium", Kind.LIMIT, *rows)
        builder.earn(site.export_premium[at], paid)
    return plant.extended(builder)


def _most_import_kw(plant: Model) -> Floats:
    """By site: twice what its devices can take anywhere in the set. More import would only look dearer."""
    sites, inputs = plant.day.sites, [plant.inputs(series) for series in extreme_days(plant.day)]
    program = plant.program.bounded(
        plant.columns_with_role("input"), np.min(inputs, axis=0), np.max(inputs, axis=0)
    )
    program = program.fixed(plant.columns_with_role("slack") | (plant.grid_weights() != 0), 0)
    rows = program.matrix[
        plant.rows_where(lambda g: g.kind is Kind.BALANCE and g.name == "electricity_balance")
    ]
    least = activity_range(rows, program.low, program.high)[0].reshape(len(sites), -1)
    taken = np.minimum(-2 * least, [site.import_limit_kw for site in sites])
    return np.where(np.isfinite(taken), np.maximum(taken, 0), 10 * np.abs(inputs).sum())


def with_true_directions(model: Model, program: Program, x: Floats, noise_kw: float) -> Program | None:
    """The program with each line picked as the power flows in `x`. None if they already are."""
    keys = {
        n: key for n, site in enumerate(model.day.sites) if (key := direction_key(site)) in model.variables
    }
    if not keys:
        return None
    columns, site_kw = np.concatenate([model.columns(key) for key in keys.values()]), model.site_kw(x)
    net = np.concatenate([site_kw[n, model.variables[key].intervals] for n, key in keys.items()])
    wrong = (np.abs(net) > noise_kw) & ((net < 0) != (x[columns] > 0.5))
    return program.fixed(columns[wrong], net[wrong] < 0) if wrong.any() else None
