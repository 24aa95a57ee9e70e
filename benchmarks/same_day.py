"""Bids mixed cases again during their day, and checks what must hold of such a bid.

python -m benchmarks.same_day [COUNT] [--first SEED] [--workers N]

Each case is bid from the state that its day-ahead plan leads to, and from one that faulty sensors give.
"""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

import solver
from benchmarks.invariants import Trial, main
from benchmarks.mixed_cases import Json, mixed_case
from solver.core.arrays import Floats
from solver.day import Day, Series, lay_out_day
from solver.operation.simulator import Simulator
from solver.schemas.day_state import DayState
from solver.schemas.operation import Redispatch
from solver.schemas.results import BidResult, Dispatch
from solver.workflows.bidding import bid_under

_TIME_LIMIT_S = 20


def state_of(day: Day, dispatch: Dispatch, grid_kw: list[float], first: int, series: Series) -> Json:
    """Every reading, as interval `first` begins on a day that went like this."""
    readings: dict[str, dict[str, Any]] = {}
    for unit in day.units if first else ():
        for quantity, each in {r.quantity: r for r in unit.device._readings() if r.measurable}.items():
            values = np.array(dispatch[unit.key][quantity][:first], dtype=float) / each.scale
            readings.setdefault(unit.key, {})[each.name] = values.tolist() if each.history else values[-1]
    meters = {s.name: {"grid_kw": dispatch[s.key("grid")]["import_kw"][:first]} for s in day.sites if s.name}
    measured = {name: values[:first].tolist() for name, values in series.items()}
    return {"grid_kw": grid_kw[:first], "sites": meters, "series": measured, "readings": readings}


def as_planned(case: Json, result: BidResult, first: int) -> Json:
    day = lay_out_day(solver.Case.model_validate(case))
    return state_of(day, result.dispatch, [each.grid_kw for each in result.intervals], first, day.series)


def with_state(case: Json, state: Json) -> Json:
    return case | {"forecast": case["forecast"] | {"state": state}}


def remainder_faults(case: Json, ahead: BidResult, first: int) -> Iterator[str]:
    """What is left of the day-ahead curve can still be offered, and has the same baseline."""
    later = with_state(case, as_planned(case, ahead, first))
    terms = lay_out_day(solver.Case.model_validate(later)).terms
    left_kw = np.array([each.bid_kw for each in ahead.intervals]) * (terms.max_bid_kw > 0)
    runs = np.cumsum(np.diff(terms.stretches * (left_kw > 0), prepend=0) != 0) * (left_kw > 0)
    left_kw *= np.bincount(runs)[runs] >= terms.min_run
    if terms.rule.judged_by != "interval" and any(e.bid_kw for e in ahead.intervals[:first]):
        return  # The intervals that are over may have made up for those that are left.
    # At such prices, nothing that can be offered is held back for its cost.
    eager = copy.deepcopy(later)
    for window in eager["announcement"]["windows"]:
        for field in window.keys() & {"price_per_kwh", "price_per_kw"}:
            window[field] = (100 * np.array(window[field])).tolist()
    if ahead.guarantee:
        eager["options"]["gap"] = 0.001
    found = bid_under(solver.Case.model_validate(eager), left_kw)
    moved_kw = np.abs(_baseline_kw(found) - _baseline_kw(ahead))[left_kw > 0].max(initial=0)
    if moved_kw > 0.01:
        yield f"baseline: it has moved by {moved_kw:.3f} kW"
    price, offered_kw = terms.price_per_kwh, np.array([each.bid_kw for each in found.intervals])
    if price @ offered_kw < 0.98 * price @ left_kw and found.solver.stopped != "time_limit":
        yield f"remainder: from {first}, {offered_kw.sum():.1f} kW of {left_kw.sum():.1f}"
    if ahead.guarantee and found.guarantee and ahead.guarantee.holds > found.guarantee.holds:
        yield f"remainder: from {first}, the guarantee is lost"


def _baseline_kw(result: BidResult) -> Floats:
    return np.array([each.baseline_kw for each in result.intervals])


def steered_faults(case: solver.Case, result: BidResult, series: Series, stride: int = 1) -> Iterator[str]:
    """On a day of the set, with re-dispatch's set-points carried out and measured."""
    day, first = lay_out_day(case), result.first_interval
    dispatch, grid_kw = copy.deepcopy(result.dispatch), [each.grid_kw for each in result.intervals]
    answer: Redispatch | None = None
    for t in range(first, len(day.timeline), stride):
        state = state_of(day, dispatch, grid_kw, t, series)
        state["series"] = {name: values[: t + 1].tolist() for name, values in series.items()}
        answer = solver.redispatch(case, result, DayState.model_validate(state), previous=answer)
        if not answer.guarantee_holds or answer.expected_settlement.penalty:
            yield f"steered: at {t} it holds {answer.guarantee_holds}, {[w.code for w in answer.warnings]}"
            return
        grid_kw[t:] = [each.grid_kw for each in answer.intervals]
        for key, quantities in answer.dispatch.items():
            for name, values in quantities.items():
                dispatch[key][name][t:] = values  # type: ignore[assignment]


def garbled(day: Day, state: Json, random: np.random.Generator) -> Json:
    """With gaps, a meter that does not balance, and any readings that the devices take."""

    def noisy(values: list[float]) -> list[float | None]:
        return [None if random.random() < 0.1 else kw * random.uniform(0.3, 3) for kw in values]

    state = copy.deepcopy(state)
    state["grid_kw"] = noisy(state["grid_kw"])
    state["series"] = {name: noisy(values) for name, values in state["series"].items()}
    for unit in day.units:
        for each in unit.device._readings():
            if (given := state["readings"].get(unit.key, {}).get(each.name)) is None:
                continue
            low, high = max(each.low, -each.rating), min(each.high, each.rating)
            if not each.history and not each.required:
                low, high = given - 4, given + 4
            values = random.choice([low, high, random.uniform(low, high)], np.shape(given))
            state["readings"][unit.key][each.name] = values.tolist()
    if stores := [unit.key for unit in day.units if unit.device._readings() and not unit.device._flags]:
        state["availability"] = [{"device": str(random.choice(stores))}][: random.integers(2)]
    if len(day.sites) > 1 and random.random() < 0.5:
        state["sites"][day.sites[0].name]["out_of_service"] = True
    return state


class SameDayTrial(Trial):
    def __init__(self, seed: int, case: Json) -> None:
        self.seed, self.random, self.case = seed, np.random.default_rng([seed, 8]), case
        self.result, self.size = solver.bid(case), 1.0
        self.day = lay_out_day(solver.Case.model_validate(case))
        self.simulator = Simulator(self.day.case, self.result)
        self.bid_kw = np.array([interval.bid_kw for interval in self.result.intervals])
        self.noise = 0.03 + 0.004 * self.day.timeline.step_hours * self.day.terms.price_per_kwh.sum()

    def faults(self) -> Iterator[str]:
        result, first = self.result, self.day.first
        if self.bid_kw[:first].any() or result.first_interval != first:
            yield "past: it is bid"
        # What the bid has warned of, its simulated days do too.
        said = {w.code for w in result.warnings} & {"end_of_day_missed", "state_out_of_limits"}
        self.foreseen = said
        yield from [*self._report(), *self._sampled_days(), *self._award()]
        if "sites_out_of_service" not in {
            w.code for w in result.warnings
        }:  # A simulation moves its machines.
            yield from self._own_forecast()
        guarantee = result.guarantee
        if guarantee and guarantee.holds and not guarantee.foresight and not said:
            series = {name: np.array(values) for name, values in self.day_in_set(self.seed % 2).items()}
            if self.day.timeline.interval_minutes == 60:
                yield from steered_faults(self.day.case, result, series)
                return
        solver.redispatch(self.day.case, result, self.case["forecast"]["state"])


def faults_of(seed: int) -> tuple[list[str], str]:
    case, random, faults = mixed_case(seed), np.random.default_rng([seed, 7]), []
    case["options"]["time_limit_s"] = _TIME_LIMIT_S
    ahead, day = solver.bid(case), lay_out_day(solver.Case.model_validate(case))
    first = int(
        random.integers(0, np.flatnonzero(day.terms.sign).max(initial=1) + 2).clip(0, len(day.timeline) - 1)
    )
    planned = as_planned(case, ahead, first)
    for name, state in (("planned", planned), ("garbled", garbled(day, planned, random))):
        try:
            faults += [f"{each} ({name})" for each in SameDayTrial(seed, with_state(case, state)).faults()]
            if state is planned and case["options"]["strategy"] in ("robust", "deterministic"):
                faults += remainder_faults(case, ahead, first)
        except solver.PeakbidError as error:
            faults.append(f"failure: {error!r} ({name})")
    return faults, ahead.strategy


if __name__ == "__main__":
    main(faults_of, __doc__)
