"""Every accepted job ends exactly once, with a result or a reason. Real processes, on either stack."""

import json
import os
import signal
from datetime import timedelta

import psutil
import pytest

from app import logs
from app.clock import utc_now
from app.jobs.queue import cancel
from tests.jobs.bodies import STUDY, TRIAL
from tests.jobs.rig import gone
from tests.stacks import PATIENCE_S, until


@pytest.mark.slow
def test_one_worker_outlives_every_way_that_a_job_can_fail(rig):
    worker = rig.worker(job_memory_mb=400, job_overrun_s=0.2, job_attempts=2)
    # The overrun may be ended before it can say where it runs, so the job before it does.
    first, overrun = rig.job(), rig.job("hold", time_limit_s=0.3)
    with logs.bind(request_id="request-7"):
        jobs = {act: rig.job(act) for act in ("eat", "die", "refuse", "bug", "nan", "nothing")}

    assert overrun.ended().error["code"] == "time_limit"
    assert gone(first.started())
    assert jobs["eat"].ended().error["code"] == "out_of_memory"
    assert "400 MB" in jobs["eat"].row.error["detail"]
    assert jobs["die"].ended().error["code"] == "worker_lost"
    assert len(jobs["die"].starts) == 2
    assert jobs["refuse"].ended().error["faults"] == [
        {"location": ["series", "pv", 3], "message": "is too large"}
    ]
    assert jobs["bug"].ended().error["code"] == jobs["nan"].ended().error["code"] == "internal_error"
    assert "prices" not in jobs["bug"].row.error["detail"]
    assert jobs["nothing"].ended().status == "succeeded"
    assert jobs["nothing"].starts == jobs["refuse"].starts, "an ordinary failure keeps the process warm"
    assert rig.endings() == {"failed": 6, "succeeded": 2}

    until(lambda: worker.log.count("job succeeded") == 2)  # Its last line, so that none is half written.
    lines = [json.loads(line) for line in worker.log.splitlines()]
    [fault] = [line for line in lines if "RuntimeError" in line.get("error", "")]
    assert (fault["trial_id"], fault["request_id"]) == (jobs["bug"].id, "request-7")
    assert "hunter2" not in worker.log and "Traceback" not in worker.log


@pytest.mark.slow
def test_progress_is_stored_and_cancelling_ends_the_process(rig):
    rig.worker()
    running, queued, last = rig.job("hold"), rig.job(), rig.job()
    pid = running.started()
    until(lambda: running.row.progress == {"pid": pid})
    with rig.database.write() as session:
        assert cancel(session, queued.id, TRIAL) and cancel(session, running.id, TRIAL)
    until(lambda: gone(pid))
    assert last.ended().status == "succeeded"
    assert queued.starts == []
    with rig.database.write() as session:
        assert not cancel(session, last.id, TRIAL)
    assert rig.endings() == {"cancelled": 2, "succeeded": 1}


@pytest.mark.slow
def test_a_killed_worker_takes_its_children_along_and_another_finishes_its_job(rig):
    first = rig.worker()
    job = rig.job("hold")
    pid = job.started()
    first.kill()
    until(lambda: gone(pid))
    job.release()
    rig.worker()
    assert job.ended().result["pid"] == job.started(2)
    assert rig.endings() == {"succeeded": 1}


@pytest.mark.slow
def test_a_late_worker_cannot_overwrite_a_newer_result(rig):
    late = rig.worker()
    job = rig.job("hold")
    late_pid = job.started()
    rig.freeze(late)
    job.release(late_pid)
    rig.worker()
    job.release(job.started(2))
    finished = job.ended()
    late.process.send_signal(signal.SIGCONT)
    late.wait_for(lambda: "job dropped" in late.log)
    assert job.row.result["pid"] == job.started(2) != late_pid
    assert job.row.finished_at == finished.finished_at
    assert rig.endings() == {"succeeded": 1}


@pytest.mark.slow
def test_a_job_that_keeps_killing_its_worker_is_given_up(rig):
    poison, innocent = rig.job("kill_worker"), rig.job("hold")
    innocent.release()
    for _ in range(2):
        worker = rig.worker(job_attempts=2)
        assert worker.process.wait(PATIENCE_S) == -signal.SIGKILL
    rig.worker(job_attempts=2)
    assert poison.ended().error["code"] == "worker_lost"
    assert len(poison.starts) == 2
    assert innocent.ended().status == "succeeded"


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize(("grace_s", "status"), [(3600, "succeeded"), (0.2, "queued")])
def test_a_stopped_worker_finishes_what_it_can_and_hands_back_the_rest(rig, stop, grace_s, status):
    worker = rig.worker(embedded=stop == signal.SIGTERM, workers=2, stop_grace_s=grace_s)
    running = rig.job("hold"), rig.job("hold")
    pids = [job.started() for job in running]
    waiting = rig.job()
    worker.process.send_signal(stop)
    until(lambda: "worker stopping" in worker.log)
    for job in running if status == "succeeded" else ():
        job.release()
    assert worker.process.wait(PATIENCE_S) == 0
    assert [(job.row.status, job.row.crashes) for job in running] == [(status, 0)] * 2
    assert (waiting.row.status, waiting.starts) == ("queued", [])
    assert all(gone(pid) for pid in pids)
    assert "Traceback" not in worker.log


@pytest.mark.slow
def test_backtests_never_hold_up_a_bid_whose_limit_shrinks_to_its_deadline(rig):
    worker = rig.worker().process.pid
    studies = [rig.job("hold", kind=STUDY) for _ in range(2)]
    study = studies[0].started()
    # Niceness counts only within a session, and the terminal signals only the worker's own group.
    assert psutil.Process(study).nice() == min(psutil.Process(worker).nice() + 12, 19)
    assert os.getsid(study) == os.getsid(worker) and os.getpgid(study) != os.getpgid(worker)
    bid = rig.job(time_limit_s=3600, deadline=utc_now() + timedelta(seconds=1800))
    assert 0 < bid.ended().result["time_limit_s"] < 1800
    assert [study.row.status for study in studies] == ["running", "queued"]
