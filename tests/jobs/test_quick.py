import os
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import NoneType, SimpleNamespace

import pytest

from app.jobs import quick
from app.jobs.kinds import Context
from app.jobs.process import InternalError, OutOfMemoryError, ProcessLostError, SolverProcess, _apart
from app.settings import Settings
from solver.core.errors import TimeLimitError
from tests.jobs.bodies import run, wait_for
from tests.jobs.rig import gone
from tests.stacks import PATIENCE_S, until


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setattr(quick, "_PRELOAD", ())
    monkeypatch.setattr(quick, "_pool", None)
    monkeypatch.setenv("PEAKBID_BROKER_URL", "redis://:secret@127.0.0.1/0")
    with quick.pool_for(Settings(quick_workers=1)):
        yield


@pytest.mark.slow
def test_the_process_stays_warm_until_it_overruns_or_dies():
    pid = quick.run(os.getpid)
    assert quick.run(print, "not for the pipe") is None
    with pytest.raises(InternalError, match="ValueError"):
        quick.run(int, "x")
    assert quick.run(os.getpid) == pid != os.getpid()
    with pytest.raises(TimeLimitError):
        quick.run(time.sleep, 60, timeout_s=0.2)
    assert gone(pid)
    with pytest.raises(ProcessLostError):
        quick.run(os._exit, 1)
    assert quick.run(os.getenv, "PEAKBID_BROKER_URL") is None


def test_a_crowd_is_turned_away_rather_than_queued_without_end(tmp_path):
    with ThreadPoolExecutor(20) as pool:
        calls = [pool.submit(quick.run, wait_for, tmp_path / "go", timeout_s=3600) for _ in range(20)]
        try:
            until(lambda: sum(call.done() for call in calls) >= 12)
        finally:
            (tmp_path / "go").touch()
    assert Counter(type(call.exception()) for call in calls) == {quick.BusyError: 12, NoneType: 8}


def as_tenant(name, *args, **options):
    quick.tenant.set(lambda: name)
    return quick.run(*args, timeout_s=3600, **options)


@pytest.mark.slow
def test_a_tenant_is_let_in_and_served_next_however_many_calls_another_has_waiting(tmp_path):
    def waiting():
        return len(quick._pool.short._waiting)

    with ThreadPoolExecutor(9) as pool:
        try:
            pool.submit(as_tenant, "crowd", wait_for, tmp_path / "first")
            until(lambda: quick._pool.short._running)
            for _ in range(7):
                pool.submit(as_tenant, "crowd", wait_for, tmp_path / "rest")
            until(lambda: waiting() == 7)
            other = pool.submit(as_tenant, "other", abs, -1)
            until(lambda: waiting() == 8 or other.done())
            (tmp_path / "first").touch()
            assert other.result(PATIENCE_S) == 1
        finally:
            for name in ("first", "rest"):
                (tmp_path / name).touch()


@pytest.mark.slow
def test_one_tenants_large_uploads_hold_up_neither_short_work_nor_anothers_upload(tmp_path, monkeypatch):
    monkeypatch.setattr(quick, "_pool", None)
    with quick.pool_for(Settings(quick_workers=2)), ThreadPoolExecutor(5) as pool:
        try:
            for _ in range(3):
                pool.submit(as_tenant, "crowd", wait_for, tmp_path / "go", bulk=True)
            until(lambda: len(quick._pool.bulk._waiting) == 2)
            assert pool.submit(as_tenant, "crowd", abs, -1).result(PATIENCE_S) == 1
            assert pool.submit(as_tenant, "other", abs, -2, bulk=True).result(PATIENCE_S) == 2
        finally:
            (tmp_path / "go").touch()


@pytest.mark.slow
def test_the_memory_cap_measures_the_solver_behind_a_launcher(tmp_path, monkeypatch):
    """A venv's python.exe on Windows starts the real one as its child, as this script does."""
    (launcher := tmp_path / "python").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    with closing(SolverProcess(memory_mb=400)) as process:
        pid = process.call(os.getpid, (), timeout_s=PATIENCE_S)
        assert pid != process.warm().pid
        with pytest.raises(OutOfMemoryError):
            process.call(run, ({"folder": tmp_path, "act": "eat"}, Context(1, print)), timeout_s=PATIENCE_S)
        until(lambda: gone(pid))


def test_on_windows_a_solver_gets_a_process_group_of_its_own(monkeypatch):
    flags = SimpleNamespace(CREATE_NEW_PROCESS_GROUP=0x200, BELOW_NORMAL_PRIORITY_CLASS=0x4000)
    monkeypatch.setattr("app.jobs.process.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr("app.jobs.process.subprocess", flags)
    assert [_apart(0), _apart(10)] == [{"creationflags": 0x200}, {"creationflags": 0x4200}]
