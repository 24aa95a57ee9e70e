"""The desk's plant, whose battery shaves 300 kW for two hours: 600.00 of pay for 12.00 of wear."""

from datetime import date, timedelta
from unittest.mock import ANY, patch

import pytest
from sqlalchemy import select

from app.db.tables.backtest import BacktestDayRow, BacktestRow
from app.db.tables.job import Job
from app.jobs.leases import Leases
from app.services.backtests_history import readings_until
from app.services.job_kinds import KINDS
from tests.api.conftest import new_tenant, service_on
from tests.api.desk import DAY, Desk, faults, ok, refused, rows_of


def days_of(loads):
    """A flat load for each day up to the one before DAY; None leaves the day out."""
    first = date.fromisoformat(DAY) - timedelta(days=len(loads))
    return [
        {"day": str(first + timedelta(days=n)), "interval_minutes": 60, "measured": {"load_kw": [kw] * 24}}
        for n, kw in enumerate(loads)
        if kw is not None
    ]


def start(desk, loads, plant=None, announcement=None, **request):
    plant = plant or desk.plant()
    if loads:
        assert desk.post(f"/v1/plants/{plant}/history", {"days": days_of(loads)}).is_success
    body = {
        "announcement_id": announcement or desk.announcement(),
        "strategies": ["deterministic"],
        **request,
    }
    return desk.post(f"/v1/plants/{plant}/backtests", body)


def ended(desk, answer):
    assert answer.headers["location"] == f"/v1/backtests/{ok(answer, 202)['id']}"
    return ok(desk.get(answer.headers["location"], wait=90))


def finished_backtest(desk, bid):
    return ended(desk, start(desk, [1000, 1000], bid["plant_id"], bid["announcement_id"]))


@pytest.mark.slow
def test_a_backtest_replays_the_stored_history_and_reports_the_days_that_it_could_not(desk):
    found = ended(desk, start(desk, [1000, 1000, None, 1000]))
    assert (found["status"], found["progress"]) == ("succeeded", {"days": 4, "replayed": 2, "skipped": 2})
    result, url = found["result"], f"/v1/backtests/{found['id']}"
    assert [(day["day"], day["code"]) for day in result["skipped"]] == [
        ("2026-07-11", "no_forecast"),
        ("2026-07-13", "no_measurements"),
    ]
    assert [row["gain"] for row in result["summary"]] == pytest.approx([0, 1176, 1176], abs=0.5)

    days = rows_of(desk.get(url, format="csv"))
    assert [(row["day"], row["strategy"]) for row in days][1::3] == [
        ("2026-07-12", "deterministic"),
        ("2026-07-14", "deterministic"),
    ]
    summary = rows_of(desk.get(url, format="csv", table="summary"))
    assert [float(row["total"]) for row in summary] == [row["total"] for row in result["summary"]]
    assert desk.get(url, format="xlsx", table="skipped").content.startswith(b"PK")
    picture = desk.get(f"{url}/plot")
    assert picture.headers["content-type"].startswith("image/svg+xml") and b"<svg" in picture.content
    assert desk.get(f"{url}/plot", plot="daily", format="png").content.startswith(b"\x89PNG")

    listed = ok(desk.get("/v1/backtests", plant_id=found["plant_id"], status="succeeded"))["items"]
    assert listed == [{key: value for key, value in found.items() if key != "result"}]
    assert ok(desk.get("/v1/backtests", status="running"))["items"] == []
    refused(desk.post(f"{url}/cancel"), 409, "already_ended")


@pytest.mark.slow
def test_expected_bids_from_the_stored_history_and_is_backtested_on_it(desk):
    plant, loads = desk.plant(), [1000, 1040] * 5
    found = ended(desk, start(desk, loads, plant, strategies=["expected"], first_day="2026-07-12"))
    assert [day["day"] for day in found["result"]["days"]] == ["2026-07-13", "2026-07-14"]
    assert "add at least 1 more" in found["result"]["skipped"][0]["detail"]
    result = desk.solved(plant, options={"strategy": "expected"})["result"]
    assert [interval["bid_kw"] for interval in result["intervals"][10:12]] == [300, 300]
    assert result["expected_total"] is not None and result["guarantee"] is None


def test_it_fails_with_the_cause_if_no_day_can_be_replayed(desk):
    found = ended(desk, start(desk, [1000]))
    assert found["status"] == "failed" and "no forecast of load_kw" in found["error"]["detail"]
    refused(desk.get(f"/v1/backtests/{found['id']}/plot"), 409, "no_result")


def test_what_would_spoil_every_day_is_refused_at_once(idle):
    assert "has no days" in faults(start(idle, []))["history"]
    assert "2026-07-13 to 2026-07-14" in faults(start(idle, [1, 1], first_day="2027-01-01"))["first_day"]
    assert "twice" in faults(start(idle, [1], strategies=["robust", "robust"]))["strategies[1]"]
    assert "options.baseline_kw" in faults(start(idle, [1], options={"baseline_kw": [0] * 24}))
    foreign = idle.announcement(currency="USD")
    assert "announcement.currency" in faults(start(idle, [1], announcement=foreign))
    refused(start(idle, [1], announcement=new_tenant(idle.client).announcement()), 404)
    assert ok(idle.get("/v1/backtests"))["items"] == []


@pytest.mark.slow
def test_a_long_backtest_leaves_room_in_the_queue_and_can_be_cancelled(idle):
    found = ok(start(idle, [1000] * 50), 202)
    url = f"/v1/backtests/{found['id']}"
    for _ in range(4):  # This service queues five jobs for a tenant.
        idle.queued()
    refused(idle.get(url, format="csv"), 409, "no_result")
    for _ in range(2):
        assert ok(idle.post(f"{url}/cancel"))["status"] == "cancelled"
    idle.queued()


@pytest.mark.slow
def test_it_outlasts_a_lost_day_and_a_restart_and_keeps_the_history_that_it_began_with(database_url):
    with service_on(database_url, workers=0, broker_url=None, job_attempts=1) as client:
        desk, database = Desk(client), client.app.state.database
        found = ok(start(desk, [1000] * 5, first_day="2026-07-11"), 202)
        url, history = f"/v1/backtests/{found['id']}", f"/v1/plants/{found['plant_id']}/history"
        leases = Leases(database, client.app.state.settings, KINDS, "dying")
        leases.crash(leases.claim("background"))
        leases.hand_back(leases.claim("background"))
        assert desk.post(history, {"days": days_of([5000] * 5)}).is_success
        waiter = client.app.state.waiter
        with patch.object(waiter, "hold", wraps=waiter.hold) as hold:
            partial = ok(desk.get(url, wait=0.3))
        hold.assert_awaited_once_with(ANY, found["id"], 0.3)
        assert (partial["status"], partial["result"]["skipped"][0]["code"]) == ("running", "worker_lost")
    with service_on(database_url) as client:
        found = ok(Desk(client).get(url, wait=90))
        assert found["progress"] == {"days": 4, "replayed": 3, "skipped": 1}
        assert found["result"]["summary"][0]["total"] == pytest.approx(3 * -24 * 1000 * 0.2)
        with client.app.state.database.read() as session:
            assert session.scalars(select(Job.attempt).order_by(Job.id)).all() == [1, 2, 1, 1]
            assert not any(session.scalars(select(BacktestDayRow.readings)))


def test_a_day_is_copied_only_when_it_changes_in_the_history(idle):
    found = ok(start(idle, [1, 2, None, 4, 5]), 202)
    history, own = f"/v1/plants/{found['plant_id']}/history", BacktestDayRow

    def seen():
        with idle.client.app.state.database.read() as session:
            days = readings_until(session, session.get(BacktestRow, found["id"]), date.max, 9)
            copies = session.scalars(select(own.readings).filter_by(backtest_id=found["id"]))
            return [day["measured"]["load_kw"][0] for day in days], sum(map(bool, copies))

    assert seen() == ([1, 2, 4, 5], 0)
    for kw in (7, 8):
        ok(idle.post(history, {"days": days_of([kw, kw, None, None])}), 201)
    assert idle.request("DELETE", f"{history}?first_day=2026-07-14&last_day=2026-07-14").status_code == 204
    assert seen() == ([1, 2, 4, 5], 2)
