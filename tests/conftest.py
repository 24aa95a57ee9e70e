import os
import signal
from pathlib import Path

import pytest

pytest_plugins = ["tests.stacks"]

ROOT = Path(__file__).resolve().parent.parent


def pytest_configure():
    # A shell's background jobs inherit Ctrl-C ignored, and would pass that on to the commands under test.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data beside the checkout, which may not be copied into it."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        if os.environ.get("PEAKBID_TEST_NEEDS_SHARED"):
            pytest.fail(f"{folder} is missing")
        pytest.skip("needs the third-party data in ../shared")
    return folder
