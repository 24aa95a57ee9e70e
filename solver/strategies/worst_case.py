"""The worst case as users see it."""

import numpy as np

from solver.day import Day
from solver.documents import Floats
from solver.model.audit import listed
from solver.model.uncertain import series_at
from solver.results import SeriesBand, WorstCase


def worst_case_of(day: Day, proven: float, found: float, shares: Floats) -> WorstCase | None:
    if not np.isfinite(proven):
        return None
    return WorstCase(
        total=float(np.floor(proven * 1e4) / 1e4),
        found_total=round(found, 4),
        series={name: listed(values, 9) for name, values in series_at(day, shares).items()},
        bands={
            name: SeriesBand(low=listed(band.low), high=listed(band.high), budget_hours=band.budget_hours)
            for name, band in day.bands.items()
        },
    )
