"""The live page, on a day that can be worked out by hand: 300 kW are owed from 10:00 to 12:00, at 1.00."""

from datetime import datetime

import pytest

from app.services.desk_day import kept
from app.web.words import NOTHING
from tests.api.desk import DAY, WINDOW, in_window, meter, ok
from tests.api.live import at, every
from tests.api.portfolio import Pool
from tests.web.browsing import visit
from tests.web.watching import QUICK, drawn, part

FLAT = [1000] * 24


def steer(watch, bid, hours, soc=0.5, grid_kw=FLAT):
    state = {"grid_kw": grid_kw[:hours], "soc": {"battery": soc}}
    return ok(watch.desk.act(bid, "redispatch", state), 201)


def test_a_plant_with_nothing_is_told_what_to_do(watch):
    plant = watch.desk.plant()
    page = watch.page(plant)
    verdict = part(page, "verdict")
    assert "Too little is known" in verdict and "There is no plan for today" in verdict
    assert f"POST /v1/plants/{plant}/readings" in verdict
    assert "15 July 2026 08:00:00" in page.text and not page.figures
    assert "It has no meter readings, no plan" in watch.page(plant, day="2026-07-01").text
    assert visit(page.client, page.path, params={"day": "9999-12-31"}).status == 422


@pytest.mark.slow
def test_a_day_goes_from_its_bid_through_a_shortfall_to_its_settlement(watch):
    plant = watch.desk.plant(uncertainty={})
    announcement = watch.desk.announcement(closes_at=at("09:30").isoformat())
    bid = watch.desk.solved(plant, announcement, options=QUICK)
    page = watch.page(plant)
    assert "waits to be submitted Due in 90 minutes" in part(page, "verdict")
    assert f"/bids/{bid['id']}#steps" in page.links

    ok(watch.desk.act(bid, "submit"))
    ok(watch.desk.act(bid, "award", {"awarded_kw": in_window(300, 200)}), 201)
    watch.run_until(plant, "09:10", FLAT)
    assert "The set-points do not know the award" in part(watch.page(plant), "verdict")
    plan = steer(watch, bid, 9)
    page = watch.page(plant)
    assert part(page, "verdict").startswith("✓ All is well")
    assert "Next delivery, at most 300 kW 10:00–12:00, in 50 minutes" in page.text
    assert "Expected pay 500.00 EUR" in page.text and "Latest reading 0 seconds ago" in page.text
    assert drawn(page, "Grid meter") == [1000] * 9 + [None] * 15
    assert drawn(page, "Import that delivers it") == in_window(700, 800, None)
    assert drawn(page, "Planned import")[:12] == [None] * 9 + [plan["intervals"][0]["grid_kw"], 700, 800]
    assert page.figures[0]["layout"]["shapes"][-1]["x0"] == 550 / 60
    devices = part(page, "devices")
    assert "valid until 11:00" in devices
    assert "Discharge 300.0 kW" in devices and "Level 50% 0 seconds ago" in devices

    short = in_window(900, 900, 1000)
    watch.run_until(plant, "11:20", short, soc=0.05)
    steer(watch, bid, 11, 0.05, short)
    page = watch.page(plant)
    verdict = part(page, "verdict")
    assert verdict.startswith("✕ Act now") and "<title>✕ Works" in page.html
    assert "below the penalty threshold at 10:00–11:00" in verdict
    assert "Delivery will fall short at 11:00–12:00" in verdict
    assert "Delivering now 100 kW 200 kW are owed now" in verdict
    assert drawn(page, "Below the threshold", 1)[10:12] == [100, None]

    watch.now = at("08:00", "2026-07-16")
    assert "The day is not settled yet" in watch.page(plant, day=DAY).text
    ok(watch.desk.act(bid, "measurements", meter(900, 800)), 201)
    page = watch.page(plant, day=DAY)
    # A third of 300 kW costs twice the missing 200 kWh, and the second hour earns 200.
    assert "The market paid −200.00 EUR After penalties of 400.00" in page.text
    assert "Delivered 300 kWh Of the 500 kWh" in page.text
    assert "This day is over" in page.text and "Report an outage" not in page.text


@pytest.mark.slow
def test_several_events_of_a_day_are_all_shown(watch):
    plant = watch.desk.plant()
    evening = WINDOW | {"start": "18:00", "end": "19:00", "price_per_kwh": 2.0}
    watch.submitted(plant)
    later = watch.submitted(plant, watch.desk.announcement(windows=[evening], max_bid_kw=100, name="Evening"))
    page = watch.page(plant)
    assert {t: kw for t, kw in enumerate(drawn(page, "Bid or award", 1)) if kw} == {10: 300, 11: 300, 18: 100}
    assert "Expected pay 800.00 EUR" in page.text and "Evening 18:00–19:00 100 kWh" in page.text
    assert "Other events of the day 600.00" in visit(page.client, f"/bids/{later['id']}").text
    noon = WINDOW | {"start": "14:00", "end": "15:00", "price_per_kwh": 2.0}
    watch.submitted(plant, watch.desk.announcement(windows=[noon], max_bid_kw=50, name="Afternoon"))
    listed = part(watch.page(plant), "delivery")
    assert listed.index("10:00–12:00") < listed.index("Afternoon") < listed.index("Evening")


@pytest.mark.slow
def test_the_delivery_waits_for_a_sample_of_its_interval_and_the_history_fills_the_meter(watch):
    plant = watch.desk.plant(uncertainty={})
    watch.submitted(plant)
    night = {"day": DAY, "interval_minutes": 60, "grid_kw": [800] * 6 + [None] * 18}
    ok(watch.desk.post(f"/v1/plants/{plant}/history", {"days": [night]}), 201)
    watch.now = at("10:01")
    watch.send(plant, every(5, at("09:00"), "grid_kw", [1000] * 12))
    page = watch.page(plant)
    assert "Import now 1,000 kW" in page.text and f"Delivering now {NOTHING} 300 kW are owed" in page.text
    assert drawn(page, "Grid meter")[:11] == [*[800] * 6, None, None, None, 1000, None]
    watch.send(plant, [(watch.now, "grid_kw", 720)])
    assert "Delivering now 280 kW" in watch.page(plant).text


@pytest.mark.slow
def test_a_market_baseline_that_moved_on_the_day_is_drawn_as_it_was_steered_against(watch):
    plant = watch.desk.plant(uncertainty={})
    days = [{"day": f"2026-07-{n}", "interval_minutes": 60, "grid_kw": FLAT} for n in (13, 14)]
    ok(watch.desk.post(f"/v1/plants/{plant}/history", {"days": days}), 201)
    rule = {
        "look_back_days": 9,
        "working": {"of_days": 2, "keep_days": 2},
        "adjustment": {"kind": "additive"},
    }
    bid = watch.submitted(plant, watch.desk.announcement(baseline_rule=rule))
    metered = in_window(750, 750, 1050)
    for hours in (10, 11):
        watch.now = at(f"{hours}:00")
        steer(watch, bid, hours, grid_kw=metered)
    page = watch.page(plant)
    assert drawn(page, "Baseline")[9:13] == [1000, 1050, 1050, 1000]
    assert drawn(page, "Grid meter")[:12] == [*metered[:11], None]
    assert drawn(page, "Delivered", 1)[10] == 300


@pytest.mark.slow
def test_an_event_called_on_its_day_is_due_when_it_starts(watch):
    plant = watch.desk.plant()
    announcement = watch.desk.announcement()
    assert "There is no bid for 15 Jul 2026 yet Due in 2 hours" in watch.page(plant).text
    state = {"grid_kw": FLAT[:8], "soc": {"battery": 0.5}}
    bid = watch.desk.solved(plant, announcement, options=QUICK, state=state)
    assert "Review and submit" in visit(watch.desk.client, "/").text
    assert "This bid starts at 08:00" in visit(watch.desk.client, f"/bids/{bid['id']}").text
    again = visit(watch.desk.client, f"/plants/{plant}/bid", params={"like": bid["id"]})
    assert again.status == 200 and not [name for name in again.forms[-1][1] if name.startswith("state")]


def test_readings_go_stale_by_the_services_clock(watch):
    plant = watch.desk.plant()
    watch.run_until(plant, "08:00", FLAT)
    watch.now = at("08:30")
    page = watch.page(plant)
    assert "Act now ✕ Nothing has been heard since 08:00" in part(page, "verdict")
    assert "Import now –" in page.text
    watch.send(plant, [(watch.now, "grid_kw", 990), (watch.now, "load_kw", 990)])
    page = watch.page(plant)
    assert "Needs a look ! Stale readings: 1 battery.soc" in part(page, "verdict")
    assert "battery ○ Stale" in part(page, "devices") and "Import now 990 kW" in page.text
    assert f"/plants/{plant}/live" in visit(page.client, "/").links


@pytest.mark.slow
def test_an_outage_is_reported_in_the_plants_zone_and_ended(watch):
    plant = watch.desk.plant()
    form = watch.page(plant)
    refused = form.send({"device": "battery", "end": f"{DAY}T07:00", "note": "Fan"}, to="/live")
    assert (refused.status, refused.invalid, refused.value("note")) == (422, ["end"], "Fan")
    typed = {"device": "battery", "share": "40%", "end": f"{DAY}T14:00", "note": "Fan"}
    for _sent_twice in range(2):
        page = form.send(typed, to="/live")
    [outage] = watch.outages(plant)
    assert (outage["share"], datetime.fromisoformat(outage["end"])) == (0.4, at("14:00"))
    assert "battery Fan ✕ In force 08:00 to 14:00 40%" in part(page, "outages")
    assert "Out or limited: battery" in part(page, "verdict")
    watch.now = at("09:00")
    page = page.send(to="/end-outage")
    assert "Over 08:00 to 09:00" in part(page, "outages") and "Out or limited" not in page.text


def test_an_empty_outage_form_takes_all_flexibility_and_a_derating_shows_its_share(watch):
    plant = watch.desk.plant()
    watch.send(plant, [(watch.now, "battery.soc", 0.5)])
    page = watch.page(plant).send({"device": "battery", "share": "50%"}, to="/live")
    assert "Limited to 50%" in part(page, "devices") and "Outage" not in part(page, "devices")
    page = page.send({}, to="/live")
    assert {(each["device"], each["share"]) for each in watch.outages(plant)} == {("battery", 0.5), (None, 0)}
    assert "Outage" in part(page, "devices")


@pytest.mark.slow
def test_a_portfolio_sums_its_sites_and_lists_the_troubled_first(watch):
    pool = Pool(watch.desk, "abcdefghijklm")
    bid = pool.solved(options=QUICK)
    ok(watch.desk.act(bid, "submit"))
    watch.now = at("01:10")
    for site in "abcdefghijkl":
        meters = every(5, at("00:00"), f"{site}/grid_kw", [900] * 15)
        watch.send(pool.id, [*meters, (watch.now, f"{site}/battery.soc", 0.5)])
    ok(watch.outage(pool.id, device="k/battery"), 201)
    page = watch.page(pool.id)
    assert drawn(page, "Meter, with sites missing")[:2] == [12 * 900 + 1000, None]
    assert "Import now 10,800 kW" in page.text and "Sites missing: 1." in page.text
    devices = part(page, "devices")
    assert "Electric load Load 13,000.0 kW" in devices and "1 to 20 of 39" in devices
    assert devices.index("k/battery") < devices.index("m/grid") < devices.index("a/grid")
    assert "a/grid" not in part(watch.page(pool.id, search="L/"), "devices")
    watch.now = at("10:05")
    watch.send(pool.id, [(at("09:59"), f"{site}/grid_kw", 1000) for site in "abcdefghijkl"])
    assert f"Delivering now {NOTHING} 300 kW are owed" in (text := watch.page(pool.id).text)
    assert "Waiting for this interval" in text
    planned = {site: own["grid_kw"][10] for site, own in bid["result"]["sites"].items()}
    watch.send(pool.id, [(watch.now, "a/grid_kw", planned["a"])])
    text, heard_kw = watch.page(pool.id).text, sum(1000 - planned[site] for site in "abcdefghijkl")
    assert f"Delivering now {heard_kw:,.0f} kW" in text and "count as planned: 11." in text
    watch.send(pool.id, [(at("10:00"), f"{site}/grid_kw", 1000) for site in "bcdefghijkl"])
    assert "threshold now" not in watch.page(pool.id).text  # Their orders had no time to act.
    watch.send(pool.id, [(at("10:03"), f"{site}/grid_kw", 1100) for site in "bcdefghi"])
    assert "below the penalty threshold now" in watch.page(pool.id).text
    watch.send(pool.id, [(watch.now, f"{site}/grid_kw", 975) for site in "abcdefghijkl"])
    assert "Delivering now 300 kW" in watch.page(pool.id).text
    member = watch.page(pool.plants["a"])
    assert f"Its part of what is owed now {bid['result']['sites']['a']['bid_kw'][10]:.0f} kW" in member.text
    assert "A member of Pool" in member.text and "Load 1,000.0 kW" in part(member, "devices")


def test_the_day_on_which_the_clocks_go_back_has_25_hours(watch):
    plant, day = watch.desk.plant(), "2026-10-25"
    watch.now = at("02:30", day, "+01:00")
    watch.send(plant, every(5, at("00:00", day), "grid_kw", [500] * 43))
    page = watch.page(plant)
    assert drawn(page, "Grid meter") == [500] * 14 + [None] * 86
    assert page.figures[0]["layout"]["shapes"][-1]["x0"] == 14


def test_only_what_is_dear_is_kept_and_for_ten_times_its_cost(monkeypatch):
    seconds, store = [0.0], kept.Kept(2, briefly=lambda value: value > 1)

    def read(cost_s):
        seconds[0] += cost_s
        return seconds[0]

    monkeypatch.setattr(kept, "time", type("Clock", (), {"monotonic": lambda: seconds[0]}))
    assert [store.get("cheap", lambda: read(0.125)) for _ in range(2)] == [0.125, 0.25]
    assert [store.get("dear", lambda: read(1)) for _ in range(2)] == [1.25, 1.25]
    seconds[0] += 10
    assert store.get("dear", lambda: read(1)) == 12.25
