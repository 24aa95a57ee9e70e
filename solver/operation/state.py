"""Where a day stands, as re-dispatch starts from it."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.day import Day, Series
from solver.devices.protocol import VariableKey, initial_key
from solver.lp.program import Program
from solver.model.dispatch import columns_of_dispatch, with_past
from solver.model.plant_model import Model, PlantQuantities
from solver.operation.gaps import DaySoFar
from solver.operation.readings import DeviceReadings


@dataclass(frozen=True, eq=False)
class StateLimits:
    """Bounds for the plant's columns, of which those of states and of initial values are read."""

    low: Floats
    high: Floats
    fastest: bool = False
    """Whether these are the nearest to stricter ones that the plant can keep."""


@dataclass(frozen=True, eq=False)
class OperatingState:
    """`done` holds the plant's columns before interval `first`, and from there the stops last ordered."""

    first: int
    done: Floats
    series: Series
    present_known: bool
    limits: tuple[StateLimits, ...] = ()
    """In place of the model's own, where the measured states call for them. The first is tried first."""
    excused: Floats | None = None
    """By the plant's column: how far an outage excuses a missed end-of-day condition."""
    refill_prices: Floats | None = None
    """By the plant's column: where not zero, such a condition may be missed at this price."""

    @property
    def known(self) -> int:
        return self.first + self.present_known


def operating_state_of(
    plant: Model, so_far: DaySoFar, readings: DeviceReadings, meters_kw: Floats
) -> OperatingState:
    """`meters_kw` has each site's own, or NaN."""
    day, first = plant.day, len(so_far.grid_kw)
    done, program = columns_of_dispatch(plant, readings.dispatch), plant.program
    imports = _site_imports(day, so_far, readings, meters_kw)
    for site in day.sites:
        done[plant.columns((site.key("grid"), "import"))[:first]] = imports[site.key("grid")]["import_kw"][
            :first
        ]
    done = with_past(plant, done, readings.dispatch | imports, first, so_far.series, readings.now)
    for key, value in readings.now.items():
        if key in plant.variables:
            done[_latest_column(plant, key, first)] = value
    initial = plant.columns_with_role("initial")
    program = program.fixed(initial, done[initial])
    strict, eased = (_state_limits(plant, program, done, first, recovering=way) for way in (True, False))
    same = np.array_equal([strict.low, strict.high], [eased.low, eased.high])
    return OperatingState(
        first, done, so_far.series, so_far.present_known, (strict,) if same else (strict, eased)
    )


def _site_imports(day: Day, so_far: DaySoFar, readings: DeviceReadings, meters_kw: Floats) -> PlantQuantities:
    """Sites with no meter of their own share what the plant's reads beyond the plans, by their size."""
    first, keys = len(so_far.grid_kw), [site.key("grid") for site in day.sites]
    planned = np.array(
        [readings.dispatch.get(key, {}).get("import_kw", np.zeros(len(day.timeline))) for key in keys]
    )
    unmetered = np.isnan(meters_kw)
    planned[:, :first] = np.where(unmetered, planned[:, :first], meters_kw)
    sizes = (np.abs(planned[:, :first]) + 1e-9) * (unmetered | ~unmetered.any(axis=0))
    planned[:, :first] += (so_far.grid_kw - planned[:, :first].sum(axis=0)) * sizes / sizes.sum(axis=0)
    return {key: {"import_kw": kw} for key, kw in zip(keys, planned, strict=True)}


def _latest_column(plant: Model, key: VariableKey, first: int) -> Ints:
    """The column that holds a variable's value as interval `first` begins; none if nothing recalls it."""
    past = plant.columns(key)[plant.variables[key].intervals < first]
    return (
        past[-1:] if len(past) or initial_key(key) not in plant.variables else plant.columns(initial_key(key))
    )


def _state_limits(
    plant: Model, program: Program, done: Floats, first: int, *, recovering: bool
) -> StateLimits:
    low, high, count = program.low.copy(), program.high.copy(), len(plant.day.timeline)
    for unit in plant.day.units:
        states = plant.variables_of(unit.key, "state")
        now = {
            name: float(v) for name in states for v in done[_latest_column(plant, (unit.key, name), first)]
        }
        for name, ends in unit.device._state_limits(
            now, first, unit.conditions, recovering=recovering
        ).items():
            columns = plant.columns((unit.key, name))
            lowest, highest = (np.broadcast_to(end, count)[states[name].intervals] for end in ends)
            low[columns], high[columns] = np.minimum(low[columns], lowest), np.maximum(high[columns], highest)
    return StateLimits(low, high)
