"""Demand charges in a model.

A plan names a peak that its import will not pass, and pays for that. So on the day no interval needs to know
another, and a guarantee covers the charge.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from solver.core.arrays import DIGITS, Floats
from solver.day import Day, DemandCharge, SiteDay
from solver.devices.protocol import Kind, ModelBuilder, VariableKey
from solver.schemas.results import DemandPeak

_AT_ONCE = 1e-5
"""A peak that is paid for should be there to use from the start, so a late rise costs this share more."""


def priced_charges(site: SiteDay) -> Iterator[tuple[VariableKey, DemandCharge, float]]:
    """Those whose free import is known, each with its variable's key and that import."""
    for charge in site.demand_charges:
        if charge.free_kw is not None:
            yield (site.key("grid"), charge.quantity), charge, charge.free_kw


def write_peaks(builder: ModelBuilder, site: SiteDay) -> None:
    for key, charge, free_kw in priced_charges(site):
        peak, at = builder.variable(key, "envelope", low=free_kw), np.flatnonzero(charge.counts)
        builder.require(*key, Kind.ENVELOPE, builder.variables[key[0], "import"].variable[at] <= peak[at])
        later = np.arange(1, peak.size)
        rise = builder.variable((key[0], f"rise of {key[1]}"), "detail", at=later)
        builder.require(*key, Kind.TRANSITION, peak[1:] == peak[:-1] + rise)
        builder.revenue.append(
            -charge.price_per_kw * (peak[-1] - free_kw + (_AT_ONCE * later / peak.size) @ rise)
        )


def demand_peaks(day: Day, import_kw: Mapping[str, Floats]) -> list[DemandPeak]:
    """From each site's import, by its name."""
    return [
        DemandPeak(
            name=charge.key,
            price_per_kw=charge.price_per_kw,
            free_kw=free_kw,
            peak_kw=round(float(charge.peaks_kw(import_kw[site.name])[-1]), DIGITS),
            cost=round(float(charge.costs(import_kw[site.name]).sum()), DIGITS),
        )
        for site in day.sites
        for _, charge, free_kw in priced_charges(site)
    ]
