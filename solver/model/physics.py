"""The physics of a whole plant: each device's own model, the grid connections and the balances."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from solver.core.fields import CARRIERS, Carrier
from solver.day import Day, SiteDay
from solver.devices.protocol import WITHIN_AN_INTERVAL, Bus, Device, DeviceBuilder, Kind, ModelBuilder, added
from solver.lp.expressions import Expression
from solver.lp.program import empty_program, picking
from solver.model.export import with_export_premium
from solver.model.peaks import write_peaks
from solver.model.plant_model import Model


def balance_name(carrier: Carrier) -> str:
    return f"{carrier}_balance"


def build_plant_model(day: Day) -> Model:
    builder = ModelBuilder(day.timeline)
    for number, site in enumerate(day.sites):
        builder.site = number
        _write_site(builder, day, site)
    model = _with_true_kinds(Model(day, {}, (), empty_program()).extended(builder))
    _require_readings(model)
    return with_export_premium(model).rested()


def _with_true_kinds(model: Model) -> Model:
    """A limit that spans intervals is a transition, whichever call wrote it."""
    program, groups = model.program, list(model.groups)
    earliest, latest = program.row_blocks()
    for row in np.flatnonzero((earliest < latest) & model.rows(*WITHIN_AN_INTERVAL)):
        group = groups[program.row_group[row]]
        if group.kind is Kind.BALANCE:
            columns = program.matrix[[row]].indices
            numbers = model.by_column(range(len(model.variables)))[columns]
            own = program.block[columns[model.columns_with_role("slack")[columns]][0]]
            owner, name = list(model.variables)[numbers[program.block[columns] != own][0]]
            raise ValueError(
                f"'{owner}' gives '{name}' of another interval; give a variable, and set that by a transition"
            )
        groups[program.row_group[row]] = replace(group, kind=Kind.TRANSITION)
    return replace(model, groups=tuple(groups))


def _require_readings(model: Model) -> None:
    with_memory = {group.owner for group in model.groups if group.kind in (Kind.TRANSITION, Kind.TERMINAL)}
    for unit in model.day.units:
        measured = {reading.quantity for reading in unit.device._readings()}
        if unit.key in with_memory and not measured:
            raise ValueError(
                f"'{unit.key}' links intervals, so `_readings` must say how its past is measured"
            )
        states = {
            name for name, spec in model.variables_of(unit.key, "state").items() if not spec.is_last_resort
        }
        if (unmeasured := states - measured) and type(unit.device)._past is Device._past:
            raise ValueError(f"`_readings` of '{unit.key}' must measure its state '{min(unmeasured)}'")


def _write_site(builder: ModelBuilder, day: Day, site: SiteDay) -> None:
    bus: Bus = defaultdict(list)
    for unit in site.units:
        unit.device._build(DeviceBuilder(builder, bus, unit.conditions))
    bought = builder.variable((site.key("grid"), "import"), "flow", site.import_limit_kw)
    builder.earn(-site.import_price, bought)
    bus["electricity"].append(bought)
    write_peaks(builder, site)
    if site.export_limit_kw:
        sold = builder.variable((site.key("grid"), "export"), "flow", site.export_limit_kw)
        builder.earn(site.export_price - site.export_premium, sold)
        bus["electricity"].append(-sold)
    if bus["gas"]:
        builder.earn(site.gas_price_per_kwh, added(bus["gas"]))
    for carrier in CARRIERS:
        if bus[carrier]:
            unserved = builder.variable((site.key("unserved"), carrier), "slack")
            surplus = builder.variable((site.key("unserved"), f"surplus {carrier}"), "slack")
            unexplained = _unexplained(builder, day, site, carrier) if day.first else []
            net = added([*bus[carrier], unserved, -surplus, *unexplained])
            builder.require(site.key("grid"), balance_name(carrier), Kind.BALANCE, net == 0)


def _unexplained(builder: ModelBuilder, day: Day, site: SiteDay, carrier: Carrier) -> list[Expression]:
    """What was measured has happened, even if the model could not have served it."""
    over, terms = np.arange(day.first), []
    for name, sign in (("gained", 1.0), ("lost", -1.0)):
        kw = builder.variable((site.key("unserved"), f"{carrier} {name}"), "flow", at=over)
        builder.earn(-day.unserved_price, kw)
        terms.append(kw.mapped(picking(over, len(day.timeline), sign).T))
    return terms
