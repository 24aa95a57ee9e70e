"""A storage's level, from a sample that is older than the set-points in force."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
from pytest import approx

from app.db.tables.automatic import SteeredDayRow
from app.services.automatic.orders import OrderedFlow
from app.services.automatic.storage_levels import OrderedStorage
from tests.api.desk import DAY, LOAD, ok
from tests.automatic.test_by_hand import submitted
from tests.automatic.works import AFTER, EVE, LOSSLESS, Site, at, moment, net_kw, window

SLOW = LOSSLESS | {"power_kw": 100}


def priced(*dear_hours):
    prices = [0.5 if hour in dear_hours else 0.2 for hour in range(24)]
    return {"devices": [LOAD, SLOW], "grid": {"price_per_kwh": prices}}


def begins_with_kwh(works):
    now = works.setpoints()["now"]
    return now["devices"]["battery"]["level_kwh"] - net_kw(now)


def silent_at(works, now):
    works.now = now
    works.catch_up()


def only_the_meter(works, now):
    works.now = now
    works.site.send([(now, "grid_kw", 900)])
    works.catch_up()


@pytest.mark.slow
def test_a_gateway_that_reports_seldom_has_every_order_since_counted(works):
    works.start(at("10:00"), plant=priced(10, 11, 12, 13), stale_after_minutes=240)
    for hour, level_kwh in ((11, 900), (12, 800), (13, 700)):
        only_the_meter(works, at(f"{hour}:00"))
        assert begins_with_kwh(works) == approx(level_kwh)


@pytest.mark.slow
def test_a_second_redispatch_in_an_interval_starts_from_the_same_level(works):
    works.start(at("10:00"), plant=priced(10, 11), stale_after_minutes=45)
    works.now = at("11:00")
    works.site.send([(at("10:30"), "battery.soc", 0.4), (at("11:00"), "grid_kw", 900)])
    works.catch_up()
    assert begins_with_kwh(works) == approx(750)

    works.now = at("11:05")
    works.outage(import_limit_kw=5000)
    assert moment(works.setpoints()["issued_at"]) == at("11:05")
    assert begins_with_kwh(works) == approx(750)


@pytest.mark.slow
def test_orders_count_over_midnight(works):
    works.start(at("22:00"), plant=priced(0, 1), stale_after_minutes=300)
    level_kwh = 1000
    for now in (at("23:00"), at("00:00", AFTER), at("01:00", AFTER), at("02:00", AFTER)):
        level_kwh += net_kw(works.setpoints()["now"])
        only_the_meter(works, now)
        assert begins_with_kwh(works) == approx(level_kwh)
    assert level_kwh == approx(800)


@pytest.mark.slow
def test_a_gateway_may_catch_up_oldest_first_after_a_silence(works):
    works.start(at("08:00"), plant=priced())
    works.announce(day=DAY, windows=window("10:00", "15:00"))
    works.run_until(at("10:00"))
    works.site.is_heard = False
    works.run_until(at("11:00"))
    truth_kwh = works.site.level_kwh
    works.run_until(at("12:30"))

    works.site.send([(at("11:00"), "battery.soc", (truth_kwh - 50) / 2000)])
    works.run_until(at("13:00"))
    assert works.site.level_kwh < truth_kwh - 100
    assert begins_with_kwh(works) == approx(works.site.level_kwh - 50)


@pytest.mark.slow
def test_the_safe_plan_rests_a_battery_only_from_when_it_is_issued(works):
    works.start(at("10:00"), plant=priced(10, 11), stale_after_minutes=30)
    assert net_kw(works.setpoints()["now"]) == approx(-100)
    works.now = at("10:30")
    works.catch_up()
    assert net_kw(works.setpoints()["now"]) == 0

    works.now = at("10:45")
    works.outage(device="works")
    for hour in (11, 12):
        works.now = at(f"{hour}:00")
        works.catch_up()
        assert begins_with_kwh(works) == approx(950)


@pytest.mark.slow
def test_orders_that_come_late_in_their_interval_count_from_then(works):
    works.start(at("10:00"), plant=priced(10, 11, 12, 13, 14), stale_after_minutes=600)
    only_the_meter(works, at("13:45"))
    assert begins_with_kwh(works) == approx(800)  # Nothing was ordered from 12:00.
    only_the_meter(works, at("14:00"))
    assert begins_with_kwh(works) == approx(775)


@pytest.mark.slow
def test_orders_by_hand_count_after_switching_on(works):
    works.now = at("10:00")
    works.id = (site := works.add_site()).id
    works.site, works.now = site, at("08:00")
    bid = submitted(works)
    works.now = at("10:00")
    ok(works.desk.act(bid, "redispatch", {"grid_kw": [1000] * 10, "soc": {"battery": 0.5}}), 201)
    by_hand_kw = net_kw(works.setpoints()["now"])

    works.now = at("11:00")
    works.switch(stale_after_minutes=240)
    automatic_kw = net_kw(works.setpoints()["now"])
    only_the_meter(works, at("12:00"))
    assert by_hand_kw <= -300 and begins_with_kwh(works) == approx(1000 + by_hand_kw + automatic_kw)


@pytest.mark.slow
def test_a_level_that_is_posted_in_the_days_first_interval_is_kept(works):
    works.start(at("21:00", EVE))
    works.announce()
    works.now = at("23:00", EVE)
    works.catch_up()
    works.now = at("00:05")
    works.catch_up()
    ok(works.desk.act(works.bids()[0], "redispatch", {"grid_kw": [], "soc": {"battery": 0.2}}), 201)

    works.now = at("00:10")
    works.outage(import_limit_kw=5000)
    assert works.setpoints()["source"] == "automatic" and begins_with_kwh(works) == approx(400)


@pytest.mark.slow
def test_a_level_that_is_posted_in_the_days_last_interval_is_kept(works):
    works.start(at("08:00"))
    works.announce()
    works.jump_to(at("21:00"))
    works.now = at("23:00")
    works.catch_up()
    works.now, before_kw = at("23:06"), net_kw(works.setpoints()["now"])
    ok(works.desk.act(works.bids()[0], "redispatch", {"grid_kw": [1000] * 23, "soc": {"battery": 0.1}}), 201)
    works.catch_up()
    ends_kwh = 200 + 0.1 * before_kw + 0.9 * net_kw(works.setpoints()["now"])

    works.now = at("00:00", AFTER)
    works.catch_up()
    assert ends_kwh <= 700 and begins_with_kwh(works) == approx(ends_kwh)


@pytest.mark.slow
def test_a_sample_from_mid_interval_is_taken_back_to_its_start(works):
    works.start(at("10:00"), plant=priced(10, 11, 12), stale_after_minutes=50)
    works.now = at("10:45")
    works.site.send([(works.now, "battery.soc", 925 / 2000), (works.now, "grid_kw", 900)])
    works.now = at("11:00")
    works.catch_up()
    works.now = at("11:30")
    works.site.send([(at("10:45"), "battery.soc", None), (works.now, "battery.soc", 0.3)])
    works.outage(import_limit_kw=5000)
    assert begins_with_kwh(works) == approx(650)


@pytest.mark.slow
def test_a_silent_site_keeps_what_it_was_ordered_before_it_was_rested(works):
    works.now = at("10:00")
    sites = {name: works.add_site(name=name, **priced(10, 11)) for name in "ab"}
    town = {"name": "Town", "timezone": "Europe/Berlin", "currency": "EUR"}
    works.id = ok(works.desk.post("/v1/portfolios", town), 201)["id"]
    works.set_members(sites, first_day=EVE)
    works.switch(stale_after_minutes=30)
    for time in ("10:29", "10:30", "11:00"):
        works.now = at(time)
        sites["a"].report()
        works.catch_up()

    works.now = at("12:00")
    works.catch_up()
    assert works.setpoints()["now"]["devices"]["b/battery"]["level_kwh"] == approx(950)


@pytest.mark.slow
@pytest.mark.parametrize("stale_after_minutes", [20, 600])
def test_an_outage_that_is_reported_late_takes_its_part_of_the_orders(works, stale_after_minutes):
    plant = priced(10, 11, 12, 13)
    works.start(
        at("10:00"),
        plant=plant | {"grid": plant["grid"] | {"import_limit_kw": 5000}},  # So it is not rested when stale.
        stale_after_minutes=stale_after_minutes,
    )
    for hour in (11, 12):
        only_the_meter(works, at(f"{hour}:00"))
    assert begins_with_kwh(works) == approx(800)

    works.now = at("12:30")
    works.outage(device="battery", start="10:30", end="11:30", share=0.2)
    only_the_meter(works, at("13:00"))
    assert begins_with_kwh(works) == approx(1000 - 2 * 100 - 20)


@pytest.mark.slow
@pytest.mark.parametrize(
    "level",
    [{"soc": {"battery": 0.2}}, {"level_kwh": {"battery": 400}}, {"readings": {"battery": {"soc": 0.2}}}],
)
def test_a_posted_level_replaces_a_stale_sample_of_its_own_interval(works, level):
    works.start(at("08:00"))
    works.announce()
    works.jump_to(at("13:00"))
    silent_at(works, at("13:30"))
    ok(works.desk.act(works.bids()[0], "redispatch", {"grid_kw": [1000] * 13, **level}), 201)
    works.outage(import_limit_kw=5000)

    assert works.setpoints()["source"] == "automatic" and begins_with_kwh(works) == approx(400)


@pytest.mark.slow
def test_a_posted_level_outlasts_a_late_outage_and_a_post_without_it(works):
    works.start(at("08:00"))
    works.announce()
    works.jump_to(at("13:00"))
    silent_at(works, at("14:00"))
    for hours, soc in ((14, 0.2), (15, None)):
        works.now = at(f"{hours}:00")
        state = {"grid_kw": [1000] * hours, "soc": {"battery": soc}}
        ok(works.desk.act(works.bids()[0], "redispatch", state), 201)
        works.outage(import_limit_kw=5000, start="23:00")  # An automatic re-dispatch takes over.
    level_kwh = begins_with_kwh(works) + net_kw(works.setpoints()["now"])
    silent_at(works, at("16:00"))

    works.now = at("16:20")
    works.outage(device="battery", start="13:00", end="13:30")
    assert level_kwh != approx(1000, abs=50) and begins_with_kwh(works) == approx(level_kwh)


@pytest.mark.slow
def test_orders_from_before_the_last_two_days_stay_in_the_level(works):
    works.start(at("10:00"), plant=priced(10, 11), stale_after_minutes=30)
    silent_at(works, at("10:30"))
    for day in (AFTER, "2026-07-17", "2026-07-18"):
        silent_at(works, at("12:00", day))
    works.outage(device="battery", start="09:00", end="10:00")
    silent_at(works, at("13:00", day))

    assert begins_with_kwh(works) == approx(950)
    with works.stage.database.read() as session:
        kept = session.get_one(SteeredDayRow, (works.id, works.now.date())).redispatch
    assert kept["earlier_flows"] == {"battery": []}


def stale_at_half_past_ten(works):
    """Its battery has been delivering since 10:00."""
    works.start(at("08:00"))
    works.announce()
    works.jump_to(at("09:00"))
    silent_at(works, at("10:00"))
    works.now = at("10:30")


def post_level(works, soc):
    state = {"grid_kw": [1000] * 10, "soc": {"battery": soc}}
    ok(works.desk.act(works.bids()[0], "redispatch", state), 201)


@pytest.mark.slow
def test_a_battery_that_is_posted_as_empty_stays_so(works):
    stale_at_half_past_ten(works)
    assert net_kw(works.setpoints()["now"]) < 0
    post_level(works, 0)
    works.outage(import_limit_kw=5000)
    assert works.setpoints()["source"] == "automatic" and begins_with_kwh(works) == approx(0, abs=0.01)


@pytest.mark.slow
def test_a_level_that_is_posted_during_an_automatic_solve_is_not_lost(works):
    stale_at_half_past_ten(works)
    ok(works.desk.post(f"/v1/plants/{works.id}/outages", {"import_limit_kw": 5000}), 201)
    works.stage.look()
    post_level(works, 0.3)
    works.catch_up()

    assert works.outcomes("redispatch")[-2:] == [("skipped", "no_longer_wanted"), ("done", "safe_plan")]
    assert works.setpoints()["source"] == "automatic" and begins_with_kwh(works) == approx(600)


@pytest.mark.slow
def test_any_sample_replaces_a_level_that_was_only_assumed(works):
    works.now = at("10:00")
    works.id = works.desk.plant(devices=[LOAD, SLOW])
    works.site = Site(works, works.id)
    works.site.add_history()
    works.switch()
    for hour in (11, 12):
        silent_at(works, at(f"{hour}:00"))
    works.site.send([(at("09:50"), "battery.soc", 0.1)])
    silent_at(works, at("13:00"))
    assert begins_with_kwh(works) == approx(200)


@pytest.mark.slow
def test_a_sample_that_is_voided_does_not_live_on(works):
    works.start(at("10:00"))
    works.now = at("11:00")
    works.site.send([(at("10:30"), "battery.soc", 0.4), (at("10:45"), "battery.soc", 0.9)])
    works.catch_up()
    works.site.send([(at("10:45"), "battery.soc", None)])
    silent_at(works, at("11:05"))
    assert begins_with_kwh(works) == approx(800)


def test_a_level_leaks_and_stops_at_the_brim():
    tank = {"capacity_kwh": 100, "charge_efficiency": 0.8, "discharge_efficiency": 0.5, "loss_per_hour": 0.1}
    hours = [at("10:00") + timedelta(hours=n) for n in range(5)]
    flows = [OrderedFlow(*hours[1:3], 50, 0), OrderedFlow(*hours[2:4], 0, 20)]
    storage = OrderedStorage("tank", tank | {"power_kw": 50}, SimpleNamespace(flows=lambda *_: flows), [])
    # 90 leaks to 72.9 and is topped up to 100 of 112.9; then 90 less 40 is left, and leaks to 45.
    assert storage.level_at(hours[4], (hours[0], 90)) == approx(45)
    # 50 leaks to 40.5 and gains 40; then 72.45 less 40 is left, and leaks to 29.205.
    assert storage.level_at(hours[0], (hours[4], 29.205)) == approx(50)
