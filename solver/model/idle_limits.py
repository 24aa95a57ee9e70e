"""Limits of a day that follow from what its idle plant imports."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta

import numpy as np

from solver.core.arrays import Floats
from solver.core.messages import FieldName, Message
from solver.day import Day, DispatchUnit, SiteDay, demand_charges_of, peaks_by_key
from solver.lp.deadline import Deadline
from solver.model.audit import DispatchAudit
from solver.model.baseline import solve_baseline
from solver.model.peaks import priced_charges
from solver.model.servable import build_servable_model
from solver.schemas.plant import Site, has_demand_charge, sites_of


def with_peaks_known(day: Day, deadline: Deadline) -> tuple[Day, list[Message]]:
    """Where nothing is known of the month's peak, the one that the idle plant reaches today is free."""
    unknown = [
        (site, charge) for site in day.sites for charge in site.demand_charges if charge.free_kw is None
    ]
    if not unknown:
        return day, []
    idle = _idle(day, deadline)
    free_kw = {
        charge.key: math.ceil(
            1e3 * charge.peaks_kw(idle.quantities[site.key("grid")]["import_kw"])[-1] - 1e-6
        )
        / 1e3
        for site, charge in unknown
    }
    remarks = [
        Message(
            "peak_assumed",
            "The month's peak of '{name}' is not known, so the baseline's {kw:,.1f} kW count as reached "
            "anyway. Give {field}, or the meter's history.",
            name=key,
            kw=kw,
            field=FieldName("peak_so_far_kw"),
        )
        for key, kw in free_kw.items()
    ]
    return day.with_free_peaks(free_kw), remarks


def with_idle_conditions(day: Day, deadline: Deadline, deferring: Mapping[str, float] | None = None) -> Day:
    """Tell the devices that need it what the idle plant does. Those in `deferring` get room in any case.

    What is left for tomorrow must fit beside that, and a building must rest on its path.
    """
    least_kw = {u.key: kw for u in day.units if (kw := u.device._deferred_kw(u.conditions)) is not None}
    least_kw |= deferring or {}
    plant = day.case.plant
    limited = has_demand_charge(plant) or any(np.isfinite(site.import_limit_kw).any() for site in day.sites)
    resting = {unit.key for unit in day.units if unit.device._comfort and day.resting.any()}
    if not (least_kw and limited) and not resting:
        return day
    idle, room_kw = _idle(day, deadline), dict[str, Floats]()
    for site, given in zip(day.sites, sites_of(plant), strict=True):
        if own := {unit.key: least_kw[unit.key] for unit in site.units if unit.key in least_kw}:
            room_kw |= _shared_out(_room_tomorrow_kw(day, site, given, idle, list(own)), own)

    def told(unit: DispatchUnit) -> DispatchUnit:
        usual = idle.quantities[unit.key] if unit.key in resting else None
        return replace(unit, conditions=replace(unit.conditions, room_kw=room_kw.get(unit.key), idle=usual))

    return day.with_units(told)


def _idle(day: Day, deadline: Deadline) -> DispatchAudit:
    return solve_baseline(build_servable_model(day, deadline.last)[0], deadline).audit


def _room_tomorrow_kw(day: Day, site: SiteDay, given: Site, idle: DispatchAudit, own: list[str]) -> Floats:
    """Under the import limit and tomorrow's demand charges, with the rest of the site as it is today."""
    case, import_kw, cap_kw = day.case, idle.quantities[site.key("grid")]["import_kw"], site.import_limit_kw
    known = [{charge.key: free_kw for _, charge, free_kw in priced_charges(site)}]
    known += [
        peaks_by_key(case.plant, each)
        for each in (case.forecast.peak_so_far_kw, case.forecast.expected_peak_kw)
    ]
    for charge in demand_charges_of(case.plant, given, day.timeline, day.timeline.day + timedelta(days=1)):
        free_kw = max(
            (each[charge.key] for each in known if charge.key in each), default=charge.peaks_kw(import_kw)[-1]
        )
        cap_kw = np.where(charge.counts & bool(charge.price_per_kw), np.minimum(cap_kw, free_kw), cap_kw)
    return np.asarray(cap_kw - import_kw - sum(idle.accounts[key].flows_kw["electricity"] for key in own))


def _shared_out(room_kw: Floats, least_kw: dict[str, float]) -> dict[str, Floats]:
    """Each gets what it needs at least, as far as that goes, and an equal part of the rest."""
    needed = sum(least_kw.values())
    met, spare = np.clip(room_kw / (needed or 1), 0, 1), np.maximum(room_kw - needed, 0)
    return {key: met * kw + spare / len(least_kw) for key, kw in least_kw.items()}
