"""Jobs that misbehave on purpose, and `peakbid` with them registered: `python -m tests.jobs.bodies`."""

import os
import signal
import time
from pathlib import Path

from solver.core.errors import InputError


def run(payload, context):
    folder = Path(payload["folder"])
    with (folder / "starts").open("a") as starts:
        print(os.getpid(), file=starts)
    context.report({"pid": os.getpid()})
    match payload["act"]:
        case "hold":
            give_up = time.monotonic() + 120
            while not {"go", f"go-{os.getpid()}"} & {f.name for f in folder.iterdir()}:
                assert time.monotonic() < give_up
                time.sleep(0.02)
        case "eat":
            kept = b"x" * (600 * 2**20)
            time.sleep(min(len(kept), 30))
        case "die":
            os.kill(os.getpid(), signal.SIGKILL)
        case "kill_worker":
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(30)
        case "refuse":
            raise InputError.at(("series", "pv", 3), "is too large")
        case "bug":
            raise RuntimeError("cannot reach postgresql://app:hunter2hunter2@db/prices")
        case "nan":
            return {"total": float("nan")}
    return {"pid": os.getpid(), "time_limit_s": context.time_limit_s, "solver": {"gap": 0.004}}


def kinds():
    from app.jobs.kinds import Kind

    body = "tests.jobs.bodies:run"
    return {"trial": Kind(run=body), "study": Kind(run=body, lane="background")}


if __name__ == "__main__":
    from app.cli.main import main
    from app.jobs import worker
    from app.jobs.kinds import KINDS

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background jobs inherit it ignored.
    KINDS.clear()
    KINDS.update(kinds())
    worker.PRELOAD.clear()
    main()
