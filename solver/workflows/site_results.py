"""What a plan means for each of the plant's sites."""

import numpy as np

from solver.core.arrays import DIGITS, Floats
from solver.core.messages import FieldName, Message
from solver.day import Day
from solver.lp.deadline import Deadline
from solver.lp.milp import solve_apart
from solver.lp.program import Program
from solver.market.site_shares import reconciled, site_curves
from solver.model.audit import DispatchAudit, audit_dispatch
from solver.model.plant_model import Model
from solver.operation.committed_bid import CommittedBid
from solver.schemas.results import SiteCurves

_ROUNDING_KW = 1e-5
COSTS_UNKNOWN = Message(
    "site_costs_unknown",
    "What taking part costs each site was not found within {limit}.",
    limit=FieldName("time_limit_s"),
)


def site_baselines(day: Day, baseline_kw: Floats, idle_kw: Floats) -> Floats:
    """By site: the one that is given, or else its idle import, made to add up to the plant's."""
    given = day.case.options.site_baselines_kw or {}
    own = [given.get(site.name, idle) for site, idle in zip(day.sites, idle_kw, strict=True)]
    return reconciled(baseline_kw, np.array(own))


def baselines_as_bid(committed: CommittedBid) -> Floats:
    """The bid's by site, made to add up to the one that holds now. An older bid has only its imports."""
    day, result = committed.day, committed.result
    if not day.case.plant.sites:
        return committed.obligation.baseline_kw[None]
    dispatch = result.idle.dispatch if result.idle else result.dispatch
    own = [
        result.sites[site.name].baseline_kw if result.sites else dispatch[site.key("grid")]["import_kw"]
        for site in day.sites
    ]
    return reconciled(committed.obligation.baseline_kw, np.array(own, dtype=float))


def curves_by_site(
    audit: DispatchAudit, bid_kw: Floats, baselines_kw: Floats, first: int = 0
) -> dict[str, SiteCurves]:
    """From interval `first` on."""
    day = audit.day
    if not day.case.plant.sites:
        return {}
    curves = (each[..., first:] for each in (day.terms.sign, bid_kw, baselines_kw, audit.site_kw))
    return site_curves([site.name for site in day.sites], *curves)


def costs_by_site(plant: Model, audit: DispatchAudit, deadline: Deadline) -> dict[str, float]:
    """What each gives up under this dispatch, against its best day alone. Empty if time runs out.

    That day still delivers as much to the other events, whose own bids bear that cost.
    """
    day = plant.day
    if not day.case.plant.sites:
        return {}
    program = _with_others_delivered(plant, audit)
    unrested = program.with_objective(
        np.arange(program.width), program.objective + plant.resting_prices("plan", "flex")
    )
    if (x := solve_apart(unrested, 1e-4, deadline).x) is None:
        return {}
    lost = audit_dispatch(plant, x, day.series).site_totals() - audit.site_totals()
    return {
        site.name: round(max(float(each), 0.0), DIGITS) for site, each in zip(day.sites, lost, strict=True)
    }


def _with_others_delivered(plant: Model, audit: DispatchAudit) -> Program:
    day, program = plant.day, plant.for_day(plant.day.series)
    if not len(owed := np.flatnonzero(day.terms.owed_kw)):
        return program
    columns = np.array([plant.columns((site.key("grid"), "import"))[owed] for site in day.sites])
    sign, low, high = day.terms.sign[owed], program.low[columns], program.high[columns]
    kw = np.clip(audit.site_kw[:, owed] + sign * _ROUNDING_KW, low, high)
    low, high = np.where(sign < 0, kw, low), np.where(sign > 0, kw, high)
    return program.bounded(columns.ravel(), low.ravel(), high.ravel())
