"""Splits each mixed case into two events with rules of their own, and bids one after the other.

python -m benchmarks.mixed_events [COUNT] [--first SEED] [--workers N]
"""

from collections.abc import Iterator

import numpy as np

import solver
from benchmarks.invariants import Trial, main
from benchmarks.mixed_cases import Json, mixed_case, scaled
from solver.operation.simulator import Simulator
from solver.schemas import PRESETS, BidResult, Case, with_commitments_of
from solver.workflows import commitment_of

_TIME_LIMIT_S = 20


def _events(seed: int, extras: bool) -> tuple[Json, Json]:
    """The first event's case, and the second's announcement. A case with one window gets another."""
    case, random = mixed_case(seed, extras=extras), np.random.default_rng([seed, 5])
    terms, windows = case["announcement"], case["announcement"]["windows"]
    if len(windows) < 2:
        windows = [
            *windows,
            {"service": "peak_shaving", "start": "21:00", "end": "23:00", "price_per_kwh": 2},
        ]
    one, *others = (windows[n] for n in random.permutation(len(windows)))
    rule = str(random.choice(list(PRESETS))) if seed % 3 else terms.get("rule", "paper")
    return case | {"announcement": terms | {"windows": [one]}}, terms | {"windows": others, "rule": rule}


def _pay(case: Case, result: BidResult, grid_kw: list[float]) -> tuple[float, float]:
    """By the exact settlement, which knows of no other event."""
    meter = {"interval_minutes": result.interval_minutes, "grid_kw": grid_kw}
    settled = solver.settle(case, result, meter)
    return float(settled.net), float(settled.penalty)


def _faults(first: Trial, case: Case, result: BidResult) -> Iterator[str]:
    bids, ledger = [(first.day.case, first.result), (case, result)], result.ledger
    noise = first.noise + 1e-5 * (abs(ledger.market) + abs(ledger.other_events)) + 0.01 * len(first.bid_kw)
    planned_kw = [interval.grid_kw for interval in result.intervals]
    for (own, bid), line in zip(bids, (ledger.other_events, ledger.market), strict=True):
        if abs((net := _pay(own, bid, planned_kw)[0]) - line) > noise:
            yield f"ledger: it has {line} for an event that settles at {net}"
    if (first.bid_kw * [interval.bid_kw for interval in result.intervals]).any():
        yield "curve: an interval is sold twice"
    strategy, codes = case.options.strategy, [warning.code for warning in result.warnings]
    if strategy in ("robust", "deterministic") and _pay(*bids[0], planned_kw)[1] > noise:
        yield f"kept: the first event is penalised at the forecast, with {codes}"
    guarantee = first.result.guarantee
    if not (guarantee and guarantee.holds and result.guarantee):
        return
    if not result.guarantee.holds and result.solver.stopped != "time_limit":
        yield f"guarantee: it is lost, with {codes}"
    if not result.guarantee.holds or guarantee.foresight:
        return
    simulator = Simulator(case, result)
    for number in range(3):
        steered = number == 0 and result.interval_minutes == 60
        day = simulator.run(first.day_in_set(number), "redispatched" if steered else "plan_followed")
        if day.unserved_kwh or any(_pay(own, bid, day.grid_kw)[1] for own, bid in bids):
            yield f"sampled day: {day.operation} is penalised, or leaves demand unserved"


def faults_of(seed: int, *, extras: bool = True) -> tuple[list[str], str]:
    early, terms = _events(seed, extras)
    try:
        first = Trial(seed, _TIME_LIMIT_S, early)
        late = scaled(first.plain | {"announcement": terms}, first.size, first.money)
        late["options"].pop("min_delivery", None)
        case = with_commitments_of(Case.model_validate(late), [commitment_of(first.day.case, first.result)])
        result = solver.bid(case)
        both = first.bid_kw.any() and any(interval.bid_kw for interval in result.intervals)
        return list(_faults(first, case, result)), "both bid" if both else "at most one bids"
    except solver.PeakbidError as error:
        return [f"failure: {error!r}"], "failure"


if __name__ == "__main__":
    main(faults_of, __doc__)
