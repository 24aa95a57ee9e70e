import os
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from types import NoneType

import pytest

from app.jobs import quick
from app.jobs.process import InternalError, ProcessLostError
from app.settings import Settings
from solver.core.errors import TimeLimitError
from tests.jobs.bodies import wait_for
from tests.jobs.rig import gone
from tests.stacks import until


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setattr(quick, "_PRELOAD", ())
    monkeypatch.setattr(quick, "_pool", None)
    monkeypatch.setenv("PEAKBID_BROKER_URL", "redis://:secret@127.0.0.1/0")
    with quick.pool_for(Settings(quick_workers=1)):
        yield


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
