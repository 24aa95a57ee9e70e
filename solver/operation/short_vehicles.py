"""Whether set-points let vehicles leave short, which ends the guarantee."""

from dataclasses import replace

import numpy as np

from solver.day import DispatchUnit, fleets_of
from solver.devices.ev_fleet import EvFleet
from solver.devices.protocol import Kind
from solver.market.regions import METER_KW
from solver.model.audit import DispatchAudit
from solver.operation.committed_bid import CommittedBid
from solver.operation.redispatcher import Schedule

_METER_SHARE = 0.005


def leaves_short(committed: CommittedBid, audit: DispatchAudit, schedule: Schedule, first: int) -> bool:
    """Whether vehicles that are still to leave will miss more of their energy than a meter errs by."""
    plant = committed.plant
    for key in fleets_of({unit.key: unit.device for unit in committed.day.units}):
        for name, spec in plant.variables_of(key, "terminal_slack").items():
            missed, taken = (
                schedule.x[plant.columns((key, name))].sum(),
                audit.quantities[key][f"{name}_kw"].sum(),
            )
            if spec.intervals[-1] >= first and missed > METER_KW + _METER_SHARE * taken:
                return True
    return any(_is_cut_off(unit, audit, first) for unit in plant.day.units if unit.key in committed.disturbed)


def _is_cut_off(unit: DispatchUnit, audit: DispatchAudit, first: int) -> bool:
    """The same for a session that an outage leaves no more time to charge, and so no row in the model."""
    if not isinstance(fleet := unit.device, EvFleet):
        return False
    stays = fleet._day(replace(unit.conditions, available=np.ones(len(audit.grid_kw)))).stays
    ahead = {stay.name.removesuffix("_kw") for stay in stays if stay.most_kw[first:].any()}
    hours, taken = audit.day.timeline.step_hours, audit.quantities[unit.key]
    return any(
        each.owner == unit.key
        and each.name in ahead
        and each.amount > hours * (METER_KW + _METER_SHARE * taken[f"{each.name}_kw"].sum())
        for each in audit.violations([Kind.TERMINAL])
    )
