"""The meters that are worked out for sites, against each site bid as a plant of its own."""

import pytest

import solver
from solver.workflows.from_history.ordinary_days import ordinary_meters
from tests.api.desk import BATTERY, LOAD
from tests.from_history.made import back
from tests.from_history.test_sites import case_of, history_of, noisy

SITES = {
    "flat": {},
    "shifting": {"devices": [LOAD | {"series": "shifting/kw", "shift_limit_kw": 50}]},
    "peaky": {"grid": {"price_per_kwh": [0.1] * 8 + [0.4] * 16}},
    "emptying": {"devices": [LOAD | {"series": "emptying/kw"}, BATTERY | {"final_soc": 0.1}]},
    "overloaded": {"grid": {"price_per_kwh": 0.2, "import_limit_kw": 10}},
}
ONE_DAY = {"look_back_days": 1, "working": {"of_days": 1, "keep_days": 1}}


def test_each_site_is_run_at_least_cost_and_one_that_cannot_be_stops_no_other():
    case = case_of([*SITES, "unmeasured"], site=SITES, announced={"baseline_rule": ONE_DAY})
    history = history_of(1, dict.fromkeys(SITES, noisy(1)))
    [day] = ordinary_meters(case.plant, case.announcement, 60, history)
    assert set(day.sites) == set(SITES) - {"overloaded"}
    for site in case.plant.sites[:4]:
        alone = {
            "plant": case.plant.model_dump(exclude={"sites"}) | site.model_dump(include={"grid", "devices"}),
            "announcement": {"day": back(1), "windows": []},
            "forecast": {"interval_minutes": 60, "series": {f"{site.name}/kw": noisy(1)(1).tolist()}},
            "options": {"strategy": "deterministic"},
        }
        grid_kw = [interval.grid_kw for interval in solver.bid(alone).intervals]
        assert day.sites[site.name].grid_kw == pytest.approx(grid_kw, abs=0.01)
