"""A building's temperature is sampled some time before the interval that it is steered in."""

from datetime import timedelta
from math import exp

import pytest
from pytest import approx

from tests.api.desk import LOAD, ok
from tests.automatic.works import at

OFFICE = {
    "type": "building",
    "name": "office",
    "series": "outdoor_c",
    "carrier": "cooling",
    "resistance_c_per_kw": 0.05,
    "capacity_kwh_per_c": 120,
    "min_c": 22,
    "base_c": 24,
    "max_c": 26,
}
CHILLER = {
    "type": "converter",
    "name": "chiller",
    "input": "electricity",
    "output": "cooling",
    "efficiency": 4,
    "rated_kw": 1000,
}


@pytest.mark.slow
def test_a_temperature_is_brought_forward_as_it_was_ordered_to_move(works):
    works.now, works.id = at("10:00"), works.desk.plant(devices=[LOAD, OFFICE, CHILLER])
    flat = {"interval_minutes": 60, "measured": {"load_kw": [1000] * 24, "outdoor_c": [34] * 24}}
    days = [{"day": str(works.now.date() - timedelta(days=n)), **flat} for n in range(1, 9)]
    ok(works.desk.post(f"/v1/plants/{works.id}/history", {"days": days}), 201)

    def send(time, indoor_c):
        samples = {"office.indoor_c": indoor_c, "grid_kw": 1050}
        readings = [{"time": at(time).isoformat(), "name": k, "value": v} for k, v in samples.items()]
        ok(works.desk.post(f"/v1/plants/{works.id}/readings", {"readings": readings}), 201)

    def ordered_start_and_end_c():
        office = works.setpoints()["now"]["devices"]["office"]
        settles_at_c = 34 - 0.05 * office["served_kw"]
        return settles_at_c + (office["indoor_c"] - settles_at_c) * exp(1 / 6), office["indoor_c"]

    send("10:00", 25.6)
    works.switch()
    assert ordered_start_and_end_c() == approx((25.6, 24), abs=0.01)

    works.now = at("11:00")
    send("10:45", 24.5)  # It is a tenth behind, and has 0.4 still to fall.
    works.catch_up()
    assert ordered_start_and_end_c()[0] == approx(24.1, abs=0.01)
