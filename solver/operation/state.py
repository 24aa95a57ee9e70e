"""Where a day stands, as re-dispatch starts from it."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.day import Series
from solver.devices.protocol import VariableKey, initial_key
from solver.lp.program import Program
from solver.model.dispatch import columns_of_dispatch
from solver.model.plant_model import Model
from solver.operation.readings import DeviceReadings
from solver.schemas.operation import DayState


@dataclass(frozen=True, eq=False)
class StateLimits:
    """Bounds for the plant's columns, of which those of states and of initial values are read."""

    low: Floats
    high: Floats
    fastest: bool = False
    """Whether these are the nearest to stricter ones that the plant can keep."""


@dataclass(frozen=True, eq=False)
class OperatingState:
    """`done` holds the plant's columns for the intervals before `first`; later entries are not read."""

    first: int
    done: Floats
    series: Series
    present_known: bool
    limits: tuple[StateLimits, ...] = ()
    """In place of the model's own, where the measured states call for them. The first is tried first."""

    @property
    def known(self) -> int:
        return self.first + self.present_known


def operating_state_of(plant: Model, state: DayState, readings: DeviceReadings) -> OperatingState:
    day, first = plant.day, len(state.grid_kw)
    series = {name: values.copy() for name, values in day.series.items()}
    for name, values in state.forecast.items():
        series[name][-len(values) :] = values
    for name, values in state.series.items():
        series[name][: len(values)] = values
    present_known = bool(day.bands) and all(len(state.series.get(name, ())) > first for name in day.bands)

    done, program = columns_of_dispatch(plant, readings.dispatch), plant.program
    done[plant.columns((day.sites[0].key("grid"), "import"))[:first]] = state.grid_kw
    for key, value in readings.now.items():
        done[_latest_column(plant, key, first)] = value
    initial = plant.columns_with_role("initial")
    program = program.fixed(initial, done[initial])
    strict, eased = (_state_limits(plant, program, done, first, recovering=way) for way in (True, False))
    same = np.array_equal([strict.low, strict.high], [eased.low, eased.high])
    return OperatingState(first, done, series, present_known, (strict,) if same else (strict, eased))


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
