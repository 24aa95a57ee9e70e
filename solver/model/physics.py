"""The physics of a whole plant: each device's own model, the grid connections and the balances."""

from collections import defaultdict

from solver.core.fields import CARRIERS, Carrier
from solver.day import Day, SiteDay
from solver.devices.protocol import Bus, DeviceBuilder, Kind, ModelBuilder, added
from solver.lp.program import empty_program
from solver.model.plant_model import Model


def balance_name(carrier: Carrier) -> str:
    return f"{carrier}_balance"


def build_plant_model(day: Day) -> Model:
    builder = ModelBuilder(day.timeline)
    for number, site in enumerate(day.sites):
        builder.site = number
        _write_site(builder, site)
    with_memory = {group.owner for group in builder.groups if group.kind in (Kind.TRANSITION, Kind.TERMINAL)}
    for unit in day.units:
        if unit.key in with_memory and not unit.device._readings():
            raise ValueError(
                f"'{unit.key}' links intervals, so `_readings` must say how its past is measured"
            )
    return Model(day, {}, (), empty_program()).extended(builder)


def _write_site(builder: ModelBuilder, site: SiteDay) -> None:
    bus: Bus = defaultdict(list)
    for unit in site.units:
        unit.device._build(DeviceBuilder(builder, bus, unit.conditions))
    bought = builder.variable((site.key("grid"), "import"), "flow", site.import_limit_kw)
    builder.earn(-site.import_price, bought)
    bus["electricity"].append(bought)
    if site.export_limit_kw:
        sold = builder.variable((site.key("grid"), "export"), "flow", site.export_limit_kw)
        builder.earn(site.export_price, sold)
        bus["electricity"].append(-sold)
    for flow in bus["gas"]:
        builder.earn(site.gas_price_per_kwh, flow)
    for carrier in CARRIERS:
        if bus[carrier]:
            unserved = builder.variable((site.key("unserved"), carrier), "slack")
            surplus = builder.variable((site.key("unserved"), f"surplus {carrier}"), "slack")
            net = added([*bus[carrier], unserved, -surplus])
            builder.require(site.key("grid"), balance_name(carrier), Kind.BALANCE, net == 0)
