"""A bid's dispatch and the last set-points, as a plant that has changed since can read them."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.day import Day, DispatchUnit
from solver.devices.ev_fleet import CHARGE, EvFleet
from solver.devices.machine import Machine
from solver.model.dispatch import quantities_at, quantities_of
from solver.model.export import EXPORTING
from solver.model.plant_model import Model
from solver.operation.committed_bid import CommittedBid
from solver.operation.outages import as_far_as_able
from solver.schemas.operation import Redispatch
from solver.schemas.results import Dispatch

Modes = dict[str, dict[str, Floats]]
"""By machine: each of its modes, for the whole day."""
_ON_ARRIVAL = "on_arrival_kw"


def with_sessions_cleared(plant: Model, dispatch: Dispatch, fleets: Collection[str]) -> Dispatch:
    """These fleets keep their total, and have no session charged."""
    if not (keys := dispatch.keys() & fleets):
        return dispatch
    bare, restated = quantities_at(plant, np.zeros(plant.program.width)), dict(dispatch)
    for key in keys:
        count, own = len(dispatch[key][CHARGE]), bare[key]
        restated[key] = {
            name: (values if name == _ON_ARRIVAL else 0 * values)[-count:].tolist()
            for name, values in own.items()
        }
        restated[key][CHARGE] = dispatch[key][CHARGE]
    return restated


def modes_as_ordered(
    unit: DispatchUnit, dispatch: Dispatch, previous: Redispatch | None, first: int
) -> dict[str, Floats]:
    """A machine's, without the hours that an outage bars, or before `first` the intervals."""
    machine, modes = unit.device, {}
    assert isinstance(machine, Machine)
    for name in dispatch[unit.key].keys() & machine._flags:
        modes[name] = values = np.array(dispatch[unit.key][name], dtype=float)
        # Set-points of another case are refused as the readings are read.
        if previous and len(later := previous.dispatch.get(unit.key, {}).get(name, [])) == len(
            values[previous.first_interval :]
        ):
            earlier = previous.readings_so_far.get(unit.key, {}).get(name, [])
            values[: len(earlier)], values[previous.first_interval :] = earlier, later
    if "running" in modes:
        barred = machine._failed(unit.conditions)
        barred[:first] = machine.rated_kw * unit.conditions.available[:first] < machine.min_output_kw
        modes["running"] *= ~barred
    return modes


def restated(day: Day, dispatch: Dispatch, modes: Modes, disturbed: Collection[str]) -> Dispatch:
    """A day or its last part, with these modes and what the disturbed fleets now take on arrival."""
    changes = {key: dict(own) for key, own in modes.items()}
    for unit in day.units:
        if unit.key in disturbed and isinstance(unit.device, EvFleet):
            changes[unit.key] = {_ON_ARRIVAL: unit.device._day(unit.conditions).usual_kw}
    return dispatch | {
        key: {
            name: changes[key][name][-len(values) :].tolist() if name in changes[key] else values
            for name, values in dispatch[key].items()
        }
        for key in changes.keys() & dispatch.keys()
    }


def with_directions(before: Day, day: Day, dispatch: Dispatch, grid_kw: list[float]) -> Dispatch:
    """Where export has become dearer than import, the search starts from exporting."""
    dispatch = dict(dispatch)
    for old, site in zip(before.sites, day.sites, strict=True):
        if (dearer := site.export_premium > old.export_premium).any():
            own = dispatch.get(site.key("grid"), {"import_kw": grid_kw})
            exporting = dearer | np.array(own.get(EXPORTING, False), dtype=bool)
            dispatch[site.key("grid")] = own | {EXPORTING: exporting.tolist()}
    return dispatch


def with_idle_plant(bid: CommittedBid, now: CommittedBid, disturbed: Collection[str]) -> CommittedBid:
    """The limit on counter moves rests on what the idle plant imports, which an outage changes too."""
    if (idle := now.result.idle) is None:
        return now
    dispatch, count = with_directions(bid.day, now.day, idle.dispatch, idle.grid_kw), len(idle.grid_kw)
    for unit in (unit for unit in now.day.units if unit.key in disturbed):
        own = quantities_of({unit.key: dispatch[unit.key]})[unit.key]
        as_far_as_able(unit, own, 0, count)
        if isinstance(unit.device, EvFleet):
            own[CHARGE] = own[_ON_ARRIVAL] = unit.device._day(unit.conditions).usual_kw
        elif isinstance(unit.device, Machine):
            own |= modes_as_ordered(unit, dispatch, None, 0)
        dispatch[unit.key] = {name: values.tolist() for name, values in own.items()}

    def with_idle(**fields: object) -> CommittedBid:
        update = {"idle": idle.model_copy(update={"dispatch": dispatch, **fields})}
        return replace(now, result=now.result.model_copy(update=update))

    old, new = bid.policy.limit, with_idle().policy.limit
    assert old is not None and new is not None
    moved_kw = (new._at_forecast_kw - old._at_forecast_kw).sum(axis=0)
    return with_idle(grid_kw=(idle.grid_kw + moved_kw).tolist())
