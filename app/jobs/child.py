"""The main module of a solver process: it answers calls from its parent, one at a time."""

import importlib
import os
import pickle
import queue
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from app.garbage import collect_seldom
from app.jobs.process import InternalError, OutOfMemoryError, read_frame, write_frame
from app.logs import describe
from solver.core import Message, PeakbidError


def _listen(source: BinaryIO, calls: queue.SimpleQueue[bytes]) -> None:
    # The pipe closes however the parent dies, and this thread runs even while HiGHS does.
    while (frame := read_frame(source)) is not None:
        calls.put(frame)
    os._exit(0)


def _answer(frame: bytes, report: Callable[[Any], None]) -> bytes:
    try:
        function, args, reports = pickle.loads(frame)
        return pickle.dumps(("result", function(*args, report) if reports else function(*args)))
    except PeakbidError as error:
        return pickle.dumps(("error", error))
    except MemoryError:
        return pickle.dumps(
            (
                "error",
                OutOfMemoryError(Message("out_of_memory", "the machine ran out of memory during the solve")),
            )
        )
    except Exception as error:
        return pickle.dumps(("error", InternalError(describe(error))))


def main() -> None:
    # Whatever a library prints must stay out of the pipe, and out of the parent's JSON log.
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(null, descriptor)
    warnings.simplefilter("ignore")

    collect_seldom()
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, calls), daemon=True).start()
    niceness, *modules = sys.argv[1:]
    if hasattr(os, "nice"):
        os.nice(int(niceness))
    for module in modules:
        with suppress(Exception):  # The call that needs the module will meet the fault again, and report it.
            importlib.import_module(module)
    write_frame(sink, pickle.dumps(("ready", os.getpid())))

    def report(progress: Any) -> None:
        write_frame(sink, pickle.dumps(("progress", progress)))

    while True:
        write_frame(sink, _answer(calls.get(), report))


if __name__ == "__main__":
    main()
