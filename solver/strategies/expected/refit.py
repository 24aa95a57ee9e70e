"""The best curve for deliveries that are already known, by arithmetic alone."""

from collections.abc import Iterator

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.market.curve_check import curve_violations
from solver.market.obligation import Obligation
from solver.market.regions import METER_KW
from solver.market.terms import Terms
from solver.model.groups import SettlementGroups
from solver.strategies.expected.extensive_form import MeanCvar


def refit(
    groups: SettlementGroups,
    objective: MeanCvar,
    bid_kw: Floats,
    largest_kw: Floats,
    delivered_kw: Floats,
    before_market: Floats,
) -> Floats:
    """Gives each part of the curve in turn its best level.

    Pay is linear in a bid until some day crosses an edge of the rule, so only those bids need trying.
    """
    terms, edges = groups.terms, groups.terms.regions.edges
    bid_kw = np.where(bid_kw > 0, np.maximum(terms.round_down(bid_kw), terms.min_bid_kw), 0.0)
    for part in _parts(terms):
        least, most = terms.min_bid_kw[part].max(), terms.round_down(largest_kw[part]).min()
        crossings = np.divide.outer(delivered_kw[:, part].mean(axis=1) - METER_KW, edges).ravel()
        levels = np.concatenate([terms.round_down(crossings), terms.round_up(crossings), [least, most]])
        levels = np.append(0.0, np.unique(levels[(levels >= least) & (levels <= most)]))
        curves = np.vstack([bid_kw, np.where(part, levels[:, None], bid_kw)])
        touched = groups.sums @ part > 0
        elsewhere = before_market + groups.settle(bid_kw, delivered_kw, ~touched)[1]
        values = objective.of_each(elsewhere + groups.settle(curves, delivered_kw, touched)[1])
        for best in np.argsort(-values, kind="stable"):
            if values[best] <= values[0] + 1e-9 * abs(values[0]):
                break
            if not any(curve_violations(Obligation(terms, curves[best], 0 * bid_kw))):
                bid_kw = curves[best]
                break
    return bid_kw


def _parts(terms: Terms) -> Iterator[Flags]:
    """Whole windows, the shortest runs that may be bid, and then whatever may differ from its neighbours."""
    count, joined = len(terms.sign), np.diff(terms.bid_block) == 0
    for number in np.unique(terms.judged[1:][np.diff(terms.price_per_kwh) != 0]):
        joined |= (terms.judged[1:] == number) & (terms.judged[:-1] == number)
    units = np.append(0, np.cumsum(~joined))
    spans = [np.flatnonzero(terms.window == number) for number in range(terms.window.max() + 1)]
    for length in dict.fromkeys((terms.min_run, 1)):
        spans += [np.arange(first, first + length) for first in range(count - length + 1)]
    seen = set()
    for span in spans:
        part = np.isin(units, units[span])
        if len(span) and (terms.window[part] >= 0).all() and part.tobytes() not in seen:
            seen.add(part.tobytes())
            yield part
