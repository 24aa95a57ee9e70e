"""Outages, and the states, bids and set-points that come from them and from the readings."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from app.services.live.availability import DayOutages, outages_mark
from app.services.live.states import Reported, meters_of, reported_opening, reported_state, state_for_bid
from solver.core import Timeline
from tests.api.desk import BATTERY, DAY, LOAD, faults, ok
from tests.api.live import at, every, live_on
from tests.api.portfolio import Pool

TODAY, TOMORROW = date(2026, 7, 15), date(2026, 7, 16)


@pytest.fixture
def live(idle_service):
    with live_on(idle_service) as found:
        yield found


def state(live, plant):
    return live.ask(reported_state, plant, TODAY, 60, live.now).state


def spans(availability):
    return [(each.device, each.start[8:13], each.end[8:13], each.share) for each in availability or ()]


def end(live, outage):
    return ok(live.desk.post(f"/v1/outages/{outage['id']}/end"))


def test_the_state_has_gaps_and_only_a_level_of_the_present_interval(live):
    plant, live.now = live.desk.plant(devices=[LOAD | {"shift_limit_kw": 50}, BATTERY]), at("03:00:30")
    live.send(plant, every(1, at("00:00"), "grid_kw", [*[900] * 60, *[...] * 60, *[950] * 61]))
    live.send(plant, every(60, at("00:00"), "load_kw", [1, 2, -0.2, 4]))
    live.send(
        plant, [*every(60, at("00:00"), "works.shifted_kw", [5, -5]), (at("02:58"), "battery.soc", 0.3)]
    )
    found = live.ask(reported_state, plant, TODAY, 60, live.now)
    assert found.state.grid_kw == [900, None, 950] and found.state.series == {"load_kw": [1, 2, 0, 4]}
    assert found.state.readings == {"works": {"shifted_kw": [5, -5, None]}, "battery": {"soc": None}}
    assert found.heard_at == {"grid_kw": at("03:00"), "load_kw": at("03:00"), "battery.soc": at("02:58")}
    live.send(plant, [(at("03:00"), "battery.soc", 0.4), (at("03:00:10"), "battery.level_kwh", 2010)])
    live.send(plant, [(at("03:04"), "battery.soc", 0.9)])
    assert state(live, plant).readings["battery"] == {"level_kwh": 2000}
    assert live.ask(meters_of, plant, TODAY, 60).grid_kw == [900, None, 950, *[None] * 21]
    assert live.ask(meters_of, plant, TOMORROW, 60) is None


def test_a_state_late_in_an_interval_has_the_level_at_its_start(live):
    plant, live.now = live.desk.plant(), at("10:50")
    live.send(plant, every(1, at("09:55"), "battery.soc", [0.2] * 7 + [0.3] * 48 + [0.4]))
    assert state(live, plant).readings["battery"] == {"soc": 0.2}


def test_a_faulty_cap_is_refused_though_an_outage_has_one_too(live):
    pool = Pool(live.desk)
    ok(live.outage(pool.id, site="b", import_limit_kw=2000), 201)
    assert list(faults(pool.forecast(import_limit_kw=1500))) == ["import_limit_kw"]
    ok(live.outage(plant := live.desk.plant(), import_limit_kw=2000), 201)
    posted = live.desk.forecast(plant, live.desk.announcement(), import_limit_kw={"mill": 1500})
    assert list(faults(posted)) == ["import_limit_kw.mill"]


def test_a_full_battery_opens_the_day_and_does_not_raise_its_end(live):
    live.send(plant := live.desk.plant(), [(at("11:00"), "battery.soc", 0.9)])
    opening = {"initial_soc": {"battery": 0.9}, "final_soc": {"battery": 0.5}}
    assert live.ask(reported_opening, plant, TOMORROW, live.now) == opening
    assert live.ask(reported_opening, plant, date(2026, 7, 17), at("11:01", "2026-07-16")) == {}


def test_an_outage_spans_days_and_takes_each_interval_that_it_touches(live):
    plant, live.now = live.desk.plant(), at("10:20")
    marks = [live.ask(outages_mark, plant, TODAY)]
    outage = ok(live.outage(plant, device="battery", end=at("06:10", "2026-07-16"), share=0.5), 201)
    marks.append(live.ask(outages_mark, plant, TODAY))
    assert spans(state(live, plant).availability) == [("battery", "15T10", "16T00", 0.5)]
    assert live.ask(reported_opening, plant, TOMORROW, live.now)["availability"][0]["end"][8:13] == "16T07"
    live.now = at("10:40")
    assert end(live, outage)["status"] == "ended" and state(live, plant).availability == []
    live.now = at("10:50")
    assert end(live, outage)["end"] == f"{DAY}T08:40:00Z"
    assert len({*marks, live.ask(outages_mark, plant, TODAY)}) == 3
    planned = ok(live.outage(plant, share=0, start=at("20:00")), 201)
    assert planned["status"] == "planned" and live.outages(plant, ended="false") == [planned]
    end(live, planned)
    assert not state(live, plant).availability and len(live.outages(plant, ended="true")) == 2


def test_a_gateway_reports_a_failure_by_a_reading_until_it_or_a_person_ends_it(live):
    plant = live.desk.plant()
    live.send(plant, every(1, at("09:00"), "battery.available", [1, 0, 0]))
    assert spans(state(live, plant).availability) == [("battery", "15T12", "16T00", 0)]
    (outage,) = live.outages(plant)
    assert (outage["source"], outage["start"]) == ("readings", f"{DAY}T07:01:00Z")
    assert end(live, outage)["status"] == "ended" and state(live, plant).availability == []
    live.now = at("12:30")
    live.send(plant, [(at("12:10"), "battery.available", 0.5)])
    assert spans(state(live, plant).availability) == [("battery", "15T12", "16T00", 0.5)]
    live.send(plant, [(at("12:20"), "battery.available", 1)])
    assert state(live, plant).availability == []


def test_a_portfolio_sees_its_members_outages(live):
    pool = Pool(live.desk)
    assert ok(live.outage(pool.id, site="a"), 201)["plant_id"] == pool.plants["a"]
    ok(live.outage(pool.plants["b"], import_limit_kw=800, end=at("13:00")), 201)
    found = state(live, pool.id)
    assert [each.device for each in found.availability] == ["a/works", "a/battery"]
    assert {name: site.out_of_service for name, site in found.sites.items()} == {"a": True}
    assert [t for t, kw in enumerate(found.import_limit_kw["b"]) if kw == 800] == [12]
    assert [each["site"] for each in live.outages(pool.id)] == ["b", "a"]
    for field, body in {
        "device": {},
        "site": {"import_limit_kw": 5},
        "end": {"site": "a", "end": at("11:00")},
        "share": {"site": "a", "share": 50},
    }.items():
        assert list(faults(live.outage(pool.id, **body))) == [field]
    assert "/battery" in faults(live.outage(pool.id, device="battery"))["device"]


@pytest.fixture
def solving(clocked_service):
    with live_on(clocked_service) as found:
        found.now = at("12:00", "2026-07-14")
        yield found


@pytest.mark.slow
def test_steering_from_the_readings_stops_ordering_a_failed_battery(solving):
    live, desk, from_readings = solving, solving.desk, {"from_readings": True}
    stated = [{"device": "battery", "start": "20:00", "end": "24:00"}]
    bid = desk.solved(plant := desk.plant(), availability=stated)
    live.now = at("10:00:20")
    assert "has sent none" in faults(desk.act(bid, "redispatch", from_readings))["from_readings"]
    live.send(plant, [*every(60, at("00:00"), "grid_kw", [1000] * 10), (at("10:00"), "battery.soc", 0.5)])
    assert list(faults(desk.act(bid, "redispatch", from_readings | {"soc": {"battery": 1}}))) == ["soc"]
    outage = ok(live.outage(plant, device="battery"), 201)
    failed = ok(desk.act(bid, "redispatch", from_readings), 201)
    assert not any(failed["dispatch"]["battery"]["discharge_kw"]) and not failed["guarantee_holds"]
    live.now = at("10:05")
    end(live, outage)
    ok(live.outage(plant, import_limit_kw=1100, start=at("12:00"), end=at("15:00")), 201)
    mended = ok(desk.act(bid, "redispatch", from_readings), 201)
    battery = mended["dispatch"]["battery"]
    assert mended["guarantee_holds"] and battery["discharge_kw"][0] >= 300
    assert not any(battery["charge_kw"][10:]) and max(t["grid_kw"] for t in mended["intervals"][2:5]) <= 1100


@pytest.mark.slow
def test_steering_keeps_a_bids_own_outage_and_cap_beside_reported_ones_that_have_ended(solving):
    live, desk = solving, solving.desk
    plant = desk.plant(devices=[LOAD, BATTERY, BATTERY | {"name": "spare"}])
    outages = [
        ok(live.outage(plant, **fields), 201)
        for fields in ({"device": "spare"}, {"device": "battery", "import_limit_kw": 1100})
    ]
    own = {"device": "spare", "start": at("00:00").isoformat(), "end": at("20:00").isoformat(), "share": 0}
    bid = desk.solved(plant, availability=[own], import_limit_kw=1200)
    live.now = at("09:00")
    for outage in outages:
        end(live, outage)
    live.send(plant, [(live.now, "battery.soc", 0.5), (live.now, "spare.soc", 0.5)])
    steered = ok(desk.act(bid, "redispatch", {"from_readings": True}), 201)
    assert steered["availability"] == [own] and set(np.ravel(steered["import_limit_kw"])) == {1200}


def test_the_readings_of_derated_pv_are_not_taken_for_the_sun(live):
    plant = live.desk.plant(devices=[LOAD, BATTERY, {"type": "pv", "name": "roof", "series": "pv_kw"}])
    live.now = at("10:30")
    ok(live.outage(plant, device="roof", share=0.5), 201)
    live.now = at("12:10")
    live.send(plant, every(60, at("08:00"), "pv_kw", [400, 400, 300, 200, 200]))
    assert state(live, plant).series["pv_kw"][8:] == [400, 400, None, None]


def test_an_outage_takes_times_of_day_and_must_limit_something(live):
    path = f"/v1/plants/{live.desk.plant()}/outages"
    made = ok(live.desk.post(path, {"device": "battery", "start": "14:00", "end": "24:00"}), 201)
    start, until = (datetime.fromisoformat(made[name]) for name in ("start", "end"))
    assert (start, until) == (at("14:00"), at("14:00") + timedelta(hours=10))
    assert "outage_limits_nothing" in live.desk.post(path, {"device": "battery", "share": 1}).text


def test_a_bid_finds_no_gap_in_the_running_interval_while_samples_come(live):
    plant, live.now = live.desk.plant(), at("01:10")
    live.send(plant, every(1, at("00:00"), "grid_kw", [900] * 70))
    live.send(plant, every(1, at("00:00"), "load_kw", [800] * 62))

    def for_bid(session, roster):
        timeline = Timeline(TODAY, roster.timezone, 60)
        outages = DayOutages(session, roster, timeline, live.now)
        return state_for_bid(Reported(session, roster), outages, timeline, live.now)

    found = live.ask(for_bid, plant)
    assert (found.grid_kw, found.series) == ([900, 900], {"load_kw": [800, None]})
