"""A lower bound on a fixed curve's pay that each site earns in each interval on its own."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.devices.protocol import Kind, ModelBuilder, times
from solver.market.obligation import Obligation
from solver.model.delivery import DeliveryRequirement
from solver.model.keys import MARKET
from solver.model.payment import pay_under
from solver.model.plant_model import Model


@dataclass(frozen=True, eq=False)
class PaymentLowerBound:
    """Arrays of parts × intervals, where a part is the whole plant or one site.

    A part that delivers d ≥ duty_kw earns, an hour, the least of slope × d + constant over the lines.
    While every part does its duty, no interval is penalised and the market pays at least their sum.
    """

    obligation: Obligation
    duty_kw: Floats
    lines: list[tuple[Floats, Floats]]


def payment_lower_bound(
    obligation: Obligation, requirement: DeliveryRequirement, planned_kw: Floats, firm_kw: Floats
) -> PaymentLowerBound:
    """From each part's delivery at the forecast, and the least that it can be sure of.

    An interval of the whole plant that is judged alone gets the rule's own lines. Where several parts
    or intervals are judged together, each must deliver its share of the duty, and earns along the
    chord from there to its share of the planned delivery, which lies under the concave pay.
    """
    terms, bid = obligation.terms, obligation.bid_kw
    duty, bands = np.zeros(planned_kw.shape), max(len(each.kept.bands) for each in terms.regions_by_event)
    least_kw = terms.least_delivery_kw(bid, obligation.baseline_kw) + requirement.clearance_kw
    slopes, constants = np.zeros((2, max(2, bands), *duty.shape))
    for group in terms.groups(bid):
        total, regions = float(bid[group].sum()), terms.regions_at(group[0])
        price = float(terms.price_per_kwh[group] @ bid[group]) / total
        required, kept = requirement.required_of(terms, bid, group), regions.kept
        if duty[:, group].size == 1:
            duty[:, group] = required
            for into, lines in (
                (slopes, kept.lines(price, 0.0)),
                (constants, kept.lines(0.0, price * total)),
            ):
                into[:, 0, group[0]] = np.resize(lines, len(into))
            continue
        planned, firm = planned_kw[:, group], firm_kw[:, group]
        # The plant's duty in each interval lies under both, so the forecast's dispatch does its duty.
        sure = np.minimum(planned.sum(axis=0), firm.sum(axis=0))
        spare = np.maximum(sure - least_kw[group], 1e-12) if regions.rule.tests_extreme_load else bid[group]
        pooled = sure - (sure.sum() - required) * spare / spare.sum()
        pooled_room = np.maximum(planned.sum(axis=0) - pooled, 0)
        extra = float(np.clip(regions.flat_from * total - required, 0, pooled_room.sum()))
        duty[:, group] = low = _shared_out(pooled, planned, firm)
        room = np.maximum(planned - low, 1e-12)
        room *= pooled_room * extra / max(pooled_room.sum(), 1e-12) / room.sum(axis=0)
        least, most = (price * float(kept.pay(d, total)) for d in (required, required + extra))
        slope = (most - least) / max(extra, 1e-12)
        slopes[0][:, group], constants[0][:, group] = slope, least / low.size - slope * low
        constants[1:, :, group] = least / low.size + slope * room
    return PaymentLowerBound(obligation, duty, list(zip(slopes, constants, strict=True)))


def _shared_out(duty_kw: Floats, planned_kw: Floats, firm_kw: Floats) -> Floats:
    """Among the parts. Each stays under its firm delivery, and under its planned one as far as it can."""
    easy = np.minimum(planned_kw, firm_kw)
    lacking, more = duty_kw - easy.sum(axis=0), firm_kw - easy
    raised = easy + more * np.clip(lacking / np.maximum(more.sum(axis=0), 1e-12), 0, 1)
    return np.asarray(raised + (duty_kw - raised.sum(axis=0)) / len(raised))


def with_payment_lower_bound(plant: Model, bound: PaymentLowerBound) -> Model:
    day, obligation, builder = plant.day, bound.obligation, ModelBuilder(plant.day.timeline)
    bidding, parts, unit_price = np.flatnonzero(obligation.bid_kw > 0), len(bound.duty_kw), day.highest_price
    if not len(bidding):
        return plant
    for part, site in enumerate(day.sites if parts > 1 else [None]):
        builder.site = part if site else -1
        missed = builder.variable((MARKET, f"missed {part}"), "missed", at=bidding)
        delivery = times(obligation.terms.sign, obligation.baseline_kw / parts - plant.grid(site))[bidding]
        builder.require(MARKET, "duty", Kind.DELIVERY, delivery + missed >= bound.duty_kw[part, bidding])
        lines = [
            times(slope[part, bidding] / unit_price, delivery) + constant[part, bidding] / unit_price
            for slope, constant in bound.lines
        ]
        pay_under(builder, (MARKET, f"pay {part}"), lines, unit_price, bidding)
    return plant.extended(builder)
