"""A plant's load, where the history has only its meter."""

from collections.abc import Sequence

import numpy as np

from solver.core.messages import Message
from solver.devices.protocol import SeriesDevice
from solver.schemas.forecast import STANDBY_SHARE
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant, placed_devices

_STRAYS = 0.003
"""So small a share of the values may be faults."""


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
    found = {}
    for n, entry in enumerate(history):
        parts = [entry.grid_kw, *map(entry.measured.get, supplies)]
        if not (
            entry.event
            or name in entry.measured
            or any(not p or len(p) != len(parts[0] or ()) for p in parts)
        ):
            found[n] = np.array(parts, dtype=float).sum(axis=0)
    every_kw = np.concatenate([np.zeros(0), *found.values()])
    every_kw = every_kw[np.isfinite(every_kw)]
    # What exports more than its PV gives has other generation behind it, and is no load.
    if (
        not len(every_kw)
        or (every_kw < -STANDBY_SHARE * np.quantile(np.abs(every_kw), 0.95)).mean() > _STRAYS
    ):
        return list(history), []
    filled = list(history)
    for n, kw in found.items():
        load = [None if np.isnan(each) else each for each in kw.tolist()]
        filled[n] = history[n].model_copy(update={"measured": {**history[n].measured, name: load}})
    message = Message(
        "load_from_meter",
        "On {count} days {series} was not measured, so it is taken as the meter's import plus any PV. If "
        "storage ran on those days, the bid counts it twice, and its risk is far higher than stated.",
        count=len(found),
        series=name,
    )
    return filled, [message]
