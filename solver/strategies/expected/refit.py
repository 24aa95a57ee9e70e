"""The best curve for a supply that is already known, by arithmetic alone."""

from collections.abc import Iterator

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.market.curve_check import curve_violations
from solver.market.obligation import Obligation
from solver.market.regions import METER_KW
from solver.market.terms import Terms
from solver.strategies.expected.scenarios import MeanCvar
from solver.strategies.expected.supply import Supply

_LEVELS = np.linspace(0, 1, 9)


def refit(supply: Supply, objective: MeanCvar, bid_kw: Floats, largest_kw: Floats) -> Floats:
    """Gives each part of a curve that the market allows its best level, in turn."""
    groups, terms = supply.groups, supply.groups.terms
    gains = supply.gains(bid_kw[None], np.ones(len(groups), dtype=bool))[0]
    for part in _parts(terms):
        least, most = terms.min_bid_kw[part].max(), terms.round_down(largest_kw[part]).min()
        touched = groups.sums @ part > 0
        elsewhere = supply.idle_totals + gains[:, ~touched].sum(axis=1)
        levels = _levels(supply, part, least, most)
        for _ in range(2 if len(supply.blur) > 1 else 1):
            levels = np.unique(np.append(0.0, np.clip(levels, least, most) if least <= most else []))
            curves = np.vstack([bid_kw, np.where(part, levels[:, None], bid_kw)])
            tried = supply.gains(curves, touched)
            values = objective.of_each(elsewhere + tried.sum(axis=2))
            for best in np.argsort(-values, kind="stable"):
                if values[best] <= values[0] + 1e-9 * abs(values[0]):
                    break
                if not any(curve_violations(Obligation(terms, curves[best], 0 * bid_kw))):
                    bid_kw, gains[:, touched] = curves[best], tried[best]
                    break
            if not (peak := int(values[1:].argmax())):
                break
            low, high = levels[max(peak - 1, 1)], levels[min(peak + 1, len(levels) - 1)]
            levels = terms.round_down(low + (high - low) * _LEVELS[1:-1])
    return bid_kw


def _levels(supply: Supply, part: Flags, least: float, most: float) -> Floats:
    """Pay is linear in a bid until some day crosses an edge of the rule, so only those bids need trying.

    Blurred days have no sharp edges, and a few levels across their range will do.
    """
    terms = supply.groups.terms
    reached = supply.most_kw[:, part].mean(axis=1)
    crossings = np.divide.outer(reached - METER_KW, terms.regions.edges).ravel()
    if len(supply.blur) > 1 and len(crossings):
        low, high = np.clip([0.9 * crossings.min(), np.quantile(crossings, 0.8)], least, max(least, most))
        crossings = low + (high - low) * _LEVELS
        return np.append(terms.round_down(crossings), [least, terms.round_up(crossings[-1:])[0]])
    return np.concatenate([terms.round_down(crossings), terms.round_up(crossings), [least, most]])


def level_units(terms: Terms) -> Ints:
    """Intervals that must carry one bid share a number: a block, or a group whose prices differ."""
    joined = np.diff(terms.bid_block) == 0
    for number in np.unique(terms.judged[1:][np.diff(terms.price_per_kwh) != 0]):
        joined |= (terms.judged[1:] == number) & (terms.judged[:-1] == number)
    return np.append(0, np.cumsum(~joined))


def _parts(terms: Terms) -> Iterator[Flags]:
    """Whole windows, the shortest runs that may be bid, and then whatever may differ from its neighbours."""
    count, units = len(terms.sign), level_units(terms)
    spans = [np.flatnonzero(terms.window == number) for number in range(terms.window.max() + 1)]
    for length in dict.fromkeys((terms.min_run, 1)):
        spans += [np.arange(first, first + length) for first in range(count - length + 1)]
    seen = set()
    for span in spans:
        part = np.isin(units, units[span])
        if len(span) and ((terms.window >= 0) & terms.is_own)[part].all() and part.tobytes() not in seen:
            seen.add(part.tobytes())
            yield part
