"""What the proofs of every policy assume of the devices. It is tried, since a device may not keep to it."""

from collections.abc import Iterator

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.messages import Message
from solver.day import DispatchUnit, UncertaintyBand, series_devices
from solver.devices.protocol import ON_THE_DAY, Kind, SeriesDevice
from solver.model.plant_model import Model

_STEPS = 17


def broken_assumptions(plant: Model) -> Iterator[Message]:
    """One clause for each."""
    gives = plant.program.matrix[plant.rows(Kind.BALANCE)].sum(axis=0)
    for _, unit, device in series_devices(plant.day):
        if band := plant.day.bands.get(device.series):
            is_plain = device._passes_series_on(band.low, unit.conditions)
            if not is_plain and _has_memory(device, unit, band):
                yield Message(
                    "input_has_memory",
                    "what '{device}' needs in one interval depends on its series in another",
                    device=unit.key,
                )
            elif _turns_round(device, unit, band, plant, gives, 2 if is_plain else _STEPS):
                yield Message(
                    "input_turns_round",
                    "'{device}' does not follow its series in one direction across the band",
                    device=unit.key,
                )
    for owner in owners_of_pairs(plant, plant.columns_with_role(*ON_THE_DAY)):
        yield Message("exclusive_on_the_day", "'{device}' makes an either-or choice on the day", device=owner)


def owners_of_pairs(model: Model, columns: Flags) -> list[str]:
    """The devices that have one of these columns in an exclusive pair."""
    pairs, keys = model.program.exclusive, list(model.variables)
    numbers = np.unique(model.by_column(range(len(keys)))[pairs[columns[pairs]]])
    return list(dict.fromkeys(keys[number][0] for number in numbers))


def _figures(device: SeriesDevice, unit: DispatchUnit, values: Floats) -> Floats:
    return np.array(list(device._inputs(values, unit.conditions).values()))


def _has_memory(device: SeriesDevice, unit: DispatchUnit, band: UncertaintyBand) -> bool:
    """Each bit of an interval's number picks its end of the band, so any two intervals differ in some try."""
    count = len(band.low)
    low, high = _figures(device, unit, band.low), _figures(device, unit, band.high)
    bits = (np.arange(count) >> np.arange(count.bit_length())[:, None]) % 2 == 1
    mixed = np.vstack([bits, ~bits])
    found = [_figures(device, unit, np.where(up, band.high, band.low)) for up in mixed]
    return not np.allclose(found, np.where(mixed[:, None], high, low), rtol=1e-9, atol=1e-9)


def _turns_round(
    device: SeriesDevice, unit: DispatchUnit, band: UncertaintyBand, plant: Model, gives: Floats, steps: int
) -> bool:
    """Whether an input both rises and falls, or the inputs move the balance against `_acts_on`."""
    figures = np.array([_figures(device, unit, values) for values in np.linspace(band.low, band.high, steps)])
    moves, noise = np.diff(figures, axis=0), 1e-9 * (1 + np.abs(figures).max())
    keys = [(unit.key, name) for name in device._inputs(band.low, unit.conditions)]
    weights = [gives[plant.columns(key)] if key in plant.variables else 0 * band.low for key in keys]
    against = device._acts_on()[1] * (moves * weights).sum(axis=1) > noise
    return bool(against.any() or ((moves > noise).any(axis=0) & (moves < -noise).any(axis=0)).any())
