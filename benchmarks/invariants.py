"""Bids mixed cases at every size, and checks what must hold of any bid.

python -m benchmarks.invariants [COUNT] [--first SEED] [--workers N]
"""

import argparse
import copy
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import solver
from benchmarks.mixed_cases import SIZE_KW, Json, mixed_case, scaled, with_fixed_load
from solver.day import lay_out_day, series_devices
from solver.model.uncertainty_set import opposing_shares, series_at
from solver.operation.simulator import Simulator
from solver.schemas.award import Award
from solver.schemas.results import BidResult
from solver.workflows.awarding import assess_award

_SAMPLED_DAYS = 3
_PATIENT_S = 120
"""The product's default, for a case that has no bid at all within the short limit."""


def bounds_of(result: BidResult) -> tuple[float, float]:
    last = result.solver.iterations[-1]
    return -np.inf if last.lower is None else last.lower, np.inf if last.upper is None else last.upper


def _gain(result: BidResult, idle_total: float) -> float:
    return bounds_of(result)[0] - idle_total


def _idle(case: Json) -> BidResult:
    """The plant with no windows and its own baseline."""
    case = copy.deepcopy(case)
    case["announcement"]["windows"] = []
    case["options"].pop("baseline_kw", None)
    return solver.bid(case)


class Trial:
    """One case, bid at a size and in a currency of its own."""

    foreseen: Collection[str] = ()
    """The warnings that a simulated day may have."""

    def __init__(self, seed: int, time_limit_s: float, plain: Json) -> None:
        self.seed, self.random = seed, np.random.default_rng([seed, 2])
        self.plain = plain
        self.plain["options"]["time_limit_s"] = time_limit_s
        # Behind the same meter as a fixed load, a first one is needed to keep the import off zero.
        self.apart = "sites" in self.plain or seed % 3 > 0
        if not self.apart:
            self.plain = with_fixed_load(self.plain, 3 * SIZE_KW, apart=False)
        # From 1 kW to 5 GW, and prices from 0.001 to 10,000. A step must stay a whole number of watts.
        self.size = float(self.random.choice([1e-3, 5e-3, 0.1, 1, 20, 100, 500, 5000]))
        self.money = float(10 ** self.random.uniform(-3, 4))
        self.case = scaled(self.plain, self.size, self.money)
        self.result = solver.bid(self.case)
        self.day = lay_out_day(solver.Case.model_validate(self.case))
        self.simulator = Simulator(self.day.case, self.result)
        self.bid_kw = np.array([interval.bid_kw for interval in self.result.intervals])
        # A meter rounds to 0.001 kW whatever the size, and the solver resolves a millionth of the day.
        hours = self.day.timeline.step_hours
        self.noise = (
            0.004 * hours * self.day.terms.price_per_kwh.sum() + 24e-6 * SIZE_KW * self.size * self.money
        )
        self.noise += 1e-4

    def faults(self) -> Iterator[str]:
        yield from self.own_faults()
        yield from self._against_others()

    def own_faults(self) -> Iterator[str]:
        """Those that need no further bid."""
        yield from self._report()
        yield from self._counter_moves()
        yield from self._own_forecast()
        yield from self._sampled_days()
        yield from self._award()

    def _report(self) -> Iterator[str]:
        """By the bounds themselves, and the clock."""
        report, (lower, upper), options = self.result.solver, bounds_of(self.result), self.day.case.options
        if report.stopped == "gap" and not upper - lower <= options.gap * abs(lower) + self.noise:
            yield f"stopped: it says gap, between {lower} and {upper}"
        if report.stopped == "time_limit" and report.seconds < 0.25 * options.time_limit_s:
            yield f"stopped: it says time_limit after {report.seconds} s"

    def _counter_moves(self) -> Iterator[str]:
        if self.case["announcement"].get("counter_moves") == "allowed":
            return
        own = copy.deepcopy(self.case)
        given = own["options"].pop("baseline_kw", None)
        baseline, grid = np.transpose([(each.baseline_kw, each.grid_kw) for each in self.result.intervals])
        idle, terms = baseline if given is None else np.array(solver.baseline(own)), self.day.terms
        beyond = terms.sign * grid - np.maximum(terms.sign * baseline, terms.sign * idle)
        worst = max((beyond[terms.window == n].max() for n in terms.window[self.bid_kw > 0]), default=0)
        if worst > 1e-3 + 1e-8 * SIZE_KW * self.size:
            yield f"counter move: {worst:.6g} kW"

    def _own_forecast(self) -> Iterator[str]:
        day, ledger = self.simulator.run({}), self.result.ledger
        codes = [warning.code for warning in day.warnings if warning.code not in self.foreseen]
        if abs(day.ledger.total - ledger.total) > self.noise or codes:
            yield f"own forecast: it earns {day.ledger.total} for a ledger of {ledger.total}, with {codes}"

    def _sampled_days(self) -> Iterator[str]:
        guarantee, worst = self.result.guarantee, self.result.worst_case
        if (
            guarantee
            and not guarantee.holds
            and "set_not_served" not in [w.code for w in self.result.warnings]
        ):
            yield "guarantee: it fails with no warning"
        if not (guarantee and guarantee.holds) or guarantee.foresight:
            return
        if worst is None:
            yield "floor: there is none"
            return
        for number, series in enumerate([worst.series, *map(self.day_in_set, range(_SAMPLED_DAYS))]):
            steered = number == 1 and self.seed % 4 == 0 and self.day.timeline.interval_minutes == 60
            day = self.simulator.run(series, "redispatched" if steered else "plan_followed")
            if not day.inside_set and number:
                yield "sampled day: it is outside the set"
            codes = [warning.code for warning in day.warnings if warning.code not in self.foreseen]
            if day.penalty or day.unserved_kwh or codes:
                yield f"sampled day: {day.operation} is penalised {day.penalty}, with {codes}"
            if not steered and day.ledger.total < worst.total - self.noise:
                yield f"floor: a day earns {day.ledger.total}, below {worst.total}"

    def _award(self) -> Iterator[str]:
        """Of half the bid, for one case in four."""
        if self.seed % 4 != 1 or not (self.result.guarantee and self.bid_kw.any()):
            return
        award = Award(awarded_kw=np.round(self.bid_kw / 2, 3).tolist())
        outcome = assess_award(self.day.case, self.result, award)
        if not (outcome.guarantee.holds and outcome.ledger and outcome.worst_case):
            if (
                self.result.guarantee.holds
                and self.day.terms.rule.judged_by == "interval"
                and not outcome.guarantee.holds
            ):
                yield "award: it has lost the guarantee"
            return
        simulator = Simulator(self.day.case, self.result, award)
        if abs((total := simulator.run({}).ledger.total) - outcome.ledger.total) > self.noise:
            yield f"award: it earns {total} for a ledger of {outcome.ledger.total}"
        day = simulator.run(self.day_in_set(0))
        if day.penalty or day.ledger.total < outcome.worst_case.total - self.noise:
            yield f"award: a day earns {day.ledger.total}, with a penalty of {day.penalty}"

    def day_in_set(self, number: int) -> dict[str, list[float]]:
        """By turns: against the windows, at any ends of the bands, and between them."""
        hours = self.day.timeline.hour_count
        shares = self.random.choice([-1.0, 1.0], (len(self.day.bands), hours))
        if number == 0:
            shares = opposing_shares(self.day).reshape(shares.shape)
        if number == 2:
            shares *= self.random.random(shares.shape)
        for row, band in zip(shares, self.day.bands.values(), strict=True):
            order = self.random.permutation(hours)
            row[order[np.cumsum(np.abs(row[order])) > band.budget_hours]] = 0
        if budget := self.day.budget_sites:
            site_of = {
                device.series: self.day.sites.index(site) for site, _, device in series_devices(self.day)
            }
            erring = self.random.permuted(
                np.tile(np.arange(len(self.day.sites))[:, None] < budget, hours), axis=0
            )
            spread = budget / len(self.day.sites)
            shares *= spread if number == 1 else erring[[site_of[name] for name in self.day.bands]]
        return {name: values.tolist() for name, values in series_at(self.day, shares.ravel()).items()}

    def _against_others(self) -> Iterator[str]:
        factor, (lower, upper) = self.size * self.money, bounds_of(self.result)
        plain, idle = solver.bid(self.plain), _idle(self.plain)
        assert idle.baseline_ledger is not None
        idle_total = idle.baseline_ledger.total
        others, noise = bounds_of(plain), self.noise + self._tipped_steps(plain)
        if lower > others[1] * factor + noise or others[0] * factor > upper + noise:
            yield f"scaling: {lower / factor:.8g} to {upper / factor:.8g} against {others[0]} to {others[1]}"
        if (
            plain.solver.stopped != "time_limit"
            and others[0] + self._allowed(plain, idle_total) < bounds_of(idle)[0]
        ):
            yield f"not bidding: it earns {bounds_of(idle)[0]}, and the bid {others[0]}"
        if plain.solver.stopped == "time_limit":
            return
        large, large_idle = _bid_and_idle_total(with_fixed_load(self.plain, 1000 * SIZE_KW, apart=self.apart))
        gains = _gain(plain, idle_total), _gain(large, large_idle)
        if large.solver.stopped != "time_limit" and abs(gains[0] - gains[1]) > self._allowed(
            plain, idle_total
        ):
            yield f"fixed load: the gain of {gains[0]:.8g} becomes {gains[1]:.8g}"

    def _tipped_steps(self, plain: BidResult) -> float:
        """The pay for a step, wherever the baseline's rounding takes it across one at only one size."""
        terms = self.day.terms
        here, there = (np.array([each.baseline_kw for each in r.intervals]) for r in (self.result, plain))
        tipped = terms.round_down(here) != terms.round_down(there * self.size)
        return float(terms.step_kw * self.day.timeline.step_hours * terms.price_per_kwh @ tipped)

    @staticmethod
    def _allowed(result: BidResult, idle_total: float) -> float:
        """1% of the gain, which the default gap proves, and what rounding the curve may lose."""
        return 0.01 * abs(_gain(result, idle_total)) + 1


def _bid_and_idle_total(case: Json) -> tuple[BidResult, float]:
    result = solver.bid(case)
    if result.baseline_ledger is None:
        own = case | {"options": {"strategy": "deterministic"}}
        ledger = _idle(own).baseline_ledger
        assert ledger is not None
        return result, ledger.total
    return result, result.baseline_ledger.total


def faults_of(seed: int, time_limit_s: float = 4, *, extras: bool = True) -> tuple[list[str], str]:
    """What is wrong with the bids of one case, and how its own search stopped."""
    try:
        trial = Trial(seed, time_limit_s, mixed_case(seed, extras=extras))
        return list(
            trial.faults()
        ), f"{trial.result.solver.stopped}, {'a' if trial.bid_kw.any() else 'no'} bid"
    except solver.PeakbidError as error:
        if isinstance(error, solver.TimeLimitError) and time_limit_s < _PATIENT_S:
            faults, stopped = faults_of(seed, _PATIENT_S, extras=extras)
            return faults, f"{stopped}, given {_PATIENT_S} s"
        return [f"failure: {error!r}"], "failure"


def main(check: Callable[[int], tuple[list[str], str]] = faults_of, description: str = __doc__) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    kinds, stops = Counter[str](), Counter[str]()
    with ProcessPoolExecutor(arguments.workers, get_context("spawn")) as pool:
        for seed, (faults, stopped) in zip(seeds, pool.map(check, seeds), strict=True):
            stops[stopped] += 1
            kinds.update({fault.partition(":")[0] for fault in faults})
            for fault in faults:
                print(f"seed {seed}: {fault}", flush=True)
    print(f"{len(seeds)} cases. Stopped: {dict(stops)}. Faults: {dict(kinds) or 'none'}.")
    raise SystemExit(bool(kinds))


if __name__ == "__main__":
    main()
