"""Scale, repeatability, time limits, and the check that does not trust the solver."""

import copy
import json
import os
import subprocess
import sys
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from pytest import approx

from benchmarks.algorithm_a1 import algorithm_a1
from benchmarks.plants import random_case
from solver.core.errors import SolverError, TimeLimitError
from solver.lp.deadline import Deadline
from solver.workflows import bidding
from solver.workflows.bidding import bid
from tests import clock
from tests.conftest import ROOT
from tests.engine import oracle
from tests.engine.checks import CENT, STRATEGIES, check_curve, check_promise, column, rounding, value_of
from tests.engine.made import LOAD, PV, TURBINE, converter, load_and_battery, made, peak, storage, thermal
from tests.engine.small import small_case

each_strategy = pytest.mark.parametrize("strategy", STRATEGIES)


def scaled(part, power, price, key=""):
    """A case with every power and every price multiplied."""
    if isinstance(part, dict):
        inherited = ("low", "high")
        return {k: scaled(v, power, price, key if k in inherited else k) for k, v in part.items()}
    if isinstance(part, list):
        return [scaled(item, power, price, key) for item in part]
    if key.endswith(("_per_kwh", "price_per_m3")):
        return part * price
    if key == "start_cost":
        return part * price * power
    return (
        part * power if key.endswith(("_kw", "_kwh", "_l_per_h", "rooms")) and "_per_kw" not in key else part
    )


def without_times(result):
    document = result.model_dump(mode="json")
    for record in (document["solver"], *document["solver"]["iterations"]):
        del record["seconds"]
    return document


@pytest.mark.slow
@each_strategy
def test_totals_scale_with_powers_and_prices(strategy):
    case = small_case(6, gap=1e-3, delivery_margin_kw=0.5, **STRATEGIES[strategy])
    plain = bid(case)
    for power, price in ((1000, 1), (1, 100)):
        result = bid(scaled(case, power, price))
        assert result.baseline_ledger.total == approx(plain.baseline_ledger.total * power * price, rel=1e-5)
        assert value_of(result) == approx(value_of(plain) * power * price, rel=1.1e-3)
        assert result.solver.gap <= 1e-3


@pytest.mark.slow
@each_strategy
def test_the_same_input_gives_the_same_bid(strategy):
    case = small_case(9, **STRATEGIES[strategy])
    untouched, first = copy.deepcopy(case), without_times(bid(case))
    bid(small_case(6, strategy="deterministic"))
    assert without_times(bid(case)) == first
    assert case == untouched


@pytest.mark.slow
def test_another_process_in_another_time_zone_gives_the_same_bid():
    case = small_case(5, day="2026-10-25")
    script = "import json, sys; from solver import bid; print(bid(json.load(sys.stdin)).model_dump_json())"
    surroundings = os.environ | {"TZ": "America/Los_Angeles", "PYTHONHASHSEED": "7"}
    other = subprocess.run(
        [sys.executable, "-c", script],
        input=json.dumps(case),
        env=surroundings,
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    )
    here = bid(case)
    assert without_times(type(here).model_validate_json(other.stdout)) == without_times(here)


@each_strategy
def test_progress_is_heard_and_never_loosens(strategy):
    heard = []
    result = bid(small_case(6, **STRATEGIES[strategy]), on_progress=heard.append)
    assert heard[-1] == result.solver.iterations[-1]
    uppers = [bounds.upper for bounds in heard if bounds.upper is not None]
    assert (np.diff(uppers) <= CENT).all()
    assert heard[-1].lower == approx(value_of(result), abs=1e-3)


@each_strategy
def test_a_time_limit_that_leaves_no_bid_says_what_to_raise(strategy):
    with pytest.raises(TimeLimitError, match="1e-09 s; raise time_limit_s"):
        bid(small_case(6, time_limit_s=1e-9, **STRATEGIES[strategy]))


@pytest.mark.slow
@each_strategy
def test_a_bid_that_the_time_limit_cuts_short_says_so_and_can_be_kept(strategy):
    # On the small plant, the first bid of the other two strategies is already their best.
    if strategy in ("foresight", "paper"):
        case = small_case(6)
    else:
        case = json.loads((ROOT / "examples" / "sunny.json").read_text())
    case["options"] = STRATEGIES[strategy] | {"gap": 1e-4, "time_limit_s": clock.LIMIT_S}
    result = clock.earliest_answer(lambda: bid(case))
    assert result.solver.stopped == "time_limit"
    assert [warning.code for warning in result.warnings] == ["time_limit"]
    assert result.solver.gap is None or result.solver.gap > 1e-4
    assert column(result, "bid_kw").any() and result.ledger.total > result.baseline_ledger.total
    check_curve(case, result)
    if result.strategy == "robust":
        check_promise(case, result, [{**oracle.Plant(case).forecast, **worst_day(result)}])


@pytest.mark.slow
@each_strategy
def test_wherever_time_runs_out_the_answer_is_true(strategy, monkeypatch):
    """The clock ticks each time it is read, so each limit cuts the run at one point on any machine."""
    case, ticks = small_case(6, gap=1e-4, **STRATEGIES[strategy]), count()
    monkeypatch.setattr(Deadline, "elapsed", property(lambda self: tick(self)))
    begun = {}

    def tick(deadline):
        now = next(ticks)
        return 0.5 * (now - begun.setdefault(deadline, now))

    case["options"]["time_limit_s"] = 3600
    whole = bid(case)
    best, vertices = oracle.optimum(case, column(whole, "baseline_kw")), oracle.vertices(case)
    outcomes = set()
    for share in (0.02, 0.2, 0.4, 0.6, 0.8, 1, 1.3, 2, 20):
        case["options"]["time_limit_s"] = min(share * whole.solver.seconds, 3600.0)
        try:
            result = bid(case)
        except TimeLimitError:
            outcomes.add("nothing")
            continue
        outcomes.add(result.solver.stopped)
        if "baseline_not_proven" in [warning.code for warning in result.warnings]:
            continue
        value, gap = value_of(result), result.solver.gap
        assert value <= best + CENT
        assert gap is None or best <= value + gap * abs(value) + CENT + rounding(result)
        assert (result.solver.stopped == "gap") == (gap is not None and gap <= 1e-4)
        if result.strategy == "robust" and result.solver.stopped == "time_limit":
            check_promise(case, result, vertices)
    assert {"nothing", "gap"} <= outcomes


DOCTORED = [
    ({("grid", "import"): 5}, "electricity_balance"),
    ({("pv", "power"): 5, ("grid", "import"): -5}, "pv: available_power"),
    ({("store", "level_kwh"): 5}, "store: energy_balance"),
    ({("store", "charge_kw"): 5, ("store", "discharge_kw"): 5}, "store: one_direction"),
    ({("load", "away"): 5, ("grid", "import"): -5}, "shifts_sum_to_zero"),
    ({("turbine", "heat"): 500, ("heat maker", "output"): -500}, "turbine: heat_output"),
    ({("heat", "less"): 5, ("heat maker", "output"): -5}, "heat: comfort_band"),
    ({("unserved", "electricity"): 5, ("grid", "import"): -5}, "left unserved"),
    ({("grid", "import"): np.nan}, "is off by nan"),
]


def doctor(monkeypatch, change):
    honest = bidding.deterministic
    monkeypatch.setattr(bidding, "deterministic", lambda run: change(honest(run)))
    load = LOAD | {"shift_limit_kw": 10, "shift_price_per_kwh": 5}
    devices = [load, PV, storage(), thermal("heat"), TURBINE, converter("gas", "heat", 1)]
    series, terms = {"load_kw": 1000, "pv_kw": 50, "heat_kw": 950}, {"min_bid_kw": 100}
    return made(devices, series, peak("18:00", "19:00"), terms=terms, strategy="deterministic")


@pytest.mark.parametrize(("changes", "complaint"), DOCTORED, ids=[row[1] for row in DOCTORED])
def test_a_doctored_dispatch_does_not_leave_the_engine(changes, complaint, monkeypatch):
    def change(choice):
        x = choice.x.copy()
        for key, kw in changes.items():
            x[choice.model.columns(key)[20]] += kw
        return replace(choice, x=x)

    with pytest.raises(SolverError, match=complaint):
        bid(doctor(monkeypatch, change))


@pytest.mark.parametrize(
    ("hour", "kw", "complaint"),
    [(18, 400, "not delivered"), (18, 50, "below the minimum"), (18, 150.05, "step"), (3, 150, "outside")],
)
def test_a_doctored_curve_does_not_leave_the_engine(hour, kw, complaint, monkeypatch):
    case = doctor(
        monkeypatch, lambda choice: replace(choice, bid_kw=np.where(np.arange(24) == hour, kw, 0.0))
    )
    with pytest.raises(SolverError, match=complaint):
        bid(case)


@pytest.mark.slow
def test_a_winter_day_needs_no_cooling():
    case = json.loads((ROOT / "examples" / "sunny.json").read_text())
    case["announcement"]["day"] = "2026-01-15"
    case["forecast"]["series"]["outdoor_c"] = np.linspace(-8, 6, 24).tolist()
    result = bid(case)
    assert result.dispatch["rooms"]["served_kw"] == [0] * 24
    assert result.baseline_ledger.total == approx(oracle.baseline_total(case), rel=1e-5)
    assert column(result, "bid_kw").any()
    check_promise(case, result, [{**oracle.Plant(case).forecast, **worst_day(result)}])


def worst_day(result):
    return {name: np.array(values) for name, values in result.worst_case.series.items()}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_benchmarks_plants_get_bids_that_keep_their_promise(seed):
    case = random_case(seed)
    result = bid(case)
    assert result.solver.gap <= 0.005
    check_curve(case, result)
    check_promise(case, result, [{**oracle.Plant(case).forecast, **worst_day(result)}])


@pytest.mark.slow
def test_the_papers_own_algorithm_finds_the_same_worst_case():
    case = load_and_battery(strategy="paper", gap=0.001)
    answer = algorithm_a1(case)
    assert answer.done and answer.value == approx(bid(case).worst_case.total, rel=0.002)
