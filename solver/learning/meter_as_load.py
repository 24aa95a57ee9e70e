"""A plant's load, where the history has only its meter."""

from collections.abc import Sequence

import numpy as np

from solver.core.messages import Message
from solver.devices.protocol import SeriesDevice
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, placed_devices


def with_load_from_meter(
    history: Sequence[HistoryDay], plant: Plant
) -> tuple[list[HistoryDay], list[Message]]:
    """Possible where one load, PV and storage are all that stand behind the meter.

    It fills the days on which the load was not measured, and on which no event moved the storage.
    """
    devices = [device for _, _, device, _ in placed_devices(plant)]
    driven = [device for device in devices if isinstance(device, SeriesDevice)]
    loads = [device for device in driven if device._acts_on()[1] > 0]
    stores = [device for device in devices if any(each.name == "soc" for each in device._readings())]
    electric = all(device._acts_on()[0] == "electricity" for device in driven)
    if len(loads) != 1 or not electric or len(driven) + len(stores) != len(devices):
        return list(history), []
    name, supplies = loads[0].series, [device.series for device in driven if device is not loads[0]]
    filled, count = list(history), 0
    for n, entry in enumerate(history):
        parts = [entry.grid_kw, *map(entry.measured.get, supplies)]
        if (
            entry.event
            or name in entry.measured
            or any(not p or len(p) != len(parts[0] or ()) for p in parts)
        ):
            continue
        load = [None if np.isnan(kw) else kw for kw in np.array(parts, dtype=float).sum(axis=0).tolist()]
        filled[n], count = entry.model_copy(update={"measured": {**entry.measured, name: load}}), count + 1
    message = Message(
        "load_from_meter",
        "On {count} days {series} was not measured, so it is taken as the meter's import plus any PV. That "
        "holds only if no storage ran on those days.",
        count=count,
        series=name,
    )
    return filled, [message] if count else []
