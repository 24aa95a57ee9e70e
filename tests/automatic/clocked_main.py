"""`peakbid` on the clock in the file that PEAKBID_TEST_CLOCK names, which several processes can share."""

import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from app import clock
from app.cli.main import main
from app.services import job_kinds
from tests.equal_priority import level

_SOONER = 0.2
"""A week has a thousand rounds of chores, and would spend most of its time between them."""


def set_clock(path, now):
    path.with_suffix(".new").write_text(now.isoformat())
    path.with_suffix(".new").replace(path)


if __name__ == "__main__":
    file = Path(os.environ["PEAKBID_TEST_CLOCK"])
    job_kinds.CHORES = tuple(replace(each, every_s=each.every_s * _SOONER) for each in job_kinds.CHORES)
    level()
    with clock.using(lambda: datetime.fromisoformat(file.read_text())):
        main()
