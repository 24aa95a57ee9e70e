"""Event days, for when there are too few others: the hours that events change come from ordinary days."""

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.learning.forecasting.day_types import DayTypes
from solver.learning.forecasting.lags import quantile_of_known

_ORDINARY_DAYS = 30
_LEAST_DAYS = 3
_LEAST_SHARE = 0.03
"""Of the peak. A smaller departure is not worth giving up an hour's fresh readings for."""
_SOME_EVENTS = 0.15
"""Windows move, so an hour counts as changed if this share of the events changed it greatly."""


def event_hours(rows: Floats, events: Flags, types: DayTypes) -> tuple[Flags, Floats]:
    """Where event days depart from ordinary like days, and what ordinary days give there at their level."""
    changed, instead = np.zeros(rows.shape, dtype=bool), np.full(rows.shape, np.nan)
    whole = np.isfinite(rows).mean(axis=1) > 0.8
    for group in (types.working, ~types.working):
        ordinary = np.flatnonzero(group & whole & ~events)[-_ORDINARY_DAYS:]
        days = np.flatnonzero(group & events)
        if len(ordinary) < _LEAST_DAYS or not len(days):
            continue
        profiles = np.tile(quantile_of_known(rows[ordinary].T, 0.5), (len(rows), 1))
        for weekday in np.unique(types.weekday[days]):
            if len(own := ordinary[types.weekday[ordinary] == weekday]) >= _LEAST_DAYS:
                profiles[types.weekday == weekday] = quantile_of_known(rows[own].T, 0.5)
        levels = _levels(rows, profiles)
        departures = rows - levels * profiles
        # A median lies close to the few days that it was taken from, so their scatter is read high up.
        scatter = quantile_of_known(np.abs(departures[ordinary]).T, 0.8)
        least = _LEAST_SHARE * np.fmax.reduce(np.abs(profiles[days]), axis=None)
        steady = np.abs(quantile_of_known(departures[days].T, 0.5)) > np.maximum(1.5 * scatter, least)
        great = np.abs(departures[days]) > np.maximum(4 * scatter, 3 * least)
        hours = steady | (great.mean(axis=0) >= _SOME_EVENTS)
        changed[days] = (hours | great) & np.isfinite(rows[days])
        # Each day borrows an ordinary day's noise too, or these hours would look free of risk.
        noise = np.nan_to_num(departures[np.resize(ordinary[::-1], len(days))[::-1]])
        instead[days] = levels[days] * profiles[days] + noise
    return changed, instead


def _levels(rows: Floats, profiles: Floats) -> Floats:
    """Each day over its profile, as a column. The median passes over an event's hours."""
    size = np.abs(profiles)
    busy = size > 0.2 * np.fmax.reduce(size, axis=1, keepdims=True)
    return np.nan_to_num(quantile_of_known(rows / np.where(busy, profiles, np.nan), 0.5), nan=1)[:, None]
