"""What an automatic plant follows, when it bids, and what it leaves to people."""

from datetime import timedelta

import pytest
from pytest import approx

from app.db.tables.bid import BidRow
from app.services.bid_jobs import case_document
from app.services.live.availability import stated_by_bid
from solver.schemas import OpenCase
from tests.api.desk import DAY, LOAD, faults, ok, refused
from tests.automatic.works import EVE, LOSSLESS, at, moment, net_kw, window

NOON_BEFORE = at("12:00", EVE)
CLOSES = {"closes_at": at("12:45", EVE).isoformat()}


@pytest.mark.slow
def test_switching_on_says_what_is_lacking_and_refuses_what_cannot_work(works):
    works.id = works.desk.plant()
    path = f"/v1/plants/{works.id}/automatic"
    assert ok(works.desk.get(path))["enabled"] is False
    elsewhere = works.desk.announcement(timezone="Asia/Shanghai")
    assert faults(works.put(announcement_ids=["nothing", elsewhere])).keys() == {
        "announcement_ids[0]",
        "announcement_ids[1]",
    }
    assert "single day" in faults(works.put(options={"baseline_kw": [1] * 24}))["options.baseline_kw"]
    assert faults(works.put(options={"resting": {"start": "10:07", "end": "11:00"}})).keys() == {
        "options.resting.start"
    }
    assert ok(works.desk.get(path))["enabled"] is False

    stored = ok(works.put(programmes=[]))

    assert [each["code"] for each in stored["warnings"]] == [
        "cannot_bid_yet",
        "readings_stale",
        "follows_nothing",
    ]
    assert "add at least 7 more" in stored["warnings"][0]["detail"]
    assert stored["interval_minutes"] == 15
    assert ok(works.desk.request("PUT", path, json=stored)) == stored
    ok(works.desk.post(f"/v1/plants/{works.id}/archive"))
    works.catch_up()
    assert works.steps() == []
    refused(works.put(), 409, "plant_archived")


@pytest.mark.slow
def test_it_follows_programmes_and_ids_and_their_successors(works):
    works.now = NOON_BEFORE
    named = works.desk.announcement(day="2026-07-17")
    works.start(
        NOON_BEFORE, history=False, programmes=["peak"], announcement_ids=[named], lead_minutes=10_000
    )
    works.announce(programme="other")
    works.announce(programme="peak", currency="USD")
    works.announce(programme="peak", day="2026-07-13")
    first = works.announce(programme="peak")
    successors = [works.announce(supersedes=first), works.announce(supersedes=named, day="2026-07-17")]

    assert [step["announcement_id"] for step in works.steps("bid")] == [named, first, *successors]


@pytest.mark.slow
def test_a_failed_bid_is_told_once_and_tried_again(works):
    works.start(NOON_BEFORE, history=False)
    works.announce(**CLOSES)
    works.jump_to(NOON_BEFORE + timedelta(minutes=1))
    assert works.outcomes("bid") == [("failed", "automatic_bid_failed")] * 2
    assert [each["kind"] for each in works.alerts("step.failed")] == ["plan", "bid"]

    works.site.add_history()
    works.jump_to(NOON_BEFORE + timedelta(minutes=2))
    assert works.bids() == []
    works.jump_to(NOON_BEFORE + timedelta(minutes=3))

    assert len(works.bids(submitted=True)) == 1
    assert works.setpoints()["status"] == "valid"


@pytest.mark.slow
def test_a_bid_that_is_left_to_a_person_is_not_steered_to_until_they_submit_it(works):
    works.start(at("08:00"), submit=False)
    announcement = works.announce(closes_at=at("09:00").isoformat())
    [bid] = works.bids()
    assert len(ok(works.desk.read(bid, "case"))["forecast"]["state"]["grid_kw"]) == 9
    assert works.alerts("deadline.near") == []
    works.run_until(at("08:30"))
    assert [(each["bid_id"], moment(each["deadline"])) for each in works.alerts("deadline.near")] == [
        (bid["id"], at("09:00"))
    ]
    assert works.setpoints()["next"]["bid_kw"] == 0 and works.setpoints()["bid_id"] is None

    ok(works.desk.act(bid, "submit"))
    works.run_until(at("09:00"))
    assert works.setpoints()["next"]["bid_kw"] == 300

    ok(works.desk.post(f"/v1/announcements/{announcement}/cancel"))
    works.catch_up()
    assert works.setpoints()["bid_id"] is None and net_kw(works.setpoints()["next"]) == approx(0, abs=1e-3)
    assert len(works.bids(submitted=True)) == 1
    assert [each["why"]["code"] for each in works.alerts("step.failed")] == ["theirs_to_withdraw"]


@pytest.mark.slow
def test_it_withdraws_its_own_bid_for_a_successor_and_displaces_no_other(works):
    works.start(NOON_BEFORE)
    first = works.announce(**CLOSES)
    second = works.announce(**CLOSES, supersedes=first, max_bid_kw=200)
    assert [bid["announcement_id"] for bid in works.bids(submitted=True)] == [second]
    assert works.outcomes("withdraw") == [("done", "ended_by_successor")]

    works.announce(**CLOSES, windows=window("11:00", "13:00"))
    assert [bid["announcement_id"] for bid in works.bids(submitted=True)] == [second]
    assert works.outcomes("submit")[-1] == ("referred", "not_submitted")

    later = works.announce(closes_at=at("13:05", EVE).isoformat(), windows=window("18:00", "19:00"))
    theirs = {"id": works.desk.queued(works.id, later)}
    works.stage.worker.work("bidding")
    ok(works.desk.act(theirs, "submit"))
    works.jump_to(at("12:05", EVE))
    assert works.outcomes("bid")[-1] == ("skipped", "already_submitted")
    assert works.bids(announcement_id=later, day=DAY, submitted=True)[0]["id"] == theirs["id"]


@pytest.mark.slow
def test_a_coming_day_starts_where_today_ends_with_its_outages_and_weather(works):
    works.now = at("22:00", EVE)
    works.id = (site := works.add_site(devices=[LOAD, LOSSLESS | {"power_kw": 100}])).id
    site.level_kwh = 200
    site.report()
    works.switch()
    works.outage(device="battery", start=at("20:00").isoformat(), end=at("21:00").isoformat())
    warm = {"day": DAY, "interval_minutes": 60, "forecast": {"outdoor_c": [30] * 24}}
    ok(works.desk.post(f"/v1/plants/{works.id}/history", {"days": [warm]}), 201)

    works.announce(closes_at=at("22:30", EVE).isoformat())

    with works.stage.database.read() as session:
        bid = session.get_one(BidRow, works.bids()[0]["id"])
        posted = OpenCase.model_validate(case_document(session, bid, as_given=True))
    assert (posted.forecast.initial_soc, posted.forecast.final_soc) == (
        approx({"battery": 0.2}),
        {"battery": 0.5},
    )
    assert [moment(each.start) for each in posted.forecast.availability] == [at("20:00")]
    assert posted.weather.outdoor_c == [30] * 24
    with works.stage.database.read() as session:  # Else the outage would outlast its end.
        assert stated_by_bid(session, bid.id) == {"availability": []}


@pytest.mark.slow
def test_a_bid_that_ends_after_switching_off_is_recorded_and_not_submitted(works):
    works.start(NOON_BEFORE, interval_minutes=30)
    assert ok(works.put(lead_minutes=50))["interval_minutes"] == 30
    works.desk.announcement(**CLOSES)
    works.stage.look("bidding")

    works.switch(enabled=False)

    assert works.outcomes("bid") == [("done", None)]
    assert works.bids(submitted=True) == []


@pytest.mark.slow
def test_an_awarded_bid_is_not_given_up_for_a_corrected_announcement(works):
    works.start(NOON_BEFORE)
    first = works.announce(**CLOSES)
    [bid] = works.bids()
    works.jump_to(at("14:00", EVE))
    ok(works.desk.act(bid, "award", {"awarded_kw": [0] * 10 + [100, 0] + [0] * 12}), 201)

    works.announce(**CLOSES, supersedes=first, name="With a name")

    assert works.outcomes("withdraw") == [("referred", "was_awarded")]
    assert len(works.bids(submitted=True)) == 1


def test_announcements_are_listed_by_programme(works):
    peak, _, _ = (works.desk.announcement(programme=name) for name in ("peak", "night", None))
    assert [each["id"] for each in ok(works.desk.get("/v1/announcements", programme="peak"))["items"]] == [
        peak
    ]
