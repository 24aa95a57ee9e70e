"""`peakbid` with solver processes that do not lower their priority.

On a busy machine those that do get a few percent of a core, and a test that waits for one would time out.
The workers of tests/jobs/rig.py keep the real priorities.
"""

from app.jobs import worker


def level():
    worker._NICENESS = dict.fromkeys(worker._NICENESS, 0)


if __name__ == "__main__":
    from app.cli.main import main

    level()
    main()
