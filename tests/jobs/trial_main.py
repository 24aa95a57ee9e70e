"""`peakbid` with the trial jobs in place of the real ones, which take seconds to load."""

import sys

from app.cli.main import main
from app.jobs import worker
from tests.jobs import bodies

if __name__ == "__main__":
    sys.modules["app.services.job_kinds"] = bodies
    worker.PRELOAD.clear()
    main()
