from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import anyio.to_thread
import pytest

from app.db.tables.job import Job
from app.jobs.queue import change_status
from app.services.bid_jobs import BID
from tests.api.desk import ANNOUNCEMENT, DAY, PLANT, WINDOW, faults, in_window, meter, ok, refused, rows_of
from tests.stacks import PATIENCE_S, until


@pytest.mark.slow
def test_the_four_steps(desk):
    posted = desk.forecast()
    bid = ok(posted, 202)
    assert posted.headers["location"] == f"/v1/bids/{bid['id']}"
    assert (bid["status"], bid["day"], bid["strategy"]) == ("queued", DAY, "robust")
    assert bid["result"] is bid["error"] is bid["submitted_at"] is None

    bid = desk.ended(bid["id"])
    assert bid["result"]["guarantee"]["holds"] and bid["summary"]["offered_kwh"] == 600
    baseline = ok(desk.read(bid, "baseline"))["intervals"]
    assert baseline[10] == {"start": f"{DAY}T10:00:00+02:00", "baseline_kw": 1000}
    curve = ok(desk.read(bid, "curve"))["intervals"]
    assert [point["bid_kw"] for point in curve] == in_window(300, 300)
    assert curve[10] == {
        "start": baseline[10]["start"],
        "service": "peak_shaving",
        "price_per_kwh": 1,
        "bid_kw": 300,
    }
    assert [float(row["bid_kw"]) for row in rows_of(desk.read(bid, "curve", format="csv"))] == in_window(
        300, 300
    )
    assert len(rows_of(desk.read(bid, "baseline", format="csv"))) == 24

    assert ok(desk.act(bid, "submit"))["submitted_at"]
    refused(desk.read(bid, "settlement"), 404)
    # 150 of 300 kW is a ratio of 0.5, which pays 2 × 0.5 − 2 = −1 times the bid.
    posted = desk.act(bid, "measurements", meter(730, 850))
    settlement = ok(posted, 201)
    assert [settlement[name] for name in ("income", "penalty", "net")] == ["270.00", "300.00", "-30.00"]
    assert (settlement["bid_id"], settlement["revision"], settlement["source"]) == (bid["id"], 1, "meter")
    assert ok(desk.read(bid, "settlement")) == settlement == ok(desk.get(posted.headers["location"]))
    assert [row["penalty"] for row in rows_of(desk.read(bid, "settlement", format="csv"))] == [
        "0.00",
        "300.00",
    ]


def test_a_queued_bid_has_a_baseline_but_no_curve_and_can_be_cancelled(idle):
    bid = {"id": idle.queued()}
    for _ in range(2):
        assert [p["baseline_kw"] for p in ok(idle.read(bid, "baseline"))["intervals"]] == [1000] * 24
    refused(idle.read(bid, "curve"), 409, "bid_not_ready")
    refused(idle.act(bid, "submit"), 409, "bid_not_ready")
    refused(idle.act(bid, "measurements", meter()), 409, "bid_not_ready")
    assert ok(idle.get(f"/v1/bids/{bid['id']}", wait=0.1))["status"] == "queued"
    for _ in range(2):
        assert ok(idle.act(bid, "cancel"))["status"] == "cancelled"
    refused(idle.read(bid, "curve"), 409, "bid_cancelled")


def test_a_running_bid_shows_its_bounds(idle):
    bid_id, bounds = idle.queued(), [{"lower": 1.0, "upper": None, "seconds": 0.1}]
    with idle.client.app.state.database.write() as session:
        job = session.get(Job, bid_id)
        change_status(session, job, "running", BID)
        job.progress = {"iterations": bounds}
    assert ok(idle.get(f"/v1/bids/{bid_id}"))["progress"]["iterations"] == bounds
    assert [bid["id"] for bid in ok(idle.get("/v1/bids", status="running"))["items"]] == [bid_id]


@pytest.mark.slow
def test_waiting_requests_hold_no_thread_and_no_connection(idle):
    bid_id, state = idle.queued(), idle.client.app.state
    threads = idle.client.portal.call(anyio.to_thread.current_default_thread_limiter)
    count = int(threads.total_tokens) + 10
    with ThreadPoolExecutor(count) as pool:
        waits = [pool.submit(idle.get, f"/v1/bids/{bid_id}", wait=2 * PATIENCE_S) for _ in range(count)]
        until(lambda: len(state.waiter._waiting) == count)
        assert threads.borrowed_tokens <= 1 and state.database.engine.pool.checkedout() <= 1
        ok(idle.post(f"/v1/bids/{bid_id}/cancel"))
        until(lambda: all(wait.done() for wait in waits))  # Gives up before their waits would run out.
        assert {ok(wait.result())["status"] for wait in waits} == {"cancelled"}


def test_a_bid_keeps_its_inputs_when_the_plant_is_revised(desk):
    plant = desk.plant()
    bid = desk.solved(plant)
    edited = ok(desk.get(f"/v1/plants/{plant}")) | {"name": "Renamed", "grid": {"price_per_kwh": 9}}
    assert ok(desk.request("PUT", f"/v1/plants/{plant}", json=edited))["revision"] == 2
    assert [(p["name"], p["revision"]) for p in ok(desk.get("/v1/plants"))["items"]] == [("Renamed", 2)]
    assert ok(desk.get(f"/v1/plants/{plant}", revision=1))["name"] == "Works"
    refused(desk.get(f"/v1/plants/{plant}", revision=3), 404)
    assert ok(desk.read(bid, "case"))["plant"]["grid"]["price_per_kwh"] == 0.2
    assert ok(desk.forecast(plant), 202)["plant_revision"] == 2
    refused(desk.request("PUT", f"/v1/plants/{plant}", json=PLANT | {"currency": "USD"}), 409, "plant_in_use")
    refused(desk.act(bid, "cancel"), 409, "already_ended")


@pytest.mark.slow
def test_one_bid_of_record_a_day_even_in_a_race(desk):
    plant, announcement = desk.plant(), desk.announcement()
    bids = [desk.solved(plant, announcement, options={"strategy": "deterministic"}) for _ in range(3)]

    def of_record():
        return [bid["id"] for bid in ok(desk.get("/v1/bids", submitted=True))["items"]]

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(lambda bid: desk.act(bid, "submit").status_code, bids * 4)) == {200}
    assert len(of_record()) == 1
    first = ok(desk.act(bids[1], "submit"))["submitted_at"]
    assert of_record() == [bids[1]["id"]] and ok(desk.act(bids[1], "submit"))["submitted_at"] == first
    assert ok(desk.act(bids[1], "withdraw"))["submitted_at"] is None and of_record() == []


@pytest.mark.slow
def test_lists_are_paged_and_filtered(idle):
    plants = [idle.plant(), idle.plant(name="Other")]
    days = [idle.announcement(), idle.announcement(day="2026-07-16")]
    made = [idle.queued(plants[n % 2], days[n // 3]) for n in range(5)]
    ok(idle.post(f"/v1/bids/{made[1]}/cancel"))

    def found(path="/v1/bids", **filters):
        ids, page = [], ok(idle.get(path, limit=2, **filters))
        while page["next_cursor"]:
            ids += [item["id"] for item in page["items"]]
            page = ok(idle.get(path, limit=2, cursor=page["next_cursor"], **filters))
        return [*ids, *(item["id"] for item in page["items"])][::-1]

    assert found() == made
    assert found(plant_id=plants[0]) == made[::2]
    assert found(day="2026-07-16") == found(announcement_id=days[1]) == made[3:]
    assert found(status="cancelled") == found(plant_id=plants[1], day=DAY) == [made[1]]
    assert found("/v1/plants", name="Other") == plants[1:]
    assert found("/v1/announcements", day=DAY) == days[:1]
    next_page = idle.get("/v1/bids", limit=3, format="csv").links["next"]["url"]
    assert [row["id"] for row in rows_of(idle.get(next_page))] == [made[1], made[0]]
    assert "did you mean 'plant_id'" in faults(idle.get("/v1/bids", plantid="x"))["plantid"]
    assert faults(idle.get("/v1/bids", status="done", limit=0)).keys() == {"status", "limit"}


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"timezone": "Asia/Shanghai"}, "announcement.timezone"),
        ({"currency": "CNY"}, "announcement.currency"),
        ({"windows": [WINDOW | {"start": "10:30"}]}, "announcement.windows[0].start"),
    ],
)
def test_an_announcement_that_does_not_fit_is_refused_and_nothing_is_stored(idle, changes, field):
    assert list(faults(idle.forecast(None, idle.announcement(**changes)))) == [field]
    assert ok(idle.get("/v1/bids"))["items"] == []


@pytest.mark.slow
def test_the_close_of_bidding_is_the_deadline(desk):
    soon = datetime.now(UTC).replace(microsecond=0) + timedelta(minutes=30)
    bid = desk.solved(None, desk.announcement(closes_at=soon.isoformat()))
    with desk.client.app.state.database.read() as session:
        assert session.get(Job, bid["id"]).deadline == soon
    assert not bid["result"]["warnings"]
    late = desk.solved(None, desk.announcement(closes_at="2020-01-01T00:00:00Z"))
    assert [warning["code"] for warning in late["result"]["warnings"]] == ["bidding_closed"]


def test_an_announcement_reads_back_as_it_was_given(idle):
    read = ok(idle.get(f"/v1/announcements/{idle.announcement(rule='sichuan')}"))
    assert read["rule"] == "sichuan" and read["windows"][0].items() >= ANNOUNCEMENT["windows"][0].items()
