"""What must be true of any result, judged by the oracle."""

from itertools import groupby

import numpy as np
import pytest

from tests.engine import oracle

STRATEGIES = {
    "deterministic": {"strategy": "deterministic"},
    "robust": {"strategy": "robust"},
    "foresight": {"strategy": "robust", "foresight": True},
    "paper": {"strategy": "paper"},
}
CENT = 0.02
"""What the solvers' tolerances and a baseline rounded to the watt can move a day's total by."""


def column(result, name):
    return np.array([getattr(row, name) for row in result.intervals])


def value_of(result):
    """What the strategy maximises."""
    return result.worst_case.total if result.strategy == "paper" else result.ledger.total


def rounding(result):
    """What bids in steps of 0.1 kW can cost. The oracle's are continuous unless a step is announced."""
    return 0.1 * sum(row.price_per_kwh or 0 for row in result.intervals) * result.interval_minutes / 60


def codes(result):
    return [warning.code for warning in result.warnings]


def check_baseline(case, result):
    cheapest = oracle.baseline_total(case)
    assert result.baseline_ledger.total == pytest.approx(cheapest, rel=1e-5, abs=CENT)
    at_that_import = oracle.baseline_total(case, column(result, "baseline_kw"))
    assert at_that_import == pytest.approx(cheapest, rel=1e-5, abs=CENT)


def check_curve(case, result):
    market, bid = oracle.Market(case, column(result, "baseline_kw")), column(result, "bid_kw")
    assert ((bid == 0) | ((bid >= market.least) & (bid <= market.most))).all()
    steps = bid / case["announcement"].get("bid_step_kw", 0.1)
    assert steps == pytest.approx(steps.round(), abs=1e-6)
    assert all(len(set(bid[market.block == block])) == 1 for block in set(market.block))
    assert all(len(list(run)) >= market.run for service, run in groupby(market.sign * (bid > 0)) if service)


def check_one_direction(result):
    for name, quantities in result.dispatch.items():
        if "charge_kw" in quantities:
            assert np.minimum(quantities["charge_kw"], quantities["discharge_kw"]).max() < 1e-4, name


def check_optimal(case, result):
    """Every reported bound is on the right side of the true optimum, and the bid is within the gap of it."""
    best, value = oracle.optimum(case, column(result, "baseline_kw")), value_of(result)
    slack = CENT + 1e-5 * abs(best) + rounding(result)
    for n, bounds in enumerate(result.solver.iterations):
        assert bounds.upper is None or bounds.upper >= best - slack, (
            f"upper {bounds.upper} < {best}, round {n}"
        )
        assert bounds.lower is None or bounds.lower <= best + slack, (
            f"lower {bounds.lower} > {best}, round {n}"
        )
    assert value <= best + slack, f"{value} beats the optimum, {best}"
    assert result.solver.stopped == "gap"
    assert result.solver.gap <= case["options"].get("gap", 0.005) + 1e-9, f"gap {result.solver.gap}"
    assert best - value <= result.solver.gap * abs(value) + slack, f"{value} is too far from {best}"


def check_promise(case, result, days):
    """On none of these days is a `robust` bid penalised, demand unserved, or revenue below the floor."""
    assert result.guarantee.holds
    totals = [oracle.replay(case, result, series) for series in days]
    assert None not in totals, f"{totals.count(None)} of {len(totals)} days break the promise"
    assert result.worst_case.total <= min(totals) + CENT, f"floor {result.worst_case.total} > {min(totals)}"
    return min(totals)
