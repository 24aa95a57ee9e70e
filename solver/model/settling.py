"""The whole settlement rule for a fixed curve, penalties included, as rows of a plant's model."""

from itertools import pairwise

import cvxpy as cp
import numpy as np

from solver.devices.builder import Role, Sheet
from solver.documents import Floats
from solver.market.award import Obligation
from solver.market.rule import Band, Rule
from solver.model.market import MARKET, METER_KW, Promise, firm_key, membership
from solver.model.plant_model import Key, Model

KEPT: Key = (MARKET, "kept")
EXPOSED: Key = (MARKET, "exposed")


def _losing_bands(rule: Rule) -> list[tuple[Band, float, float]]:
    """Each band below the threshold, with the ratios that it spans."""
    edges = [-np.inf, *(band.from_ratio or 0.0 for band in rule.bands[1:]), np.inf]
    spans = zip(rule.bands, pairwise(edges), strict=True)
    return [(band, low, min(high, rule.threshold)) for band, (low, high) in spans if low < rule.threshold]


def with_settling(model: Model, obligation: Obligation, promise: Promise) -> Model:
    """Each judged group picks one band by a binary; `KEPT` picks those from the threshold up.

    Each site also names a firm delivery, and `EXPOSED` is by how much those fall short of the promise.
    A group's variables stand in its last interval, so that it is over when that is.
    """
    day, terms, bid, sheet = model.day, obligation.terms, obligation.bid_kw, Sheet(model.day.timeline)
    groups = terms.groups(bid)
    numbers = np.full(len(bid), -1)
    for n, group in enumerate(groups):
        numbers[group] = n
    sums, last = membership(numbers), np.array([group[-1] for group in groups], dtype=np.int64)
    is_last = np.isin(np.arange(len(bid)), last)

    def variable(key: Key, role: Role, low: float = 0.0, high: float = np.inf) -> cp.Variable:
        ends = np.where(is_last, high, 0), np.where(is_last, low, 0)
        return sheet.variable(key, role, *ends, binary=role == "bid")

    kept, exposed = variable(KEPT, "bid", high=1.0), variable(EXPOSED, "missed")
    limit = np.where(bid > 0, np.inf, 0)
    firm = [sheet.variable(firm_key(site.name), "firm", limit, -limit) for site in day.sites]
    if not groups:
        return model.extended(sheet)
    sign, size, total = terms.sign * (bid > 0), sums.sum(axis=1), sums @ bid
    price: Floats = sums @ (terms.price_per_kwh * bid) / total
    share = obligation.baseline_kw / len(day.sites)
    deliveries = [cp.multiply(sign, share - model.grid(site)) for site in day.sites]
    sheet.constraints += [sure <= delivery for sure, delivery in zip(firm, deliveries, strict=True)]
    sheet.constraints += [
        sums @ sum(firm[1:], firm[0]) + exposed[last] >= slope * total + margin * size
        for slope, margin in promise.lines(terms)
    ]

    paid, counted = (
        variable((MARKET, "pay"), "pay", -np.inf)[last],
        variable((MARKET, "counted"), "pay")[last],
    )
    chosen, delivered, earned = kept[last], counted, paid
    sheet.constraints.append(
        counted >= cp.multiply(terms.rule.threshold * total + METER_KW * size, kept[last])
    )
    far = 10 * size * (np.abs(obligation.baseline_kw).max() + bid.max())
    sheet.constraints.append(counted <= cp.multiply(far, kept[last]))
    sheet.constraints += [
        paid <= band.slope * counted + cp.multiply(band.intercept * total, kept[last])
        for band in terms.rule.paying_bands
    ]
    for n, (band, low, high) in enumerate(_losing_bands(terms.rule)):
        picked = variable((MARKET, f"band {n}"), "bid", high=1.0)[last]
        part = variable((MARKET, f"part {n}"), "pay", -np.inf)[last]
        sheet.constraints += [
            part >= cp.multiply(np.maximum(low * total + METER_KW * size, -far), picked),
            part <= cp.multiply(high * total + METER_KW * size, picked),
        ]
        chosen, delivered = chosen + picked, delivered + part
        earned = earned + band.slope * part + cp.multiply(band.intercept * total, picked)
    sheet.constraints += [chosen == 1, delivered <= sums @ sum(deliveries[1:], deliveries[0])]
    sheet.revenue.append(day.timeline.step_hours * price @ earned)
    return model.extended(sheet)
