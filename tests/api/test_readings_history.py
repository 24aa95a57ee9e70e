"""Samples become the history, under whatever else it is told."""

from datetime import timedelta

import pytest
from sqlalchemy import select

from app.db.tables.reading import SampleHourRow
from app.services.live import roll_up
from tests.api.conftest import service_on
from tests.api.desk import BATTERY, DAY, LOAD, PLANT, meter, ok
from tests.api.live import at, every, live_on
from tests.api.portfolio import Pool, codes
from tests.stacks import until

TOMORROW = at("00:30", "2026-07-16")


@pytest.fixture
def live(idle_service):
    with live_on(idle_service) as found:
        yield found


def add_history(live, plant, day, **fields):
    return ok(live.desk.post(f"/v1/plants/{plant}/history", {"days": [{"day": day, **fields}]}), 201)


@pytest.mark.slow
def test_intervals_join_once_they_are_over_and_late_samples_fill_their_gaps(live):
    plant, live.now = live.desk.plant(), at("00:44")
    live.send(plant, [*every(15, at("00:00"), "grid_kw", [1, ..., 3]), (at("00:15"), "outdoor_c", 20)])
    live.send(plant, every(15, at("23:30", "2026-07-14"), "grid_kw", [8, 9]))
    days = live.history(plant)
    assert days[DAY]["grid_kw"] == [1, *[None] * 95] and days["2026-07-14"]["grid_kw"][-3:] == [None, 8, 9]
    assert days[DAY]["measured"] == {"outdoor_c": [None, 20, *[None] * 94]}
    live.now = at("00:45")
    assert live.history(plant)[DAY]["grid_kw"][:4] == [1, None, 3, None]
    live.send(plant, [(at("00:15"), "grid_kw", 2), (at("00:00"), "grid_kw", None)])
    assert live.history(plant)[DAY]["grid_kw"][:4] == [None, 2, 3, None]


@pytest.mark.slow
def test_an_upload_counts_before_samples_whichever_came_first(live):
    plant = live.desk.plant()
    add_history(live, plant, DAY, interval_minutes=60, grid_kw=[50, *[None] * 23])
    live.send(plant, every(60, at("00:00"), "grid_kw", [1, 2, 3]))
    assert live.history(plant)[DAY]["grid_kw"][:4] == [50, 2, 3, None]
    add_history(live, plant, DAY, interval_minutes=60, grid_kw=[None, 60, *[None] * 22])
    live.send(plant, every(60, at("00:00"), "grid_kw", [4, 5, 6]))
    assert live.history(plant)[DAY]["grid_kw"][:4] == [50, 60, 6, None]
    sources = ok(live.desk.get(f"/v1/plants/{plant}/history/sources", day=DAY))["sources"]
    assert [(s["kind"], s["readings"]["grid_kw"][1]) for s in sources] == [("readings", 5), ("upload", 60)]


@pytest.mark.parametrize(("charge", "step", "minutes"), [(0, 15, 60), (10, 60, 60), (10, 15, 15)])
def test_the_history_keeps_its_interval_unless_that_hides_a_billed_peak(live, charge, step, minutes):
    plant = live.desk.plant(grid=PLANT["grid"] | {"demand_charge_per_kw": charge})
    add_history(live, plant, "2026-07-10", interval_minutes=60, grid_kw=[1] * 24)
    live.send(plant, every(step, at("00:00"), "grid_kw", range(8)))
    assert live.history(plant)[DAY]["interval_minutes"] == minutes


@pytest.mark.parametrize(
    ("zone", "day", "offset", "count"),
    [
        ("Europe/Berlin", "2026-03-29", "+01:00", 92),
        ("Europe/Berlin", "2026-10-25", "+02:00", 100),
        ("Asia/Kathmandu", DAY, "+05:45", 96),
    ],
)
def test_a_day_has_the_intervals_of_its_clock(live, zone, day, offset, count):
    plant, start = live.desk.plant(timezone=zone), at("00:00", day, offset)
    live.now = start + timedelta(hours=26)
    live.send(plant, every(15, start, "grid_kw", range(102)))
    assert live.history(plant)[day]["grid_kw"] == list(range(count))


@pytest.mark.slow
def test_sites_keep_their_meters_in_a_plant_and_in_a_portfolio(live):
    sites = [{"name": s, "grid": PLANT["grid"], "devices": [LOAD | {"series": f"{s}/load_kw"}]} for s in "ab"]
    inline, pool = live.desk.plant(grid=None, devices=[], uncertainty={}, sites=sites), Pool(live.desk)
    for plant in (inline, pool.id):
        for name, values in {"a/grid_kw": [1, 2], "b/grid_kw": [10, None], "a/load_kw": [3, 4]}.items():
            live.send(plant, every(15, at("00:00"), name, values))
        live.send(plant, every(15, at("00:00"), "outdoor_c", [20, 21]))
        day = live.history(plant)[DAY]
        assert day["grid_kw"][:2] == [11, None] and day["sites"]["a"]["grid_kw"][:3] == [1, 2, None]
        assert {name: v[1] for name, v in day["measured"].items()} == {"a/load_kw": 4, "outdoor_c": 21}
    assert pool.history("a")[DAY]["measured"]["load_kw"][0] == 3


@pytest.mark.slow
def test_a_plants_meter_is_the_sum_of_its_sites_as_they_count(live):
    sites = [{"name": s, "grid": PLANT["grid"], "devices": [LOAD | {"series": f"{s}/load_kw"}]} for s in "ab"]
    inline = live.desk.plant(grid=None, devices=[], uncertainty={}, sites=sites)
    # Where both were read, a plant's own meter counts, and a portfolio's sum.
    for plant, both in ((inline, 35), (Pool(live.desk).id, 34)):
        for name, values in {"a/grid_kw": [1, 2, 3], "b/grid_kw": [10, None, 30]}.items():
            live.send(plant, every(15, at("00:00"), name, values))
        live.send(plant, [(at("00:30"), "grid_kw", 35)])
        live.history(plant)
        revenue_meter = {"b": {"grid_kw": [11, 21, 31, *[None] * 93]}}
        add_history(live, plant, DAY, interval_minutes=15, sites=revenue_meter)
        assert live.history(plant)[DAY]["grid_kw"][:4] == [12, 23, both, None]


def test_a_worker_that_is_overtaken_takes_no_interval_out_of_the_history(live, monkeypatch):
    plant, live.now = live.desk.plant(), at("00:59:59")
    live.send(plant, every(15, at("00:00"), "grid_kw", [1, 2, 3, 4]))
    take_up = roll_up._take_up_safely

    def after_another(*arguments):
        monkeypatch.undo()
        live.now = at("01:00")
        assert live.history(plant)[DAY]["grid_kw"][3] == 4
        live.send(plant, [(at("00:00"), "grid_kw", 5)])
        return take_up(*arguments)

    monkeypatch.setattr(roll_up, "_take_up_safely", after_another)
    assert live.history(plant)[DAY]["grid_kw"][:5] == [5, 2, 3, 4, None]


def test_a_load_that_is_not_read_is_told_apart_from_the_batterys_steering(live):
    battery = BATTERY | {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    plant = live.desk.plant(devices=[LOAD, battery])
    # The load is 1,000 kW. The battery takes 400 kW, rests, and gives 100 kW.
    live.send(plant, every(15, at("00:00"), "grid_kw", [1400, 1000, 900, 1000]))
    live.send(plant, every(15, at("00:00"), "battery.soc", [0.5, 0.54, 0.54, 0.515]))
    assert live.history(plant)[DAY]["measured"]["load_kw"][:4] == [1000, 1000, 1000, None]


@pytest.mark.slow
def test_old_samples_go_and_their_history_stays(database_url):
    with (
        service_on(database_url, workers=0, broker_url=None, sample_days=2) as client,
        live_on(client) as live,
    ):
        plant, live.now = live.desk.plant(), TOMORROW
        live.send(plant, every(15, at("00:00"), "grid_kw", range(96)))
        live.now = at("20:00", "2026-07-17")
        assert live.history(plant)[DAY]["grid_kw"] == list(range(96))
        kept = live.means(plant)["grid_kw"]
        assert kept[:48] == [None] * 48 and kept[80:] == list(range(80, 96))
        live.send(plant, [(at("20:00"), "grid_kw", 500)])
        expected = [*range(80), 500, *range(81, 96)]
        assert live.history(plant)[DAY]["grid_kw"] == expected
        live.now = at("20:00", "2026-07-20")
        assert live.history(plant)[DAY]["grid_kw"] == expected
        with live.database.read() as session:
            assert session.scalar(select(SampleHourRow.hour)) is None


@pytest.mark.slow
def test_late_samples_end_a_provisional_settlement_and_leave_a_final_one(clocked_service):
    with live_on(clocked_service) as live:
        desk, live.now = live.desk, at("12:00", "2026-07-14")
        bid = desk.solved(plant := desk.plant())
        ok(desk.act(bid, "submit"))
        live.now = TOMORROW
        add_history(live, plant, "2026-07-13", interval_minutes=15, grid_kw=[1000] * 96)
        quarters = [*[1000] * 40, 600, 800, 700, 700, *[...] * 4, *[1000] * 48]
        live.send(plant, every(15, at("00:00"), "grid_kw", quarters))
        assert live.history(plant)[DAY]["event"]
        first = ok(desk.act(bid, "measurements", meter(700, None) | {"provisional": True}), 201)
        assert first["status"] == "provisional" and "readings_replaced" not in codes(first)
        assert codes(live.send(plant, every(15, at("11:00"), "grid_kw", [700] * 4))) == [
            "readings_after_settlement"
        ]
        assert live.history(plant)[DAY]["grid_kw"][40:45] == [600, 800, 700, 700, 700]
        final = until(lambda: (found := ok(desk.read(bid, "settlement")))["revision"] > 1 and found)
        assert final["net"] == "600.00" and "settlement_final" in codes(final)
        assert "readings_after_settlement" in codes(live.send(plant, [(at("10:00"), "grid_kw", 2000)]))
        assert live.history(plant)[DAY]["grid_kw"][40] == 700 and ok(desk.read(bid, "settlement")) == final


@pytest.mark.slow
def test_late_samples_end_a_provisional_settlement_that_is_finer_than_the_history(clocked_service):
    with live_on(clocked_service) as live:
        desk, live.now = live.desk, at("12:00", "2026-07-14")
        add_history(live, plant := desk.plant(), "2026-07-13", interval_minutes=60, grid_kw=[1000] * 24)
        bid = desk.solved(plant, interval_minutes=15, series={"load_kw": [1000] * 96})
        ok(desk.act(bid, "submit"))
        live.now, quarters = TOMORROW, [*[1000] * 40, *[700] * 4, *[None] * 4, *[1000] * 48]
        live.send(plant, every(15, at("00:00"), "grid_kw", quarters))
        assert live.history(plant)[DAY]["interval_minutes"] == 60
        ok(
            desk.act(bid, "measurements", {"interval_minutes": 15, "grid_kw": quarters, "provisional": True}),
            201,
        )
        live.send(plant, every(15, at("11:00"), "grid_kw", [700] * 4))
        live.history(plant)
        final = until(lambda: (found := ok(desk.read(bid, "settlement")))["revision"] > 1 and found)
        assert (final["status"], final["net"]) == ("final", "600.00")


@pytest.mark.slow
def test_a_bid_learns_the_load_and_not_the_charging_from_steered_days(clocked_service):
    with live_on(clocked_service) as live:
        desk, plant = live.desk, live.desk.plant()
        # Under a load of 1,000 kW, the battery takes 400 kW from 02:00 and gives them back from 18:00.
        grid_kw = [1000 + 400 * ((hour == 2) - (hour == 18)) for hour in range(24)]
        soc = [0.7 if 2 < hour <= 18 else 0.5 for hour in range(24)]
        for day, hours in [*((day, 24) for day in range(5, 14)), (14, 11)]:
            start = at("00:00", f"2026-07-{day:02}")
            live.now = start + timedelta(hours=hours)
            live.send(plant, every(60, start, "grid_kw", grid_kw[:hours]))
            live.send(plant, every(60, start, "battery.soc", soc[:hours]))
        assert len(live.history(plant)) == 10
        request = {"announcement_id": desk.announcement(), "interval_minutes": 60}
        bid = desk.ended(ok(desk.post(f"/v1/plants/{plant}/bids", request), 202)["id"])
        assert "load_from_meter" not in codes(bid["result"])
        assert ok(desk.read(bid, "case"))["forecast"]["series"]["load_kw"] == pytest.approx(
            [1000] * 24, abs=1
        )
        # The market's baseline is the meter's, steering and all.
        baseline = ok(desk.post(f"/v1/plants/{plant}/baseline", {"day": DAY, "rule": "jiangsu_2015"}))
        assert [each["baseline_kw"] for each in baseline["intervals"][::4]] == grid_kw
