"""The database and the broker fail under a running worker."""

import resource
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
import pytest

from app.db.engine import UNAVAILABLE
from app.jobs.broker import QUEUE
from app.jobs.leases import Leases
from app.services.example import example_case
from tests.jobs.bodies import KINDS
from tests.jobs.rig import Rig
from tests.servers import AS_POSTGRES, Postgres, Redis
from tests.stacks import PATIENCE_S, answers, fresh_database, settings_for, until


@pytest.fixture(scope="module")
def postgres():
    with Postgres(durable=False) as server:
        yield server


@pytest.fixture
def broker():
    with Redis() as server:
        yield server


@pytest.fixture
def fleet(postgres, broker, tmp_path):
    with fresh_database(tmp_path, postgres.url) as url, Rig(url, tmp_path, broker.url) as rig:
        yield rig


def post_plant(server):
    return httpx.post(
        f"{server.url}/v1/plants", json=example_case()["plant"], trust_env=False, timeout=PATIENCE_S
    )


def messages_read(broker):
    """Celery records each message that it takes with one HSET."""
    return broker.client.info("commandstats").get("cmdstat_hset", {}).get("calls", 0)


@pytest.mark.servers
def test_a_message_holds_only_an_id_and_may_come_twice(fleet, broker):
    job = fleet.job("hold")
    [message] = until(lambda: broker.client.lrange(QUEUE, 0, -1))
    assert job.id.encode() in message and b"folder" not in message
    broker.client.lpush(QUEUE, message)
    fleet.worker(workers=2)
    job.started()
    until(lambda: messages_read(broker) >= 2)
    job.release()
    job.ended()
    broker.client.lpush(QUEUE, message)
    until(lambda: messages_read(broker) >= 3)
    assert fleet.job().ended().status == "succeeded"
    assert len(job.starts) == 1
    assert fleet.endings() == {"succeeded": 2}


@pytest.mark.servers
def test_jobs_end_when_the_broker_is_emptied_or_down_and_it_is_used_again_afterwards(fleet, broker):
    unheard = fleet.job()
    until(lambda: broker.client.llen(QUEUE))
    broker.client.flushall()
    worker = fleet.worker()
    assert unheard.ended().status == "succeeded"

    running = fleet.job("hold")
    running.started()
    broker.stop()
    during = fleet.job()
    running.release()
    assert running.ended().status == during.ended().status == "succeeded"
    assert fleet.job().ended().status == "succeeded"

    broker.start()
    after = fleet.job()
    until(lambda: messages_read(broker))
    assert after.ended().status == "succeeded"
    assert fleet.endings() == {"succeeded": 5}
    assert broker.password not in worker.log and "Traceback" not in worker.log


@pytest.mark.servers
def test_a_database_restart_longer_than_the_lease_repeats_no_solve(fleet, postgres):
    worker, api = fleet.worker(workers=2), fleet.api()
    finishing, going_on = fleet.job("hold"), fleet.job("hold")
    finishing.started(), going_on.started()
    queued = fleet.job()
    postgres.stop()
    try:
        finishing.release()
        worker.wait_for(lambda: "waiting for the database" in worker.log)
        refused = post_plant(api)
        assert (refused.status_code, refused.json()["code"]) == (503, "database_unavailable")
        assert answers(f"{api.url}/healthz") and not answers(f"{api.url}/readyz")
        time.sleep(2)
    finally:
        postgres.start()
    assert post_plant(api).status_code == 201
    assert finishing.ended().status == queued.ended().status == "succeeded"
    going_on.release()
    assert going_on.ended().status == "succeeded"
    assert [len(job.starts) for job in (finishing, going_on, queued)] == [1, 1, 1]
    shown = worker.log + api.log + refused.text
    assert postgres.password not in shown and "Traceback" not in shown


@pytest.mark.servers
def test_a_result_waits_for_room_on_the_disk_of_postgresql(fleet, postgres):
    worker = fleet.worker()
    job = fleet.job("hold")
    job.started()
    server = psutil.Process(postgres.process.pid)
    for process in (server, *server.children()):
        subprocess.run(["prlimit", f"--pid={process.pid}", "--fsize=0"], check=False, **AS_POSTGRES)
    try:
        job.release()
        worker.wait_for(lambda: "waiting for the database" in worker.log)
    finally:
        postgres.stop()
        postgres.start()
    assert job.ended().status == "succeeded"
    assert len(job.starts) == 1


@pytest.mark.servers
def test_a_worker_that_freezes_inside_a_transaction_loses_its_locks(fleet, monkeypatch):
    job = fleet.job()
    entered, thaw = threading.Event(), threading.Event()

    def freeze(*_):
        entered.set()
        thaw.wait(2 * PATIENCE_S)

    monkeypatch.setattr("app.jobs.leases.change_status", freeze)
    settings = settings_for(fleet.settings["database_url"], job_lease_s=1)
    frozen = Leases(fleet.database, settings, KINDS, "frozen")
    with ThreadPoolExecutor(1) as pool:
        claim = pool.submit(frozen.claim, "bidding")
        assert entered.wait(PATIENCE_S)
        try:
            fleet.worker()
            assert job.ended().status == "succeeded"
        finally:
            thaw.set()
    assert isinstance(claim.exception(), UNAVAILABLE)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to limit another process")
def test_a_result_waits_for_room_on_the_disk_of_sqlite(tmp_path):
    with fresh_database(tmp_path, None) as url, Rig(url, tmp_path, None) as rig:
        worker = rig.worker(embedded=True)
        worker.wait_for(lambda: answers(f"{worker.url}/readyz"))
        job = rig.job("hold")
        job.started()
        # The journal is already longer than this, so every commit fails, while the log still has room.
        room = Path(f"{rig.database}-wal").stat().st_size // 2
        before = resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (room, before[1]))
        job.release()
        worker.wait_for(lambda: "waiting for the database" in worker.log)
        assert job.row.status == "running"
        assert post_plant(worker).status_code == 503
        resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, before)
        assert post_plant(worker).status_code == 201
        assert job.ended().status == "succeeded"
        assert len(job.starts) == 1
