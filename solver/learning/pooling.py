"""The past errors of many sites, joined by date, so that those that came together stay together."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.learning.forecasting.outcomes import OUTCOME_DAYS
from solver.learning.possible_days import Outcomes, PossibleDays

WELL_KNOWN, _KNOWN = 0.8, 1 / 3
"""The share of the series that a past day should have, and that it must have if there are few such days."""
_PLENTY_DAYS = 100
_MOST_VALUES = 10**8
"""Of all series' outcomes together. It bounds the memory that the largest plants take."""


@dataclass(frozen=True, eq=False)
class PackedOutcomes:
    """One series' `Outcomes` as two arrays, oldest first."""

    ordinals: Ints
    rows: Floats
    """In single precision, which is finer than any meter."""

    @classmethod
    def of(cls, outcomes: Outcomes, most_days: int) -> "PackedOutcomes":
        days = sorted(outcomes)[-most_days:]
        return cls(np.array([d.toordinal() for d in days]), np.array([outcomes[d] for d in days], np.float32))


def days_kept(series: int, intervals: int, needed: int) -> int:
    """How many of each series' latest outcomes a plant of this size is judged by."""
    return max(min(OUTCOME_DAYS, _MOST_VALUES // max(series * intervals, 1)), needed)


def pooled(outcomes: Mapping[str, PackedOutcomes], needed: int) -> tuple[PossibleDays, list[str]]:
    """Also the series that lack most of those days.

    The days that a series lacks take its own others in turn. That keeps its spread, where the nearest
    day's error would be repeated through a whole outage.
    """
    if not outcomes:
        return PossibleDays([], {}), []
    ordinals, counts = np.unique(np.concatenate([e.ordinals for e in outcomes.values()]), return_counts=True)
    shares = counts / len(outcomes)
    best = np.lexsort((ordinals, shares))[-max(_PLENTY_DAYS, needed) :]
    kept = shares >= WELL_KNOWN
    kept[best] |= shares[best] >= _KNOWN
    ordinals, series, sparse = ordinals[kept], {}, []
    for name, own in outcomes.items() if len(ordinals) else ():
        places = np.minimum(np.searchsorted(own.ordinals, ordinals), len(own.ordinals) - 1)
        lacks = own.ordinals[places] != ordinals
        own_days = np.arange(len(own.ordinals))[::-1]
        places[lacks] = own_days[np.arange(lacks.sum()) % len(own_days)]
        series[name] = own.rows if np.array_equal(own.ordinals, ordinals) else own.rows[places]
        sparse += [name] if lacks.mean() > 0.5 else []
    return PossibleDays([date.fromordinal(each) for each in ordinals.tolist()], series), sparse
