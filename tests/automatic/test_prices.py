"""A day's own prices."""

import pytest
from pytest import approx

from app.services.automatic import steering
from app.services.automatic.prices import _fitted
from tests.api.desk import DAY, ok
from tests.automatic.works import AFTER, EVE, at, net_kw, window

DEAR_AT_TEN = [0.2] * 10 + [0.5] + [0.2] * 13


def post(works, day=DAY, **prices):
    return works.desk.post(f"/v1/plants/{works.id}/prices", {"day": day, **prices})


@pytest.mark.slow
def test_a_day_without_an_event_is_steered_by_its_prices_at_once(works):
    works.start(at("10:00"))
    assert net_kw(works.setpoints()["now"]) == 0

    ok(post(works, grid_price_per_kwh=DEAR_AT_TEN))
    works.catch_up()

    assert net_kw(works.setpoints()["now"]) == approx(-500)
    ok(post(works, export_price_per_kwh=0.01))
    stored = ok(works.desk.get(f"/v1/plants/{works.id}/prices", day=DAY))
    assert stored == {
        "day": DAY,
        "grid_price_per_kwh": DEAR_AT_TEN,
        "export_price_per_kwh": 0.01,
        "warnings": [],
    }
    faulty = [
        post(works),
        post(works, grid_price_per_kwh=[1, 2]),
        post(works, grid_price_per_kwh={"mill": 1}),
    ]
    assert [each.status_code for each in faulty] == [422] * 3
    assert ok(works.desk.get(f"/v1/plants/{works.id}/prices", day=DAY)) == stored
    assert ok(post(works, EVE, grid_price_per_kwh=1))["warnings"]
    works.switch(enabled=False)
    assert [each["code"] for each in ok(post(works, grid_price_per_kwh=1))["warnings"]] == ["prices_unused"]


@pytest.mark.slow
def test_a_portfolios_bid_takes_its_days_prices_by_site(works):
    works.now = at("10:00")
    works.pool(["mill", "shop"])
    works.switch()
    ok(post(works, AFTER, grid_price_per_kwh=0.3))
    ok(post(works, AFTER, grid_price_per_kwh={"shop": DEAR_AT_TEN}))
    works.announce(day=AFTER, closes_at=at("11:00").isoformat())

    forecast = ok(works.desk.read(works.bids()[0], "case"))["forecast"]
    assert forecast["grid_price_per_kwh"] == {"mill": 0.3, "shop": DEAR_AT_TEN}


def test_prices_are_restated_in_other_intervals():
    assert _fitted([1, 3] * 48, 48) == [2] * 48
    assert _fitted([1, 3] * 24, 96) == [1, 1, 3, 3] * 24


@pytest.mark.slow
def test_the_price_of_a_site_that_is_left_out_for_want_of_history_stops_nothing(works):
    works.now = at("10:00")
    works.pool(["mill", "shop"])
    works.set_members({"farm": works.add_site(name="farm", history=False)}, first_day=EVE)
    ok(post(works, grid_price_per_kwh={"mill": DEAR_AT_TEN, "farm": DEAR_AT_TEN}))
    works.switch()
    assert works.outcomes("plan") == works.outcomes("redispatch") == [("done", None)]

    works.announce(windows=window("11:00", "12:00"))
    works.jump_to(at("11:00"))
    assert {step["outcome"] for step in works.steps()} == {"done"} and works.setpoints()["bid_id"]


@pytest.mark.slow
def test_the_safe_plan_after_refused_readings_follows_new_prices(works, monkeypatch):
    works.start(at("10:00"))
    state_at = steering.state_at
    monkeypatch.setattr(steering, "state_at", lambda *given: state_at(*given) | {"series": {"load_kw": [1]}})

    ok(post(works, grid_price_per_kwh=DEAR_AT_TEN))
    works.catch_up()

    found = works.setpoints()
    assert found["is_safe_plan"] and net_kw(found["now"]) == approx(-500)
