"""`peakbid` with the trial jobs in place of the real ones, which take seconds to load."""

import signal
import sys

from app.cli.main import main
from app.jobs import worker
from tests.jobs import bodies

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background jobs inherit it ignored.
    sys.modules["app.services.job_kinds"] = bodies
    worker.PRELOAD.clear()
    main()
