import gc
import os
import signal
from collections import Counter
from pathlib import Path

import pytest

from app.garbage import collect_seldom

pytest_plugins = ["tests.stacks"]

ROOT = Path(__file__).resolve().parent.parent
_NOT_QUICK = ("slow", "servers", "browser")
_SHARING_A_SERVICE = ("api", "automatic", "client", "web")
_LONGEST = ("automatic.test_week", "cli.test_play")

# Before NumPy loads, here or in a command under test: its threads only spin on problems this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
collect_seldom()


def pytest_configure(config):
    config.addinivalue_line("markers", "database: run again on PostgreSQL; given to the tests that make one")
    # A shell's background jobs inherit Ctrl-C ignored, and would pass that on to the commands under test.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    # The libraries that load now stay for good, and each full pass of the collector would walk them again.
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    from tests.stacks import uses_database

    for item in items:
        if uses_database(item):
            item.add_marker("database")
        if not any(map(item.get_closest_marker, _NOT_QUICK)):
            item.add_marker("quick")
        item.add_marker(pytest.mark.xdist_group(_group_of(item)))
    yield
    if hasattr(config, "workerinput"):
        # The long groups start first, so that no process is left to finish one alone.
        sizes = Counter(map(_group_of, items))
        items.sort(key=lambda item: ((group := _group_of(item)) not in _LONGEST, -sizes[group], group))


def _group_of(item):
    """A group runs in one process, so that its fixtures, and their solver processes, start only once."""
    folder = item.path.parent.name
    file = f"{folder}.{item.path.stem}"
    return folder if folder in _SHARING_A_SERVICE and file not in _LONGEST else file


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _without_skips((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _without_skips((yield))


def _without_skips(report):
    """CI has all that any test needs, so one that skips there would never run."""
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("PEAKBID_TEST_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"{report.longrepr[-1]} (PEAKBID_TEST_NO_SKIPS is set)"
    return report


@pytest.fixture(scope="session", autouse=True)
def solvers_at_equal_priority():
    from tests.equal_priority import level

    level()


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data beside the checkout, which may not be copied into it."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the third-party data in ../shared")
    return folder
