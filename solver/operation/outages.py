"""What an outage or a derating does to orders that were given without knowing of it."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.day import DispatchUnit
from solver.devices.electric_load import ElectricLoad
from solver.devices.ev_fleet import CHARGE, EvFleet
from solver.devices.machine import Machine
from solver.devices.protocol import Conditions
from solver.devices.storage import Storage
from solver.lp.highs import with_leeway
from solver.lp.milp import solve_relaxed
from solver.lp.program import Program
from solver.model.plant_model import Model

_REFILLING = 1.05
"""In multiples of the most that it can cost to put a kWh back into a storage."""


def as_far_as_able(unit: DispatchUnit, ordered: Mapping[str, Floats], since: int, until: int) -> None:
    """Cut the orders before interval `until` to the device's share, in place.

    A storage's level follows from where it stood as interval `since` began.
    """
    device, share = unit.device, unit.conditions.available[:until]
    if (share == 1).all():
        return

    def cut(name: str, rating_kw: float) -> None:
        ordered[name][:until] = np.clip(ordered[name][:until], -rating_kw * share, rating_kw * share)

    if isinstance(device, Storage):
        level, planned = (
            level_before(device, unit.conditions, ordered, since),
            _gains_kwh(device, unit.conditions, ordered),
        )
        cut("charge_kw", device.power_kw)
        cut("discharge_kw", device.power_kw)
        if np.allclose((gains := _gains_kwh(device, unit.conditions, ordered))[since:], planned[since:]):
            return
        low, high = (soc * device.capacity_kwh for soc in (device.min_soc, device.max_soc))
        for t in range(since, until):
            level *= device._retained(unit.conditions)
            ordered["level_kwh"][t] = level = np.clip(level + gains[t], min(low, level), max(high, level))
    elif isinstance(device, Machine):
        cut(device._output_name, device.rated_kw)
    elif isinstance(device, EvFleet):
        cut(CHARGE, device.power_kw)
    elif isinstance(device, ElectricLoad):
        cut("shifted_kw", device.shift_limit_kw)


def _gains_kwh(storage: Storage, conditions: Conditions, ordered: Mapping[str, Floats]) -> Floats:
    kw = (
        storage.charge_efficiency * ordered["charge_kw"]
        - ordered["discharge_kw"] / storage.discharge_efficiency
    )
    return kw * conditions.timeline.step_hours


def level_before(storage: Storage, conditions: Conditions, ordered: Mapping[str, Floats], t: int) -> float:
    """The level that the orders of interval `t` started from."""
    kept_kwh = ordered["level_kwh"][t] - _gains_kwh(storage, conditions, ordered)[t]
    return float(np.clip(kept_kwh / (storage._retained(conditions) or np.inf), 0, storage.capacity_kwh))


def after_trips(unit: DispatchUnit, running: Floats | None, first: int) -> DispatchUnit:
    """With the outages that explain a machine's past, whatever is said of them now.

    A run that ended early was ended by one, and a derating that is in force took no time to ramp down to.
    """
    machine, available = unit.device, unit.conditions.available.copy()
    assert isinstance(machine, Machine)
    if running is not None:
        early = (machine._switched_early(running, unit.conditions) > 0) & (running < 0.5)
        available[:first] *= ~early[:first]
    if first and (ramp := machine._ramp(unit.conditions)) and ramp.rating_kw[first]:
        available[first - 1] = min(available[first - 1], available[first] + ramp.step_kw / machine.rated_kw)
    same = np.array_equal(available, unit.conditions.available)
    return unit if same else replace(unit, conditions=replace(unit.conditions, available=available))


def refill_prices(plant: Model, keys: Collection[str], first: int) -> Floats:
    """By column: what it costs these storages to end short, if an outage lies ahead of them.

    They are then refilled wherever the outage leaves time, but no bid is given up for that.
    """
    prices = np.zeros(plant.program.width)
    for site in plant.day.sites:
        for unit in site.units:
            storage, conditions = unit.device, unit.conditions
            if unit.key in keys and isinstance(storage, Storage) and conditions.available[first:].min() < 1:
                dearest = np.abs([conditions.supply_price[storage.carrier], site.export_price]).max()
                per_kwh = (dearest + np.max(storage.cost_per_kwh)) / storage.charge_efficiency
                for name in plant.variables_of(unit.key, "terminal_slack"):
                    prices[plant.columns((unit.key, name))] = (
                        _REFILLING
                        * max(per_kwh, 1e-3 * plant.day.highest_price)
                        * conditions.timeline.step_hours
                    )
    return prices


def unavoidable_misses(plant: Model, program: Program, keys: Collection[str]) -> Floats:
    """By column: the least by which these devices miss the day's end, whatever the rest of the plant does.

    `program` is the plant's for the rest of the day, or extends that.
    """
    width, height = plant.program.width, len(plant.program.row_low)
    own = plant.by_column([owner in keys for owner, _ in plant.variables])
    ends, misses = own & plant.columns_with_role("terminal_slack"), np.zeros(width)
    if not ends.any():
        return misses
    alone = replace(
        plant.program,
        low=np.where(ends, 0, program.low[:width]),
        high=np.where(ends, np.inf, program.high[:width]),
        row_low=program.row_low[:height],
        row_high=program.row_high[:height],
        objective=-1.0 * ends,
        offset=0.0,
        site=np.full(width, -1),
    )
    rows = plant.rows_where(lambda group: group.owner in keys)
    if (x := solve_relaxed(alone.only_rows(rows).only_columns(own, misses))) is not None:
        misses[own] = with_leeway(x * ends[own], x)
    return misses
