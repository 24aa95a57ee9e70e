"""History, settled days and statements change only when someone means them to, and the answer says so."""

from datetime import UTC, date, datetime, timedelta

import pytest
from sqlalchemy import update

from app.db.tables.operation import RedispatchRow
from tests.api.desk import DAY, WINDOW, faults, in_window, meter, ok

EVENING = WINDOW | {"start": "18:00", "end": "20:00"}
STATE = {"soc": {"battery": 0.5}}


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


class Works:
    """A plant with one solved bid, for 10:00 to 12:00."""

    def __init__(self, desk):
        self.desk, self.id = desk, desk.plant()
        self.bid = desk.solved(self.id)

    def act(self, action, body=None, bid=None):
        return ok(self.desk.act(bid or self.bid, action, body), 200 if body is None else 201)

    def settle(self):
        self.act("submit")
        return self.act("measurements", meter())

    def upload(self, **day):
        return ok(
            self.desk.post(f"/v1/plants/{self.id}/history", {"days": [meter(1, 2) | {"day": DAY} | day]}), 201
        )

    def read(self, part, **params):
        return ok(self.desk.get(f"/v1/plants/{self.id}/{part}", **params))

    def history(self):
        return self.read("history")["items"]

    def net(self):
        return self.read("statement")["totals"]["net"]


@pytest.fixture
def works(desk):
    return Works(desk)


@pytest.mark.slow
def test_a_settled_bid_stays_beside_one_for_other_hours(works):
    works.settle()
    evening = works.desk.solved(works.id, works.desk.announcement(windows=[EVENING]))
    assert codes(works.act("submit", bid=evening)) == []
    assert works.net() == "600.00"
    works.act("measurements", meter() | {"grid_kw": in_window(700, 700, 1000)[:18] + [700] * 6}, evening)
    assert works.net() == "1200.00" and len(works.read("statement")["lines"]) == 2


def test_a_bid_for_the_same_hours_displaces_one_that_is_not_awarded(works):
    works.act("submit")
    moved = works.desk.solved(works.id, works.desk.announcement(windows=[WINDOW | {"start": "11:00"}]))
    assert codes(moved["result"]) == ["commitment_replaced"]
    assert codes(works.act("submit", bid=moved)) == ["bid_displaced"]
    assert [each["bid_id"] for each in works.read("statement")["unsettled"]] == [moved["id"]]


@pytest.mark.slow
def test_a_second_bid_for_settled_hours_names_the_money_that_no_longer_counts(works):
    works.settle()
    answer = works.act("submit", bid=works.desk.solved(works.id))
    assert codes(answer) == ["settlement_displaced", "readings_removed"]
    assert (
        f"Bid {works.bid['id']} no longer counts, so its settlement of 600.00 EUR"
        in answer["warnings"][0]["detail"]
    )
    assert works.net() == "0.00"


def test_a_what_if_changes_nothing_until_its_bid_is_submitted(works):
    works.act("measurements", meter())
    assert works.history() == []
    works.upload()
    before = works.history()
    works.act("measurements", meter(800, 800))
    assert works.history() == before
    assert codes(works.act("submit")) == ["readings_replaced"]
    [day] = works.history()
    assert (day["grid_kw"], day["event"], day["forecast"]) == (
        meter(800, 800)["grid_kw"],
        True,
        {"load_kw": [1000] * 24},
    )


def test_a_settlements_readings_leave_with_its_bid(works):
    works.settle()
    assert codes(works.act("withdraw")) == ["settlement_displaced", "readings_removed"]
    assert works.history() == []
    works.upload()
    before = works.history()
    works.act("submit")
    sources = works.read("history/sources", day=DAY)["sources"]
    assert [(each["kind"], each["bid_id"]) for each in sources] == [
        ("upload", None),
        ("settlement", works.bid["id"]),
    ]
    works.act("withdraw")
    assert works.history() == before


def test_an_upload_after_a_settlement_counts_and_outlives_it(works):
    works.settle()
    works.upload(grid_kw=[5] + [None] * 23)
    assert works.history()[0]["grid_kw"] == [5, *meter()["grid_kw"][1:]]
    works.act("withdraw")
    assert works.history()[0]["grid_kw"] == [5] + [None] * 23


def test_settling_again_leaves_nothing_of_the_wrong_meter(works):
    works.settle()
    works.act("measurements", meter() | {"grid_kw": in_window(710, 710, None)})
    assert works.history()[0]["grid_kw"] == in_window(710, 710, None)


@pytest.mark.parametrize("uploaded", [True, False])
def test_an_event_flag_is_the_uploads_or_the_bids(works, uploaded):
    works.upload(event=uploaded)
    works.act("submit")
    assert works.history()[0]["event"]
    works.act("award", {"awarded_kw": in_window(0, 0)})
    assert works.history()[0]["event"] == uploaded
    works.act("withdraw")
    assert works.history()[0]["event"] == uploaded


def test_an_award_has_its_own_money_and_shows_in_the_fleets_curve(works):
    works.act("submit")
    award = works.act("award", {"awarded_kw": in_window(100, 0), "price_per_kwh": 0.4})
    assert award["ledger"]["market"] == 40
    assert award["worst_case"]["total"] < works.bid["result"]["worst_case"]["total"] - 400
    points = ok(works.desk.get(f"/v1/announcements/{works.bid['announcement_id']}/curve"))["intervals"][10:12]
    assert [(point["bid_kw"], point["awarded_kw"]) for point in points] == [(300, 100), (300, 0)]


@pytest.mark.slow
def test_an_older_state_never_becomes_the_latest_set_points(works):
    latest = works.act("redispatch", STATE | {"grid_kw": [1000] * 5})
    assert codes(latest) == []
    assert codes(works.act("redispatch", STATE | {"grid_kw": [1000] * 3})) == ["stale_state"]
    assert ok(works.desk.read(works.bid, "redispatch"))["id"] == latest["id"]
    again = works.act("redispatch", STATE | {"grid_kw": [1000] * 5})
    assert ok(works.desk.read(works.bid, "redispatch"))["id"] == again["id"]


def test_steering_a_withdrawn_bid_draws_a_warning(works):
    works.act("submit")
    works.act("withdraw")
    assert codes(works.act("redispatch", STATE | {"grid_kw": []})) == ["bid_not_of_record"]


@pytest.mark.slow
def test_settling_a_day_that_has_not_come_draws_a_warning(desk):
    day = date.today() + timedelta(days=2)
    day += timedelta(days=day.weekday() == 6)  # Clocks change on Sundays.
    bid = desk.solved(None, desk.announcement(day=str(day)))
    assert codes(ok(desk.act(bid, "measurements", meter()), 201)) == ["day_not_over"]
    ok(desk.act(bid, "submit"))
    assert codes(ok(desk.get(f"/v1/plants/{bid['plant_id']}/statement"))) == ["day_not_over"]


def test_energy_beyond_any_meter_is_refused(works):
    body = {"interval_minutes": 1, "grid_kwh": [1e9] * 1440}
    assert "grid_kwh[0]" in faults(works.desk.act(works.bid, "measurements", body))


@pytest.mark.slow
def test_an_award_cannot_make_two_bids_owe_one_interval(works):
    works.act("submit")
    works.act("award", {"awarded_kw": in_window(300, 0)})
    later = works.desk.solved(works.id, works.desk.announcement(windows=[WINDOW | {"start": "11:00"}]))
    assert codes(works.act("submit", bid=later)) == []
    refusal = ok(works.desk.act(works.bid, "award", {"awarded_kw": in_window(300, 300)}), 409)
    assert refusal["code"] == "owed_twice" and "from 11:00" in refusal["detail"]
    assert ok(works.desk.read(works.bid, "award"))["awarded_kw"] == in_window(300, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("settled", "code"), [(True, "bids_planned_apart"), (False, "award_displaced")])
def test_what_was_delivered_outlives_its_announcement(works, settled, code):
    works.act("submit")
    works.act(*("measurements", meter()) if settled else ("award", {"awarded_kw": in_window(300, 300)}))
    moved = works.desk.announcement(windows=[EVENING], supersedes=works.bid["announcement_id"])
    assert codes(works.act("submit", bid=works.desk.solved(works.id, moved))) == [code]
    assert works.net() == ("600.00" if settled else "0.00")


def test_settling_again_names_the_money_that_it_replaces(works):
    works.settle()
    assert codes(works.act("measurements", meter())) == []
    [warning] = works.act("measurements", meter(730, 730))["warnings"]
    assert warning["code"] == "settlement_replaced" and "revision 2, of 600.00 EUR" in warning["detail"]


def test_an_upload_says_when_it_overrules_a_settlement_or_cannot_clear_a_flag(works):
    works.settle()
    assert codes(works.upload(**meter())) == []
    assert codes(works.upload()) == ["settled_readings_replaced"]
    assert codes(works.upload(**meter(), event=False)) == ["event_kept"]
    assert works.history()[0]["event"] and works.net() == "600.00"


def test_a_bids_forecast_that_replaces_an_uploaded_one_is_said(works):
    works.upload(**meter(), forecast={"load_kw": [900] * 24})
    assert codes(works.settle()) == ["readings_replaced"]


def test_a_rehearsal_does_not_pin_the_set_points(works, service):
    evening = works.act("redispatch", STATE | {"grid_kw": [1000] * 20})
    with service.app.state.database.write() as session:
        session.execute(
            update(RedispatchRow)
            .filter_by(id=evening["id"])
            .values(created_at=datetime(2026, 7, 14, tzinfo=UTC))
        )
    morning = works.act("redispatch", STATE | {"grid_kw": [1000] * 5})
    assert codes(evening) == codes(morning) == []
    assert ok(works.desk.read(works.bid, "redispatch"))["id"] == morning["id"]


@pytest.mark.slow
def test_a_rehearsal_during_the_day_says_that_it_is_one(works, service):
    day = date.today() + timedelta(days=2)
    day += timedelta(days=day.weekday() == 6)
    bid = works.desk.solved(works.id, works.desk.announcement(day=str(day)))
    morning = works.act("redispatch", STATE | {"grid_kw": [1000] * 5}, bid)
    on_time = datetime.fromisoformat(morning["intervals"][0]["start"])
    with service.app.state.database.write() as session:
        session.execute(update(RedispatchRow).filter_by(id=morning["id"]).values(created_at=on_time))
    assert codes(works.act("redispatch", STATE | {"grid_kw": [1000] * 20}, bid)) == ["state_ahead_of_clock"]
    assert ok(works.desk.read(bid, "redispatch"))["id"] == morning["id"]


@pytest.mark.slow
def test_an_interval_stays_taken_until_its_bid_is_settled_again(works):
    works.settle()
    works.act("award", {"awarded_kw": in_window(300, 0)})
    later = works.desk.solved(works.id, works.desk.announcement(windows=[WINDOW | {"start": "11:00"}]))
    assert "settlement_displaced" in codes(works.act("submit", bid=later))
    works.act("measurements", meter(), later)
    assert works.net() == "300.00"


def test_the_meter_that_settled_a_day_can_be_uploaded_at_its_own_length(works):
    quarters = [kw + off for kw in meter()["grid_kw"] for off in (-30, -10, 10, 30)]
    fine = {"interval_minutes": 15, "grid_kw": quarters}
    works.act("submit")
    works.act("measurements", fine)
    assert codes(works.upload(**fine, forecast={"load_kw": [900] * 96})) == []


@pytest.mark.slow
def test_rehearsals_build_on_each_other_but_leave_the_opening_plan_the_latest(desk):
    day = date.today() + timedelta(days=2)
    day += timedelta(days=day.weekday() == 6)
    load = {"type": "electric_load", "name": "works", "series": "load_kw", "shift_limit_kw": 50}
    bid = desk.solved(desk.plant(devices=[load]), desk.announcement(day=str(day)))
    opening = ok(desk.act(bid, "redispatch", {"grid_kw": []}), 201)
    ok(desk.act(bid, "redispatch", {"grid_kw": [1000], "shifted_kw": {"works": [37]}}), 201)
    later = ok(desk.act(bid, "redispatch", {"grid_kw": [1000] * 2}), 201)
    assert later["shifted_so_far_kw"]["works"][0] == 37
    assert ok(desk.read(bid, "redispatch"))["id"] == opening["id"]
