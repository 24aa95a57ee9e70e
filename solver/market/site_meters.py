"""The sites' own readings, side by side. Arrays have a row a site, and NaN where a reading is missing."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from math import fsum, isnan

import numpy as np

from solver.core.arrays import Floats
from solver.core.documents import suggestion
from solver.core.errors import Fault
from solver.core.messages import FieldName, Message, first_few
from solver.core.timeline import Timeline
from solver.market.money import exact
from solver.market.readings import MeasuredSeries

_DIGITS = 8
"""Fewer than a float holds, so that a sum of decimals is the decimal that it would be on paper."""
_NAMED = 5
_SUGGESTED = 20
"""Each suggestion compares the name with every site's."""


def side_by_side(names: Sequence[str], given: Mapping[str, MeasuredSeries], timeline: Timeline) -> Floats:
    unknown = np.full(len(timeline), np.nan)
    return np.array([given[name].floats() if name in given else unknown for name in names])


def summed(sites_kw: Floats) -> Floats:
    """The same in any order of the sites."""
    return np.array([round(fsum(column), _DIGITS) for column in sites_kw.T.tolist()])


def exactly(kw: Floats, intervals: Sequence[int]) -> dict[int, Fraction]:
    return {t: exact(kw[t]) for t in intervals}


def with_gaps(kw: Floats) -> list[float | None]:
    return [None if isnan(each) else each for each in np.round(kw, _DIGITS).tolist()]


def unknown_sites(given: Sequence[str], names: Sequence[str]) -> Iterator[Fault]:
    if given and not names:
        message = Message(
            "plant_has_no_sites",
            "the plant has no sites; give its meter as {field}",
            field=FieldName("grid_kw"),
        )
        yield Fault(("sites",), message)
        return
    # A misspelt name is most likely that of a site which has no readings.
    known, likely = set(names), set(names) - set(given) or names
    for n, name in enumerate(name for name in given if name not in known):
        message = Message("unknown_site", "the plant has no such site")
        if n < _SUGGESTED:
            hint = suggestion(name, likely)
            message = Message("unknown_site", "the plant has no such site; {hint}", hint=hint)
        yield Fault(("sites", name), message)


def missing_meters(
    names: Sequence[str], sites_kw: Floats, owed: Sequence[int], timeline: Timeline, *, can_estimate: bool
) -> Iterator[Fault]:
    """One fault a site."""
    advice = Message("give_site_meter", "give it")
    if can_estimate:
        advice = Message(
            "give_or_estimate",
            "give it, or set {field} to settle on an estimate for now",
            field=Message(
                "with_flag", "{text} ({flag})", text=FieldName("provisional"), flag="--provisional"
            ),
        )
    gaps = np.isnan(sites_kw)
    for n in np.flatnonzero(gaps[:, owed].any(axis=1)).tolist():
        if gaps[n].all():
            message = Message("site_meter_missing", "the site's meter is missing; {advice}", advice=advice)
        else:
            message = Message(
                "reading_missing",
                "the site's reading for {when} is missing, and that time has a bid; {advice}",
                when=timeline.describe(t for t in owed if gaps[n, t]),
                advice=advice,
            )
        yield Fault(("sites", names[n]), message)


def gaps_by_site(names: Sequence[str], sites_kw: Floats, among: Sequence[int], timeline: Timeline) -> str:
    """Such as 'mill (17:00-18:00), shop (17:00-19:00)'. Empty if nothing is missing in those intervals."""
    gaps = np.isnan(sites_kw)
    lacking = np.flatnonzero(gaps[:, among].any(axis=1)).tolist()
    return first_few(
        [
            f"{names[n]} ({timeline.describe(t for t in among if gaps[n, t])})" if i < _NAMED else names[n]
            for i, n in enumerate(lacking)
        ]
    )
