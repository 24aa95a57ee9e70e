"""Limits of a day that follow from what its idle plant imports."""

import math
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.core.messages import FieldName, Message
from solver.day import Day, DispatchUnit
from solver.lp.deadline import Deadline
from solver.model.baseline import solve_baseline
from solver.model.infeasibility import build_servable_model
from solver.model.peaks import priced_charges


def with_peaks_known(day: Day, deadline: Deadline) -> tuple[Day, list[Message]]:
    """Where nothing is known of the month's peak, the one that the idle plant reaches today is free."""
    unknown = [
        (site, charge) for site in day.sites for charge in site.demand_charges if charge.free_kw is None
    ]
    if not unknown:
        return day, []
    idle = solve_baseline(build_servable_model(day, deadline.last)[0], deadline).audit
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


def with_room_for_tomorrow(day: Day, deadline: Deadline) -> Day:
    """What is left for tomorrow must fit under the import limit and the month's peak, as they are today."""
    caps_kw, deferring = {}, {}
    for site in day.sites:
        peaks = [np.where(charge.counts, free_kw, np.inf) for _, charge, free_kw in priced_charges(site)]
        cap_kw = np.min([site.import_limit_kw, *peaks], axis=0)
        own = [unit.key for unit in site.units if unit.device._defers(unit.conditions)]
        if own and np.isfinite(cap_kw).any():
            caps_kw[site], deferring[site] = cap_kw, own
    if not caps_kw:
        return day
    idle, room_kw = (
        solve_baseline(build_servable_model(day, deadline.last)[0], deadline).audit,
        dict[str, Floats](),
    )
    for site, own in deferring.items():
        others_kw = idle.quantities[site.key("grid")]["import_kw"] + sum(
            idle.accounts[key].flows_kw["electricity"] for key in own
        )
        room_kw |= dict.fromkeys(own, (caps_kw[site] - others_kw) / len(own))

    def with_room(unit: DispatchUnit) -> DispatchUnit:
        return replace(unit, conditions=replace(unit.conditions, room_kw=room_kw.get(unit.key)))

    return day.with_units(with_room)
