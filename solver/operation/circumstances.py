"""Outages, caps on import and prices that were not known when the bid was made."""

from dataclasses import replace
from typing import Any

import numpy as np

from solver.core.errors import Fault, InputError
from solver.day import Day, DispatchUnit, SiteDay, lay_out_day
from solver.day.so_far import CHANGES, in_place_of
from solver.schemas.case import with_options
from solver.schemas.day_state import DayState
from solver.schemas.operation import Redispatch

Circumstances = dict[str, Any]
"""By the field that a forecast, a state and an answer each have for it."""
_BY_SITE = {
    "import_limit_kw": "import_limit_kw",
    "grid_price_per_kwh": "import_price",
    "export_price_per_kwh": "export_price",
}
"""Each field's name in a SiteDay."""


def circumstances_of(day: Day, state: DayState, previous: Redispatch | None) -> Circumstances:
    """Those that the state gives, over those last known. A site that it does not name keeps its own."""
    known = {field: getattr(previous, field, None) for field in CHANGES}
    if previous and _is_older_than_bid(previous, day):
        known = {field: _under_the_bids(old, field, day) for field, old in known.items()}
    found = {field: in_place_of(old, getattr(state, field), day.case) for field, old in known.items()}
    return {field: value for field, value in found.items() if value is not None}


def _is_older_than_bid(previous: Redispatch, day: Day) -> bool:
    """Those from before a bid that starts during its day, such as an earlier event's, lack its windows."""
    if not day.has_state or previous.first_interval > day.first:
        return False
    windows = day.terms.alone.sign[previous.first_interval :]
    return previous.first_interval < day.first or any(
        sign and not each.service for sign, each in zip(windows, previous.intervals, strict=False)
    )


def _under_the_bids(old: Any, field: str, day: Day) -> Any:
    """The bid's word is the newer. What it is silent on, such as another device's outage, still stands."""
    own = getattr(day.case.forecast, field)
    if old is None or own is None:
        return old
    if field != "availability":
        return in_place_of(old, own, day.case)
    named = {each.device for each in own}
    return [*own, *(each for each in old if each.device not in named)]


def under(day: Day, circumstances: Circumstances, first: int) -> Day:
    """Raises InputError, located within the state. A site or a unit that is as it was is the same object."""
    forecast = day.case.forecast
    if all(getattr(forecast, field) == value for field, value in circumstances.items()):
        return day
    forecast = forecast.model_copy(update={**circumstances, "state": None})
    try:
        told = lay_out_day(with_options(day.case.model_copy(update={"forecast": forecast}), uncertainty={}))
    except InputError as error:
        raise InputError(Fault(fault.location[1:], fault.message) for fault in error.faults) from None
    sites = tuple(
        _site(old, new, circumstances, first) for old, new in zip(day.sites, told.sites, strict=True)
    )
    return day if sites == day.sites else replace(day, sites=sites)


def _site(old: SiteDay, told: SiteDay, circumstances: Circumstances, first: int) -> SiteDay:
    changes: dict[str, Any] = {}
    for field, name in _BY_SITE.items():
        given = circumstances.get(field)
        if given is None or (isinstance(given, dict) and old.name not in given):
            continue
        if not np.array_equal(values := getattr(told, name), getattr(old, name)):
            changes[name] = values
    if (limit := changes.get("import_limit_kw")) is not None:
        # The meter so far is no fault of a cap that comes now.
        limit[:first] = np.maximum(limit, old.import_limit_kw)[:first]

    def unit(own: DispatchUnit, new: DispatchUnit) -> DispatchUnit:
        conditions = own.conditions
        if "import_price" in changes:
            conditions = replace(conditions, supply_price=new.conditions.supply_price)
        if "availability" in circumstances and (new.conditions.available != conditions.available).any():
            conditions = replace(conditions, available=new.conditions.available)
        return own if conditions is own.conditions else replace(own, conditions=conditions)

    units = tuple(map(unit, old.units, told.units))
    return replace(old, units=units, **changes) if changes or units != old.units else old
