"""A day's uncertainty in the terms of its model."""

from collections.abc import Mapping
from itertools import product
from math import prod

import numpy as np
from scipy import sparse

from solver.ccg.sets import BudgetSet
from solver.core.arrays import Floats
from solver.core.fields import CARRIERS
from solver.day import Day, Series, series_devices
from solver.devices.protocol import SeriesDevice
from solver.lp.program import Matrix
from solver.model.plant_model import Model

MAX_PATTERNS = 250


def deviated_day(day: Day, shares: Mapping[str, Floats | float]) -> dict[str, Floats]:
    """The day on which each series uses a signed share of its band, given by interval."""
    series = dict(day.series)
    for name, share in shares.items():
        band, forecast = day.bands[name], day.series[name]
        ends = np.where(np.asarray(share) > 0, band.high, band.low)
        series[name] = np.where(np.abs(share) == 1, ends, forecast + np.abs(share) * (ends - forecast))
    return series


def _axes(day: Day) -> dict[str, tuple[str, int]]:
    effects: dict[str, set[tuple[str, int]]] = {name: set() for name in day.bands}
    for _, _, device in series_devices(day):
        if device.series in effects:
            effects[device.series].add(device._acts_on())
    return {
        name: min(effect) if len(effect) == 1 else (f"series {name}", 1) for name, effect in effects.items()
    }


def corner_shares(day: Day) -> list[dict[str, int]] | None:
    """Few corners of the bands' box, among which each site's hardest one lies in every interval.

    A series enters the model only through the balance of its carrier. Whatever that balance's dual
    price, all series that act on it are worst in the same direction, so it is enough to move them
    together: 8 corners, however many series. One that acts on two carriers, or in two directions,
    moves on its own; with many of those the answer is None.
    """
    axes = _axes(day)
    levels = {axis: (1, -1) if axis in CARRIERS else (1, 0, -1) for axis, _ in axes.values()}
    if prod(map(len, levels.values())) > MAX_PATTERNS:
        return None
    return [
        {
            name: dict(zip(levels, signs, strict=True))[axis] * direction
            for name, (axis, direction) in axes.items()
        }
        for signs in product(*levels.values())
    ]


def demand_shares(day: Day) -> dict[str, int]:
    """The direction in which each series adds to demand."""
    return {name: direction for name, (_, direction) in _axes(day).items()}


def harmless_when_high(day: Day) -> set[str]:
    """The series of which more never hurts, such as PV's."""
    return set(day.bands) - {device.series for _, _, device in series_devices(day) if not device._curtailable}


def pattern_shares(day: Day) -> list[dict[str, int]] | None:
    """Every vertex of one hour that can be its worst, or None if they are too many to list.

    Neighbours differ in one series, which suits a warm LP.
    """
    patterns: list[dict[str, int]] = [{}]
    only_falling = harmless_when_high(day)
    for name in day.bands:
        levels = (0, -1) if name in only_falling else (1, 0, -1)
        patterns = [{**old, name: level} for n, level in enumerate(levels) for old in patterns[:: (-1) ** n]]
        if len(patterns) > MAX_PATTERNS:
            return None
    return patterns


def budget_set(model: Model) -> BudgetSet:
    """The set over the model's inputs. Its coordinates are each uncertain series' hours, in order."""
    day, hours = model.day, model.day.timeline.hour_count
    centre, names = model.inputs(day.series), list(day.bands)
    up, down = (_moves(model, centre, sign) for sign in (1, -1))
    budgets = np.array([band.budget_hours for band in day.bands.values()])
    return BudgetSet(centre, up, down, np.repeat(np.arange(len(names)), hours), budgets)


def _moves(model: Model, centre: Floats, sign: int) -> Matrix:
    """By input and coordinate: how far the input moves when that series goes to one end in that hour.

    A derived input adds up what each series does to it alone, scaled so that it cannot fall below zero.
    """
    day, names, hours = model.day, list(model.day.bands), model.day.timeline.hour_count
    count, numbers = len(day.timeline), {name: n for n, name in enumerate(names)}
    series = {key: numbers[device.series] for key, device in uncertain_devices(day).items()}
    together = (model.inputs(deviated_day(day, dict.fromkeys(names, sign))) - centre).reshape(-1, count)
    moves = {(n, series[key[0]]): together[n] for n, key in enumerate(model.input_keys) if key[0] in series}
    for derive in model.derived_inputs if names else ():
        tries = [[derive(deviated_day(day, {name: way})) for name in names] for way in (sign, -sign)]
        for key, usual in derive(day.series).items():
            alone = np.array([[each[key] - usual for each in way] for way in tries])
            fall = -np.minimum(alone.min(axis=0), 0).sum(axis=0)
            scaled = np.where(alone[0] < 0, alone[0] * usual / np.maximum(fall, usual + 1e-300), alone[0])
            moves |= {(model.input_keys.index(key), name): values for name, values in enumerate(scaled)}
    number, name = np.array([*moves], dtype=np.int64).reshape(-1, 2).T[:, :, None]
    places = (number * count + np.arange(count)).ravel(), (name * hours + day.timeline.hour_index).ravel()
    matrix = sparse.csr_array((np.ravel([*moves.values()]), places), shape=(len(centre), len(names) * hours))
    matrix.eliminate_zeros()
    return matrix


def series_at(day: Day, shares: Floats) -> dict[str, Floats]:
    """The day at a point of `budget_set`."""
    by_hour = shares.reshape(len(day.bands), day.timeline.hour_count)
    return deviated_day(day, dict(zip(day.bands, by_hour[:, day.timeline.hour_index], strict=True)))


def opposing_shares(day: Day) -> Floats:
    """More demand in the peak hours and less in the valley hours, with no regard to the budgets."""
    sign = np.sign(np.bincount(day.timeline.hour_index, day.terms.sign))
    return np.outer(list(demand_shares(day).values()), sign).ravel()


def corner_days(day: Day) -> list[Series]:
    """Empty if the corners are too many to list."""
    return [deviated_day(day, shares) for shares in corner_shares(day) or []]


def extreme_days(day: Day) -> list[Series]:
    """The days with the most and with the least demand."""
    directions = demand_shares(day).items()
    return [deviated_day(day, {name: sign * up for name, up in directions}) for sign in (1, -1)]


def uncertain_devices(day: Day) -> dict[str, SeriesDevice]:
    """By key, those whose series has a band."""
    return {unit.key: device for _, unit, device in series_devices(day) if device.series in day.bands}
