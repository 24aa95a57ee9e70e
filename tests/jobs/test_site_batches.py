"""A bid from the history of many sites, read in batches. Here a batch has two."""

from contextlib import contextmanager, suppress
from datetime import date, timedelta

import numpy as np
import psutil
import pytest
from fastapi.testclient import TestClient
from sqlalchemy import select
from sqlalchemy.orm import undefer

from app.api.main import create_app
from app.db.tables.job import Job
from app.jobs.attempt import stored_error
from app.jobs.kinds import Context
from app.jobs.leases import Leases
from app.jobs.queue import count_active
from app.services import site_batches
from app.services.job_kinds import KINDS
from solver.core import InputError, Message
from tests.api.conftest import new_tenant
from tests.api.desk import BATTERY, DAY, LOAD, WINDOW, faults, ok
from tests.api.portfolio import PORTFOLIO, Pool, codes
from tests.stacks import REDIS_URL, Command, settings_for, until

DATES = [str(date.fromisoformat(DAY) - timedelta(days=n)) for n in range(10, 0, -1)]
RULE = {"look_back_days": 14, "working": {"of_days": 3, "keep_days": 3}}
REQUEST = {
    "announcement": {"day": DAY, "windows": [WINDOW], "baseline_rule": RULE},
    "options": {"strategy": "deterministic", "other_risks": []},
}


@contextmanager
def desk_on(database_url, **settings):
    """An API with no workers."""
    app = create_app(settings_for(database_url, workers=0, **settings))
    with TestClient(app, base_url="http://127.0.0.1:8000", client=("127.0.0.1", 50000)) as client:
        yield new_tenant(client)


@pytest.fixture
def desk(database, database_url, monkeypatch):
    monkeypatch.setattr(site_batches, "BATCH_SITES", 2)
    with desk_on(database_url) as desk:
        yield desk


@pytest.fixture
def leases(database, database_url):
    return Leases(database, settings_for(database_url), KINDS, "by hand")


def days_of(sites):
    def kw(site, n):
        return np.random.default_rng([ord(site), n]).uniform(950, 1050, 24).round(1).tolist()

    return [
        {"day": day, "interval_minutes": 60, "sites": {site: {"grid_kw": kw(site, n)} for site in sites}}
        for n, day in enumerate(DATES)
    ]


def pool_of(desk, known="abcde"):
    pool = Pool(desk, "abcde")
    ok(pool.add_history(*days_of(known)), 201)
    return pool


def post(desk, plant_id):
    return ok(desk.post(f"/v1/plants/{plant_id}/bids", REQUEST), 202)["id"]


def finish(leases, lease):
    payload = leases.payload(lease)
    leases.succeed(lease, KINDS[lease.kind].run(payload, Context(lease.time_limit_s, lambda _: None)))
    return payload


def work(leases):
    """As a worker does, in this process. What each job was given."""
    return [finish(leases, lease) for lease in iter(lambda: leases.claim("bidding"), None)]


def batches(database):
    with database.read() as session:
        query = select(Job).where(Job.kind == "site_batch").options(undefer(Job.result))
        return session.scalars(query.order_by(Job.id)).all()


def inline(desk):
    sites = [
        {"name": name, "grid": {"price_per_kwh": 0.2}, "devices": [LOAD | {"series": f"{name}_kw"}, BATTERY]}
        for name in "abcde"
    ]
    plant_id = ok(desk.post("/v1/plants", PORTFOLIO | {"sites": sites}), 201)["id"]
    ok(desk.post(f"/v1/plants/{plant_id}/history", {"days": days_of("abcde")}), 201)
    return plant_id


def with_weather_at_one_member(desk):
    pool = pool_of(desk)
    days = [{"day": day, "interval_minutes": 60, "measured": {"outdoor_c": [20] * 24}} for day in DATES]
    ok(pool.add_history(*days, site="d"), 201)
    return pool.id


@pytest.mark.slow
@pytest.mark.parametrize("make", [inline, with_weather_at_one_member])
def test_the_bid_is_the_same_as_in_one_job(desk, leases, database, monkeypatch, make):
    spread = post(desk, plant_id := make(desk))
    *parts, own = work(leases)
    assert [sorted(part["history"][0].sites) for part in parts] == [["a", "b"], ["c", "d"], ["e"]]
    assert all(("outdoor_c" in part["history"][0].measured) == (make is not inline) for part in parts)
    assert not own["history"] and [job.result for job in batches(database)] == [None] * 3
    monkeypatch.setattr(site_batches, "BATCH_SITES", 5)
    whole = post(desk, plant_id)
    assert len(work(leases)) == 1
    first, second = (desk.ended(each)["result"] for each in (spread, whole))
    assert first["intervals"][10]["bid_kw"] > 0
    for part in ("intervals", "sites", "warnings", "outlook", "market_baseline"):
        assert first[part] == second[part]


@pytest.mark.slow
def test_it_shows_its_progress_counts_once_and_is_cancelled_whole(desk, leases, database):
    bid_id = post(desk, pool_of(desk).id)
    finish(leases, leases.claim("bidding"))
    bid = ok(desk.get(f"/v1/bids/{bid_id}"))
    assert (bid["status"], bid["progress"]["sites_read"], bid["progress"]["sites"]) == ("running", 2, 5)
    with database.read() as session:
        assert count_active(session, batches(database)[0].tenant_id) == 1
    running = leases.claim("bidding")
    assert ok(desk.post(f"/v1/bids/{bid_id}/cancel"))["status"] == "cancelled"
    assert not leases.still_held([running]) and not leases.waiting()
    assert [(job.status, job.result) for job in batches(database)] == [
        ("succeeded", None),
        *[("cancelled", None)] * 2,
    ]


def test_its_batches_have_its_place_in_the_queue(desk, leases):
    desk.queued()
    urgent = REQUEST["announcement"] | {"day": "2099-07-15", "closes_at": "2099-07-14T10:00:00Z"}
    ok(desk.post(f"/v1/plants/{pool_of(desk).id}/bids", REQUEST | {"announcement": urgent}), 202)
    assert [leases.claim("bidding").kind for _ in range(2)] == ["site_batch", "bid"]


@pytest.mark.slow
def test_it_waits_for_every_batch_and_fails_with_the_error_of_one(desk, leases):
    bid_id = post(desk, pool_of(desk).id)
    finish(leases, leases.claim("bidding"))
    failing, _ = leases.claim("bidding"), leases.claim("bidding")
    assert leases.claim("bidding") is None and not leases.waiting()
    leases.fail(failing, stored_error(InputError.at(("history", "c"), Message("too_large", "is too large"))))
    bid = desk.ended(bid_id)
    assert bid["status"] == "failed" and "history.c: is too large" in bid["error"]["detail"]


@pytest.mark.slow
def test_a_member_with_no_history_is_not_sold(desk, leases):
    pool = pool_of(desk, known="abde")
    bid_id = post(desk, pool.id)
    work(leases)
    bid = desk.ended(bid_id)
    assert [site["name"] for site in ok(desk.get(f"/v1/bids/{bid_id}/case"))["plant"]["sites"]] == list(
        "abde"
    )
    assert codes(ok(desk.act(bid, "submit"))) == []
    own = {"id": desk.queued(pool.plants["c"])}
    work(leases)
    ok(desk.act(own, "submit"))
    sites = {name: {"grid_kw": each["grid_kw"]} for name, each in bid["result"]["sites"].items()}
    of_c = {"sites": sites | {"c": {"grid_kw": [900] * 24}}, "series": {"c/load_kw": [900] * 24}}
    settled = ok(desk.act(bid, "measurements", {"interval_minutes": 60, **of_c}), 201)
    assert float(settled["net"]) > 0 == float(settled["penalty"]) and "left_out_sites_ignored" in codes(
        settled
    )
    assert DAY in pool.history("a") and pool.history("c") == {}
    rows = [
        ",".join([f"{DAY} {t:02}:00", *(str(of_c["sites"][s]["grid_kw"][t]) for s in "abcde")])
        for t in range(24)
    ]
    table = "\n".join(["start," + ",".join(f"{site}/grid_kw" for site in "abcde"), *rows])
    assert (
        ok(desk.post(f"/v1/bids/{bid_id}/measurements", content=table.encode()), 201)["net"] == settled["net"]
    )


def test_a_bid_that_cannot_fit_in_memory_is_refused_at_once(database, database_url):
    sites = [{"name": f"s{n}", "grid": {"price_per_kwh": 0.2}, "devices": [LOAD]} for n in range(20)]
    with desk_on(database_url, job_memory_mb=170) as desk:
        plant_id = ok(desk.post("/v1/plants", PORTFOLIO | {"sites": sites}), 201)["id"]
        answer = desk.post(f"/v1/plants/{plant_id}/bids", REQUEST | {"interval_minutes": 15})
    assert "PEAKBID_JOB_MEMORY_MB" in str(faults(answer))


@pytest.mark.slow
def test_it_survives_a_worker_that_is_killed_in_a_batch(desk, database, database_url, tmp_path):
    settings = {"database_url": database_url, "broker_url": REDIS_URL, "workers": 1, "job_lease_s": 2}
    pool = pool_of(desk)
    with Command(["worker"], tmp_path, **settings) as doomed:
        doomed.wait_for(lambda: "worker started" in doomed.log)
        [solver] = psutil.Process(doomed.process.pid).children()
        solver.suspend()  # However quick the batch, it cannot end before the kill.
        bid_id = post(desk, pool.id)
        until(lambda: batches(database)[0].status == "running")
        with Command(["worker"], tmp_path, **settings) as other:
            other.wait_for(lambda: "worker started" in other.log)
            doomed.kill()
            with suppress(psutil.NoSuchProcess):
                solver.kill()
            bid = desk.ended(bid_id)
    assert bid["status"] == "succeeded" and len(bid["result"]["sites"]) == 5
    assert [job.crashes for job in batches(database)] == [1, 0, 0]
