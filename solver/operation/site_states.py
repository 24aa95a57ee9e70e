"""What a day's state says of each site: its meter, and whether it can be counted on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import Fault, raise_faults
from solver.core.fields import SENSOR_ERROR
from solver.core.messages import Message, first_few
from solver.day import SITE, Day, SiteDay, not_in_plant
from solver.devices.protocol import SeriesDevice
from solver.schemas.day_state import DayState
from solver.schemas.operation import Absence, Redispatch
from solver.schemas.results import BidResult


@dataclass(frozen=True, eq=False)
class SiteStates:
    state: DayState
    """With the sum of the sites' meters wherever the plant's own is missing."""
    meters_kw: Floats
    """By site and interval that is over; NaN where it is not known."""
    absent: dict[str, Absence]
    remarks: list[Message]


def site_states_of(day: Day, result: BidResult, state: DayState, previous: Redispatch | None) -> SiteStates:
    """Raises InputError, located within the state."""
    raise_faults(_faults(day, state))
    first = min(len(state.grid_kw), len(day.timeline))
    meters_kw = np.full((len(day.sites), first), np.nan)
    for own, site in zip(meters_kw, day.sites, strict=True):
        if given := (state.sites[site.name].grid_kw or [])[:first] if site.name in state.sites else None:
            own[: len(given)] = np.array(given, dtype=float)
    absent = _absent(day, state, meters_kw) if day.case.plant.sites else {}
    remarks, metered = list(_absences(absent)), np.isfinite(meters_kw)
    if not metered.any():
        return SiteStates(state, meters_kw, absent, remarks)
    plant_kw = np.array(state.grid_kw[:first], dtype=float)
    summed_kw = np.where(metered, meters_kw, _planned_kw(day, result, previous)[:, :first]).sum(axis=0)
    summed = np.isnan(plant_kw) & metered.any(axis=0)
    if gaps := [site.name for site, own in zip(day.sites, metered, strict=True) if (summed & ~own).any()]:
        remarks.append(
            Message(
                "site_meters_assumed",
                "The meters of {sites} are missing or have gaps, and were taken to be as planned there.",
                sites=first_few(gaps),
            )
        )
    apart_kw = np.nan_to_num(np.abs(plant_kw - summed_kw)) * metered.all(axis=0)
    if apart_kw.max() > SENSOR_ERROR * np.abs(summed_kw).max():
        remarks.append(
            Message(
                "meters_disagree",
                "The sites' meters add up to {kw:,.1f} kW more or less than the plant's, which counts.",
                kw=float(apart_kw.max()),
            )
        )
    grid_kw = [float(summed_kw[t]) if t < first and summed[t] else kw for t, kw in enumerate(state.grid_kw)]
    return SiteStates(state.model_copy(update={"grid_kw": grid_kw}), meters_kw, absent, remarks)


def _faults(day: Day, state: DayState) -> Iterator[Fault]:
    names = {site.name for site in day.case.plant.sites}
    for name, own in state.sites.items():
        if name not in names:
            yield Fault(("sites", name), not_in_plant(SITE, name, names))
        elif len(own.grid_kw or []) > len(state.grid_kw):
            message = Message(
                "meter_too_long",
                "has {given} values, but the plant's meter says that {over} intervals are over",
                given=len(own.grid_kw or []),
                over=len(state.grid_kw),
            )
            yield Fault(("sites", name, "grid_kw"), message)


def _planned_kw(day: Day, result: BidResult, previous: Redispatch | None) -> Floats:
    keys = [site.key("grid") for site in day.sites]
    planned = np.array([result.dispatch[key]["import_kw"] for key in keys], dtype=float)
    if previous is not None and set(keys) <= previous.dispatch.keys():
        planned[:, previous.first_interval :] = [previous.dispatch[key]["import_kw"] for key in keys]
    return planned


def _absent(day: Day, state: DayState, meters_kw: Floats) -> dict[str, Absence]:
    """A site with no state to report is not missed, unless others send their meters."""
    metered = np.isfinite(meters_kw[:, -1:]).sum(axis=1) > 0
    users: dict[str, set[str]] = {}
    for site in day.sites:
        for unit in site.units:
            if isinstance(unit.device, SeriesDevice):
                users.setdefault(unit.device.series, set()).add(site.name)
    first = len(state.grid_kw)
    heard = {
        *(site.name for site, has in zip(day.sites, metered, strict=True) if has),
        *(site.name for site in day.sites if any(_has_reading(state, unit.key) for unit in site.units)),
        *(
            min(users[name])
            for name, values in state.series.items()
            if len(users.get(name, ())) == 1 and any(kw is not None for kw in values[first - 1 :])
        ),
    }
    absent: dict[str, Absence] = {}
    for site in day.sites:
        if site.name in state.sites and state.sites[site.name].out_of_service:
            absent[site.name] = "out_of_service"
        elif first and heard and site.name not in heard and (metered.any() or _must_report(site, first)):
            absent[site.name] = "silent"
    return absent


def _has_reading(state: DayState, key: str) -> bool:
    given = [
        state.soc.get(key),
        state.level_kwh.get(key),
        state.shifted_kw.get(key),
        *state.readings.get(key, {}).values(),
    ]
    return any(
        (each[-1] if each else None) is not None if isinstance(each, list) else each is not None
        for each in given
    )


def _must_report(site: SiteDay, first: int) -> bool:
    working = (unit for unit in site.units if unit.conditions.available[first])
    return any(each.required and not each.history for unit in working for each in unit.device._readings())


def _absences(absent: dict[str, Absence]) -> Iterator[Message]:
    if silent := [name for name, why in absent.items() if why == "silent"]:
        yield Message(
            "sites_silent",
            "Nothing recent is known of {sites}. The plan counts on no flexibility there.",
            sites=first_few(silent),
        )
    if out := [name for name, why in absent.items() if why == "out_of_service"]:
        yield Message(
            "sites_out_of_service",
            "Out of service: {sites}. The plan counts on no flexibility there.",
            sites=first_few(out),
        )
