"""What a posted bid takes from its plant's readings and outages."""

import pytest

from tests.api.desk import faults, ok
from tests.api.live import at, every, live_on
from tests.api.portfolio import codes


@pytest.fixture
def solving(clocked_service):
    with live_on(clocked_service) as found:
        found.now = at("12:00", "2026-07-14")
        yield found


def offered(bid):
    return [each["bid_kw"] for each in bid["result"]["intervals"][10:12]]


@pytest.mark.slow
def test_a_posted_bid_takes_what_it_leaves_out_from_the_readings(solving):
    live, desk = solving, solving.desk
    live.send(plant := desk.plant(), [(live.now, "battery.soc", 0.9)])
    ok(live.outage(plant, device="battery", start=at("11:00"), end=at("12:00")), 201)
    ok(live.outage(plant, import_limit_kw=1100, start=at("12:00"), end=at("20:00")), 201)
    bid = desk.solved(plant)
    assert {"opening_from_readings", "outages_counted"} <= set(codes(bid["result"]))
    assert offered(bid) == [300, 0] and ok(desk.read(bid, "case"))["forecast"]["initial_soc"] == {
        "battery": 0.9
    }
    stated = desk.queued(plant, initial_soc={"battery": 0.2})
    assert ok(desk.get(f"/v1/bids/{stated}/case"))["forecast"]["initial_soc"] == {"battery": 0.2}


@pytest.mark.slow
def test_a_bid_during_its_day_starts_from_the_readings(solving):
    live, desk = solving, solving.desk
    live.now = at("10:00:20")
    plant = desk.plant(uncertainty={})
    live.send(plant, [*every(60, at("00:00"), "grid_kw", [1000] * 10), (at("10:00"), "battery.soc", 0.1)])
    bid = desk.solved(plant)
    assert "state_from_readings" in codes(bid["result"]) and 0 < sum(offered(bid)) <= 200 / 0.8


@pytest.mark.parametrize(("now", "read_at"), [("09:50", "09:50"), ("10:00:20", "09:55")])
def test_a_bid_during_its_day_counts_on_no_charging_that_did_not_happen(solving, now, read_at):
    live, desk = solving, solving.desk
    live.now, plant = at(now), desk.plant(uncertainty={})
    live.send(plant, [*every(60, at("00:00"), "grid_kw", [1000] * 10), (at(read_at), "battery.soc", 0.1)])
    bid = desk.solved(plant)
    assert 200 <= sum(offered(bid)) <= 200 / 0.8 and bid["result"]["first_interval"] == 10


def test_tomorrow_opens_where_todays_plan_ends_and_not_at_the_level_before_its_event(solving):
    live, desk = solving, solving.desk
    ok(desk.act(desk.solved(plant := desk.plant()), "submit"))
    live.now = at("09:00")
    live.send(plant, [(live.now, "battery.soc", 1)])
    tomorrow = desk.queued(plant, desk.announcement(day="2026-07-16"))
    assert ok(desk.get(f"/v1/bids/{tomorrow}/case"))["forecast"]["initial_soc"] == {"battery": 0.5}


@pytest.mark.slow
def test_steering_from_readings_says_when_the_bid_starts(solving):
    live, desk = solving, solving.desk
    live.now, plant = at("09:10"), desk.plant(uncertainty={})
    live.send(plant, [*every(60, at("00:00"), "grid_kw", [1000] * 10), (at("09:10"), "battery.soc", 0.5)])
    early = desk.act(bid := desk.solved(plant), "redispatch", {"from_readings": True})
    assert "before it starts, at 10:00" in faults(early)["from_readings"]
    live.now = at("10:00")
    assert desk.act(bid, "redispatch", {"from_readings": True}).is_success
