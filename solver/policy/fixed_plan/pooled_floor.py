"""The floor of a fixed plan whose sites share a budget.

A site that uses a share of its bands can mix, by that share, a dispatch for the forecast with one for the
edge of its bands. It then loses at most that share of what it would there, in delivery and in revenue.
"""

from collections.abc import Callable

import numpy as np

from solver.core.arrays import Floats
from solver.day import Day, series_devices
from solver.model.site_budget import spared
from solver.model.uncertainty_set import demand_shares, opposing_shares
from solver.policy.fixed_plan.certificate import CornerCertificate
from solver.policy.fixed_plan.floor import PlanFloor, RevenueFloor
from solver.policy.fixed_plan.payment_bound import PaymentLowerBound

_EFFORTS = (1.0, 0.5, 0.2, 0.05, 0.0)
"""Shares of the way from a site's planned delivery to the most that it can give."""


def pooled_floor(
    day: Day,
    floor_under: Callable[[PaymentLowerBound], tuple[PlanFloor, Floats] | None],
    whole: PaymentLowerBound,
    planned_kw: Floats,
    proof: CornerCertificate,
) -> RevenueFloor | None:
    """`whole` is the plant's pay. `floor_under` gives the floor of a bound by site, with its plan."""
    assert proof.most_kw is not None
    usual_kw = proof.most_kw
    for effort in _EFFORTS:
        tried_kw = np.minimum(planned_kw + effort * (proof.most_kw - planned_kw), proof.most_kw)
        usual_kw = np.where(_sure_kw(day, tried_kw, proof) >= whole.duty_kw[0], tried_kw, usual_kw)
    unpaid = [(0 * usual_kw, 0 * usual_kw)]
    calm, erring = (
        floor_under(PaymentLowerBound(whole.obligation, duty_kw, unpaid))
        for duty_kw in (usual_kw, np.minimum(usual_kw, proof.firm_kw))
    )
    if calm is None or erring is None:
        return None
    (floor, x), shape = calm, usual_kw.shape
    floor.adversary.decide(x)
    own = floor.problem.first.objective_value(x)
    usual = floor.by_cell(floor.region.centre).reshape(shape)
    losses = np.maximum(usual - erring[0].least_by_cell(erring[1]).reshape(shape), 0)
    sure_kw = _sure_kw(day, usual_kw, proof)
    pay = np.min([slope[0] * sure_kw + constant[0] for slope, constant in whole.lines], axis=0)
    total = own + (usual - losses).sum() + spared(day, losses).sum() + pay.sum() * day.timeline.step_hours
    harm = losses + day.terms.price_per_kwh * day.timeline.step_hours * np.maximum(
        usual_kw - proof.firm_kw, 0
    )
    return RevenueFloor(float(total), float(total), floor.region.nearest(_worst_signs(day, harm)))


def _sure_kw(day: Day, usual_kw: Floats, proof: CornerCertificate) -> Floats:
    return np.asarray(np.minimum(usual_kw, proof.firm_kw).sum(axis=0) + spared(day, usual_kw - proof.firm_kw))


def _worst_signs(day: Day, harm: Floats) -> Floats:
    """In each hour, the sites that do most harm err against the service, or else to more demand."""
    hours = np.equal.outer(day.timeline.hour_index, np.arange(day.timeline.hour_count)) * 1.0
    counted = day.budgeted @ hours > 0
    ranks = np.argsort(np.argsort(-np.where(counted, harm @ hours, -np.inf), axis=0), axis=0)
    erring = ~counted | (ranks < (day.budget_sites or 0))
    numbers = {site.name: n for n, site in enumerate(day.sites)}
    site_of = {device.series: numbers[site.name] for site, _, device in series_devices(day)}
    opposing = opposing_shares(day).reshape(len(day.bands), -1)
    usual = np.array(list(demand_shares(day).values()))[:, None]
    return np.asarray(
        np.where(opposing, opposing, usual) * erring[[site_of[name] for name in day.bands]]
    ).ravel()
