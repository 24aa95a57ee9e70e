"""From an operator's account of the day so far to the situation that is steered from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.core.documents import suggestion
from solver.core.errors import Fault, raise_faults
from solver.day import Day, DispatchUnit
from solver.devices.electric_load import ElectricLoad
from solver.devices.storage import Storage
from solver.lp.program import Program
from solver.model.plant_model import Model
from solver.operation.committed_bid import CommittedBid
from solver.operation.redispatcher import OperatingState
from solver.schemas.forecast import series_faults
from solver.schemas.operation import DayState, Redispatch


def _storages(day: Day) -> dict[str, tuple[Storage, DispatchUnit]]:
    return {unit.key: (unit.device, unit) for unit in day.units if isinstance(unit.device, Storage)}


def _shiftable(day: Day) -> list[str]:
    return [u.key for u in day.units if isinstance(u.device, ElectricLoad) and u.device.shift_limit_kw]


def _faults(day: Day, state: DayState) -> Iterator[Fault]:
    count, first, storages = len(day.timeline), len(state.grid_kw), _storages(day)
    if first >= count:
        yield Fault(
            ("grid_kw",), f"has {first} values, so the day's {count} intervals are over; settle it instead"
        )
        return
    allowed = {
        "series": (first, first + 1),
        "forecast": (count, count - first),
        "shifted_kw": (first,),
    }
    for field, lengths in allowed.items():
        for name, values in getattr(state, field).items():
            if len(values) not in lengths:
                wanted = " or ".join(map(str, dict.fromkeys(lengths)))
                yield Fault(
                    (field, name), f"has {len(values)} values; with {first} intervals over, give {wanted}"
                )
    for field in ("series", "forecast"):
        for fault in series_faults(day.case.plant, getattr(state, field), complete=False):
            yield Fault((field, *fault.location), fault.message)
    for field, kind, known in (
        ("soc", "storage", list(storages)),
        ("level_kwh", "storage", list(storages)),
        ("shifted_kw", "load that can shift", _shiftable(day)),
    ):
        for name in getattr(state, field):
            if name not in known:
                yield Fault((field, name), f"the plant has no such {kind}; {suggestion(name, known)}")
    for key, (storage, _) in storages.items():
        if key in state.soc and key in state.level_kwh:
            yield Fault(("level_kwh", key), "give this storage's level once: here or in soc")
        elif first and key not in state.soc and key not in state.level_kwh:
            yield Fault(("soc", key), "is required: give this storage's level now, here or in level_kwh")
        elif state.level_kwh.get(key, 0) > storage.capacity_kwh * (1 + 1e-9):
            yield Fault(("level_kwh", key), f"is above the capacity, {storage.capacity_kwh:g} kWh")


def shifts_so_far(committed: CommittedBid, state: DayState, previous: Redispatch | None) -> dict[str, Floats]:
    """As stated, or else as last ordered."""
    shifts = {}
    for key in _shiftable(committed.day):
        ordered = committed.result.dispatch[key]["shifted_kw"]
        if previous is not None:
            ordered = [*previous.shifted_so_far_kw[key], *previous.dispatch[key]["shifted_kw"]]
        shifts[key] = np.array(state.shifted_kw.get(key, ordered[: len(state.grid_kw)]), dtype=float)
    return shifts


def operating_state_of(
    committed: CommittedBid, state: DayState, previous: Redispatch | None
) -> OperatingState:
    """Raises InputError, located within the state."""
    plant, day, first = committed.plant, committed.day, len(state.grid_kw)
    raise_faults(_faults(day, state))
    series = {name: values.copy() for name, values in day.series.items()}
    for name, values in state.forecast.items():
        series[name][-len(values) :] = values
    for name, values in state.series.items():
        series[name][: len(values)] = values
    present_known = bool(day.bands) and all(len(state.series.get(name, ())) > first for name in day.bands)

    done = committed.plan.copy()
    done[plant.columns((day.sites[0].key("grid"), "import"))[:first]] = state.grid_kw
    for key, shifted in shifts_so_far(committed, state, previous).items():
        done[plant.columns((key, "away"))[:first]] = np.maximum(shifted, 0)
        done[plant.columns((key, "back"))[:first]] = np.maximum(-shifted, 0)
    levels = {}
    for key, (storage, unit) in _storages(day).items():
        given = state.soc[key] * storage.capacity_kwh if key in state.soc else state.level_kwh.get(key)
        levels[key] = storage._start_kwh(unit.conditions) if given is None else given
        if first:
            done[plant.columns((key, "level"))[first - 1]] = levels[key]
    physics, eased = (_from_levels(plant, levels, first, recovering=way) for way in (True, False))
    same = np.array_equal([physics.low, physics.high], [eased.low, eased.high])
    return OperatingState(first, done, series, present_known, physics, None if same else eased)


def _from_levels(plant: Model, levels: dict[str, float], first: int, *, recovering: bool) -> Program:
    """A storage outside its band heads back into it if `recovering`, and else only goes no further out."""
    physics = plant.program
    for key, (storage, unit) in _storages(plant.day).items():
        level, columns, conditions = levels[key], plant.columns((key, "level")), unit.conditions
        low, high = storage._band_kwh(conditions, level, first)
        if not recovering:
            low = np.minimum(low, level)
            high = storage._band_kwh(replace(conditions, recovers=False), level, first)[1]
        physics = physics.bounded(
            columns, np.minimum(low, physics.low[columns]), np.maximum(high, physics.high[columns])
        )
        if not first:  # The first level's row holds the starting level as its constant.
            own = physics.matrix[:, [columns[0]]].toarray().ravel() * (physics.row_blocks()[1] == 0)
            moved = own * storage._kept(conditions) * (level - storage._start_kwh(conditions))
            physics = replace(physics, row_low=physics.row_low + moved, row_high=physics.row_high + moved)
    return physics
