"""Whole past days' errors, laid on tomorrow's forecast."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import cycle

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import on_timeline
from solver.core.error_scale import scale_of
from solver.core.errors import InputError
from solver.core.messages import Message, first_few
from solver.day import Day
from solver.learning.past import Errors

FEWEST_SCENARIOS = 7
_KNOWN_SHARE = 0.9


def whole_days(errors: Errors) -> list[date]:
    return [day for day, known in zip(errors.days, errors.known_share, strict=True) if known >= _KNOWN_SHARE]


def scenario_days(errors: Mapping[str, Errors], count: int, share: float = 1.0) -> list[date]:
    """The latest days on which this share of the series are all but complete, since errors move together."""
    whole = Counter(day for found in errors.values() for day in whole_days(found))
    days = sorted(day for day, series in whole.items() if series >= share * len(errors))
    if len(days) < FEWEST_SCENARIOS:
        message = Message(
            "too_few_whole_days",
            "the strategy `expected` needs {needed} days on which {series} have few gaps, and the history "
            "has {count}; add at least {more} more",
            needed=FEWEST_SCENARIOS,
            series=first_few(list(errors), 10),
            count=len(days),
            more=FEWEST_SCENARIOS - len(days),
        )
        raise InputError.at(("history",), message)
    return days[-count:]


def scenario(day: Day, errors: Mapping[str, Errors], past_day: date) -> dict[str, list[float]]:
    """The day as it would be if its forecast erred as `past_day`'s did."""
    series = {}
    for name, found in errors.items():
        row = found.values[found.days.index(past_day)]
        known = np.flatnonzero(np.isfinite(row))
        filled = np.interp(np.arange(len(row)), known, row[known])
        series[name] = moved(day.series[name], on_timeline(filled, day.timeline), found.signed).tolist()
    return series


def scenarios_on(
    day: Day, errors: Mapping[str, Errors], days: Sequence[date]
) -> list[dict[str, list[float]]]:
    """A series that has a gap on one of these days takes its own latest whole days in turn."""
    found: list[dict[str, list[float]]] = [{} for _ in days]
    for name, own in errors.items():
        whole = dict.fromkeys(reversed(whole_days(own)))
        others = cycle(whole)
        for series, past_day in zip(found, days if whole else (), strict=False):
            series |= scenario(day, {name: own}, past_day if past_day in whole else next(others))
    return found


def moved(forecast: Floats, error: Floats, signed: bool) -> Floats:
    values = (forecast + error * scale_of(forecast, signed)).round(6)
    return values if signed else np.maximum(values, 0.0)
