"""Bids mixed cases of several sites by prices, and holds them to the same case solved as one program.

python -m benchmarks.mixed_sites [COUNT] [--first SEED] [--workers N]
"""

from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

import solver
from benchmarks.invariants import Trial, bounds_of, main
from benchmarks.mixed_cases import Json, mixed_case
from solver.day import parts
from solver.schemas import DayState, Redispatch
from solver.workflows import redispatch

_TIME_LIMIT_S = 30


@contextmanager
def by_prices() -> Iterator[None]:
    """Any plant of two sites or more counts as large."""
    with patch.multiple(parts, LARGE_SITES=2, LARGE_CELLS=0):
        yield


def case_of(seed: int, *, extras: bool = True) -> Json:
    random = np.random.default_rng([seed, 5])
    count = int(random.integers(3, 7))
    case = mixed_case(seed, extras=extras, sites=count)
    options = {
        name: case["options"][name] for name in case["options"].keys() & {"delivery_margin_kw", "baseline_kw"}
    }
    options["strategy"] = "robust" if random.random() < 0.8 else "deterministic"
    if options["strategy"] == "robust" and random.random() < 0.5:
        options["budget_sites"] = int(random.integers(1, count))
    return case | {"options": options}


def state_at(trial: Trial, first: int, silent: str | None) -> DayState:
    """The day so far, just as it was planned."""
    result, readings = trial.result, {}
    for site in (each for each in trial.day.sites if each.name != silent):
        for unit in site.units:
            now = {r.quantity: r for r in unit.device._readings() if not r.history}
            readings[unit.key] = {
                r.name: result.dispatch[unit.key][q][first - 1] / r.scale for q, r in now.items()
            }
    sites = {name: {"grid_kw": own.grid_kw[:first]} for name, own in result.sites.items() if name != silent}
    return DayState.model_validate({"sites": sites, "readings": readings})


def _steered(trial: Trial, silent: str | None) -> Iterator[str]:
    state = state_at(trial, int(trial.random.integers(1, 4 * len(trial.bid_kw) // 5)), silent)
    whole: Redispatch = redispatch(trial.day.case, trial.result, state)
    with by_prices():
        priced = redispatch(trial.day.case, trial.result, state)
    holds = bool(trial.result.guarantee and trial.result.guarantee.holds)
    if not silent and holds and not (whole.guarantee_holds and priced.guarantee_holds):
        yield f"re-dispatch: it holds {whole.guarantee_holds} whole, {priced.guarantee_holds} by prices"
    if priced.expected_settlement.penalty > trial.noise >= whole.expected_settlement.penalty:
        yield f"re-dispatch: a penalty of {priced.expected_settlement.penalty} that one program avoids"
    if silent and priced.absent_sites != {silent: "silent"}:
        yield f"re-dispatch: {priced.absent_sites} are absent"


def faults_of(seed: int, *, extras: bool = True) -> tuple[list[str], str]:
    try:
        with by_prices():
            trial = Trial(seed, _TIME_LIMIT_S, case_of(seed, extras=extras))
            faults = list(trial.own_faults())
        faults += _steered(trial, "a" if seed % 2 else None)
    except solver.PeakbidError as error:
        return [f"failure: {error!r}"], "failure"
    try:
        whole = solver.bid(
            trial.case | {"options": trial.case["options"] | {"time_limit_s": _TIME_LIMIT_S / 3}}
        )
    except solver.TimeLimitError:
        return faults, f"{trial.result.solver.stopped}, where one program found nothing in time"
    (lower, upper), (least, most) = bounds_of(trial.result), bounds_of(whole)
    if lower > most + trial.noise or least > upper + trial.noise:
        faults.append(f"bounds: {lower:.8g} to {upper:.8g} against {least:.8g} to {most:.8g}")
    stake = whole.ledger.market + trial.result.ledger.market
    if least - lower > 0.02 * stake + 0.005 * abs(least) + trial.noise:
        faults.append(f"worse: it earns {lower:.8g}, and one program {least:.8g}")
    return faults, trial.result.solver.stopped


if __name__ == "__main__":
    main(faults_of, __doc__)
