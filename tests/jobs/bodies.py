"""Jobs that misbehave on purpose."""

import os
import signal
import time
from pathlib import Path

from app.jobs.kinds import JobKind
from solver.core.errors import InputError


def wait_for(*files):
    while not any(file.exists() for file in files):
        time.sleep(0.02)


def run(payload, context):
    folder = Path(payload["folder"])
    with (folder / "starts").open("a") as starts:
        print(os.getpid(), file=starts)
    context.report({"pid": os.getpid()})
    match payload["act"]:
        case "hold":
            wait_for(folder / "go", folder / f"go-{os.getpid()}")
        case "eat":
            _kept = b"x" * (600 * 2**20)
            time.sleep(600)
        case "die":
            os.kill(os.getpid(), signal.SIGKILL)
        case "kill_worker":
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)
        case "refuse":
            raise InputError.at(("series", "pv", 3), "is too large")
        case "bug":
            raise RuntimeError("cannot reach postgresql://app:hunter2hunter2@db/prices")
        case "nan":
            return {"total": float("nan")}
    return {"pid": os.getpid(), "time_limit_s": context.time_limit_s, "solver": {"gap": 0.004}}


TRIAL = JobKind("trial", run)
STUDY = JobKind("study", run, lane="background")
KINDS = {kind.name: kind for kind in (TRIAL, STUDY)}
CHORES = ()
