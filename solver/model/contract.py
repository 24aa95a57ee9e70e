"""A curve that is already fixed, as a duty and a pay line for each interval on its own."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from solver.core.arrays import Floats
from solver.devices.builder import ModelBuilder
from solver.market.obligation import Obligation
from solver.model.bid_curve import MARKET, DeliveryRequirement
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
    obligation: Obligation, promise: DeliveryRequirement, planned_kw: Floats, firm_kw: Floats
) -> PaymentLowerBound:
    """From each part's delivery at the forecast, and the least that it can be sure of.

    An interval of the whole plant that is judged alone gets the rule's own lines. Where several parts
    or intervals are judged together, each must deliver its share of the duty, and earns along the
    chord from there to its share of the planned delivery, which lies under the concave pay.
    """
    terms, bid = obligation.terms, obligation.bid_kw
    bands = terms.rule.paying_bands
    duty = np.zeros(planned_kw.shape)
    slopes, constants = np.zeros((2, max(2, len(bands)), *duty.shape))
    for group in terms.groups(bid):
        total = float(bid[group].sum())
        price = float(terms.price_per_kwh[group] @ bid[group]) / total
        required = max(share * total + margin * len(group) for share, margin in promise.lines(terms))
        if duty[:, group].size == 1:
            duty[:, group] = required
            for n in range(len(slopes)):
                band = bands[min(n, len(bands) - 1)]
                slopes[n][:, group], constants[n][:, group] = (
                    price * band.slope,
                    price * band.intercept * total,
                )
            continue
        firm = firm_kw[:, group]
        duty[:, group] = low = firm - (firm.sum() - required) * np.broadcast_to(
            bid[group] / total / len(firm), firm.shape
        )
        room = np.maximum(planned_kw[:, group] - low, 0)
        flat_from = (bands[-1].from_ratio or 0) * total if bands[-1].slope == 0 else np.inf
        extra = float(np.clip(flat_from - required, 0, room.sum()))
        room *= extra / max(room.sum(), 1e-12)
        least, most = (
            price * total * min(b.factor(d / total) for b in bands) for d in (required, required + extra)
        )
        slope = (most - least) / max(extra, 1e-12)
        slopes[0][:, group], constants[0][:, group] = slope, least / low.size - slope * low
        constants[1:, :, group] = least / low.size + slope * room
    return PaymentLowerBound(obligation, duty, list(zip(slopes, constants, strict=True)))


def with_payment_lower_bound(model: Model, contract: PaymentLowerBound) -> Model:
    day, obligation, sheet = model.day, contract.obligation, ModelBuilder(model.day.timeline)
    bidding, parts = obligation.bid_kw > 0, len(contract.duty_kw)
    if not bidding.any():
        return model
    grids = [model.grid(site) for site in day.sites]
    limit = np.where(bidding, np.inf, 0)
    for part, grid in enumerate(grids if parts > 1 else [sum(grids[1:], grids[0])]):
        sheet.site = part
        missed = sheet.variable((MARKET, f"missed {part}"), "missed", limit)
        pay = sheet.variable((MARKET, f"pay {part}"), "pay", limit, -limit)
        delivery = cp.multiply(obligation.terms.sign, obligation.baseline_kw / parts - grid)
        sheet.constraints.append((delivery + missed)[bidding] >= contract.duty_kw[part, bidding])
        for slope, constant in contract.lines:
            line = cp.multiply(slope[part], delivery) + constant[part]
            sheet.constraints.append(pay[bidding] <= line[bidding] / day.highest_price)
        sheet.earn(day.highest_price, pay)  # Kept in kW, like every other column.
    return model.extended(sheet)
