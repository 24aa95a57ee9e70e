"""A settled day's lines for each site and owner, and the aggregator's, under the sites' contracts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.market.money import exact, from_units, round_half_up, to_money, to_units
from solver.market.obligation import Obligation
from solver.market.sharing import shared_income, shared_penalty
from solver.schemas.contract import Contract
from solver.schemas.payouts import AggregatorPayout, OwnerPayout, Payout, SitePayout
from solver.schemas.plant import Site
from solver.schemas.settlement import SettledInterval

_ROUNDING_W = 2
"""A baseline and a meter are each rounded to the watt."""


@dataclass(frozen=True, eq=False)
class SiteDeliveries:
    """A row a site, and a column for each interval in which something was owed."""

    sites: Sequence[Site]
    bid_kw: Floats
    planned_kw: Floats
    """What the plan had it deliver, which is less than its part of the bid where the rule allows that."""
    baseline_kw: Floats
    grid_kw: Floats
    estimated: Flags
    """By site."""
    costs: Mapping[str, float]


class Payouts(NamedTuple):
    sites: dict[str, SitePayout]
    owners: dict[str, OwnerPayout]
    aggregator: AggregatorPayout


def payouts_of(
    day: SiteDeliveries, obligation: Obligation, lines: Sequence[SettledInterval], currency: str
) -> Payouts:
    terms, owed = obligation.terms, np.flatnonzero(obligation.bid_kw > 0)
    groups = [np.searchsorted(owed, group).tolist() for group in terms.groups(obligation.bid_kw)]
    bid_w, baseline_w = _watts(day.bid_kw), _watts(day.baseline_kw)
    delivered_w = terms.sign[owed].astype(np.int64) * (baseline_w - _watts(day.grid_kw))
    short_w = np.minimum(bid_w, _watts(day.planned_kw)) - delivered_w

    def by_group(watts: Ints) -> Ints:
        sums = [watts[:, group].sum(axis=1) for group in groups]
        return np.array(sums, dtype=np.int64).reshape(len(groups), len(watts)).T

    def kwh(watts: Ints) -> float:
        return float(round_half_up(Fraction(int(watts.sum()) * terms.timeline.interval_minutes, 60_000), 3))

    income = [sum(to_units(lines[i].income, currency) for i in group) for group in groups]
    penalty = [sum(to_units(lines[i].penalty, currency) for i in group) for group in groups]
    owners = [site.owner or site.name for site in day.sites]
    numbers = {owner: n for n, owner in enumerate(sorted(set(owners)))}
    noise_w = _ROUNDING_W * np.array([len(group) for group in groups], dtype=np.int64)
    earned = shared_income(income, by_group(delivered_w))
    charged = shared_penalty(penalty, by_group(short_w), noise_w, np.array([numbers[o] for o in owners]))

    money, sites = partial(from_units, currency=currency), {}
    for n, site in enumerate(day.sites):
        delivered_kwh, cost = kwh(delivered_w[n]), day.costs.get(site.name)
        pay, fee, fine = _under(site.contract, money(earned[n]), money(charged[n]), delivered_kwh, currency)
        sites[site.name] = SitePayout(
            bid_kwh=kwh(bid_w[n]),
            delivered_kwh=delivered_kwh,
            income=pay,
            fee=fee,
            penalty=fine,
            net=pay - fee - fine,
            cost=None if cost is None else to_money(exact(cost), currency),
            estimated=bool(day.estimated[n]),
            owner=owners[n],
            contract=site.contract,
            market_income=money(earned[n]),
            market_penalty=money(charged[n]),
            baseline_kw=(baseline_w[n] / 1000).tolist(),
            delivered_kw=(delivered_w[n] / 1000).tolist(),
        )
    aggregator = _aggregator(list(sites.values()), money(sum(income)), money(sum(penalty)), currency)
    return Payouts(sites, _owners(sites, currency), aggregator)


def payout_sums(payouts: Sequence[Payout], currency: str) -> dict[str, Any]:
    """The fields of the `Payout` that adds these up."""
    zero = from_units(0, currency)
    costs = [each.cost for each in payouts if each.cost is not None]
    return {
        "bid_kwh": round(sum(each.bid_kwh for each in payouts), 3),
        "delivered_kwh": round(sum(each.delivered_kwh for each in payouts), 3) + 0.0,
        "income": sum((each.income for each in payouts), zero),
        "fee": sum((each.fee for each in payouts), zero),
        "penalty": sum((each.penalty for each in payouts), zero),
        "net": sum((each.net for each in payouts), zero),
        "cost": sum(costs, zero) if len(costs) == len(payouts) else None,
        "estimated": any(each.estimated for each in payouts),
    }


def _watts(kw: Floats) -> Ints:
    """Halves go away from zero, as the plant's do."""
    return np.asarray(np.sign(kw) * np.floor(np.abs(kw) * 1000 + 0.500001), dtype=np.int64)


def _under(
    contract: Contract | None, income: Decimal, penalty: Decimal, delivered_kwh: float, currency: str
) -> tuple[Decimal, Decimal, Decimal]:
    """The owner's income, fee and penalty."""
    if contract is None:
        return income, from_units(0, currency), penalty
    kwh = exact(max(delivered_kwh, 0))
    if contract.fixed_price_per_kwh is not None:
        pay = to_money(exact(contract.fixed_price_per_kwh) * kwh, currency)
    else:
        floor = exact(contract.floor_price_per_kwh) * kwh
        above = max(Fraction(income) - floor, Fraction())
        pay = to_money(floor + exact(contract.income_share) * above, currency)
    fee = to_money(exact(contract.fee_share) * Fraction(pay) + exact(contract.fee_per_bid), currency)
    return pay, min(fee, pay), to_money(exact(contract.penalty_share) * Fraction(penalty), currency)


def _owners(sites: Mapping[str, SitePayout], currency: str) -> dict[str, OwnerPayout]:
    owned = defaultdict[str, list[str]](list)
    for name, site in sites.items():
        owned[site.owner].append(name)
    return {
        owner: OwnerPayout(sites=names, **payout_sums([sites[name] for name in names], currency))
        for owner, names in sorted(owned.items())
    }


def _aggregator(
    sites: Sequence[SitePayout], income: Decimal, penalty: Decimal, currency: str
) -> AggregatorPayout:
    zero, paid = from_units(0, currency), Payout(**payout_sums(sites, currency))
    top_up = sum((max(site.income - site.market_income, zero) for site in sites), zero)
    return AggregatorPayout(
        income=income + top_up - paid.income,
        fee=paid.fee,
        top_up=top_up,
        penalty=penalty - paid.penalty,
        net=income - penalty - paid.net,
    )
