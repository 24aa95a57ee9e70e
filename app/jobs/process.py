"""A warm solver process with a hard deadline and a memory cap.

HiGHS can overrun its limit and defers signals, so only ending its process is certain. It is a plain
subprocess: a fork after a solve hangs, and `multiprocessing` would import the parent's main module again.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any

import psutil

from solver.core import Message, PeakbidError, TimeLimitError

_WATCH_S = 0.1
_START_S = 120.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class OutOfMemoryError(PeakbidError):
    code = "out_of_memory"


class ProcessLostError(PeakbidError):
    code = "worker_lost"


class InternalError(PeakbidError):
    """A fault of the product's own. Its text is for the log, not for the caller."""

    code = "internal_error"


class AbandonedError(Exception):
    """The caller no longer wanted the answer."""


def write_frame(sink: IO[bytes], frame: bytes) -> None:
    sink.write(len(frame).to_bytes(8))
    sink.write(frame)
    sink.flush()


def read_frame(source: IO[bytes]) -> bytes | None:
    """None once the other side has gone."""
    size = int.from_bytes(head := source.read(8))
    if len(head) < 8:
        return None
    frame = source.read(size)
    return frame if len(frame) == size else None


def _collect(source: IO[bytes], frames: queue.SimpleQueue[bytes | None]) -> None:
    with source:
        while (frame := read_frame(source)) is not None:
            frames.put(frame)
    frames.put(None)


def _apart(niceness: int) -> dict[str, Any]:
    """Popen's arguments that keep Ctrl-C for the parent, which decides what becomes of the job."""
    if sys.platform == "win32":
        priority = subprocess.BELOW_NORMAL_PRIORITY_CLASS if niceness > 0 else 0
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | priority}
    # Not a session of its own: Linux shares the processor between sessions first, undoing the niceness.
    return {"process_group": 0}


class SolverProcess:
    """Used by one thread at a time. After an overrun, the next call gets a new process."""

    def __init__(self, *, memory_mb: int, preload: Sequence[str] = (), niceness: int = 0) -> None:
        self._memory_mb = memory_mb
        self._niceness = niceness
        self._arguments = [str(niceness), *preload]
        self._child: subprocess.Popen[bytes] | None = None
        self._frames: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._solver: psutil.Process | None = None
        """Known once it is ready. On Windows a venv's python.exe only launches it, so it is not the child."""

    @property
    def is_started(self) -> bool:
        return self._child is not None

    def warm(self) -> subprocess.Popen[bytes]:
        """Start the process unless it is running, without waiting for its imports."""
        if self._child is not None and self._child.poll() is None:
            return self._child
        self.close()
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PEAKBID_")}
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "app.jobs.child", *self._arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**environment, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
            **_apart(self._niceness),
        )
        self._frames = queue.SimpleQueue()
        threading.Thread(target=_collect, args=(self._child.stdout, self._frames), daemon=True).start()
        return self._child

    def call(
        self,
        function: Callable[..., Any],
        args: Sequence[Any],
        *,
        timeout_s: float,
        on_progress: Callable[[Any], None] | None = None,
        abandon: threading.Event | None = None,
    ) -> Any:
        """`function(*args)` over there. With `on_progress`, it is passed a `report` function last."""
        request = pickle.dumps((function, args, on_progress is not None))
        child = self.warm()
        try:
            if self._solver is None:
                _, pid = self._receive(time.monotonic(), _START_S, abandon)
                with suppress(psutil.Error):  # A dead one is noticed on receiving.
                    self._solver = psutil.Process(pid)
            started = time.monotonic()
            assert child.stdin is not None
            with suppress(OSError):  # A dead child is noticed on receiving.
                write_frame(child.stdin, request)
            while (message := self._receive(started, timeout_s, abandon))[0] == "progress":
                if on_progress:
                    on_progress(message[1])
        except BaseException:
            self.close()
            raise
        if self._used_mb() > 0.75 * self._memory_mb:
            self.close()  # What one job left behind must not be charged to the next.
        if message[0] == "error":
            raise message[1]
        return message[1]

    def close(self) -> None:
        child, solver, self._child, self._solver = self._child, self._solver, None, None
        if solver is not None:
            with suppress(psutil.Error):
                solver.kill()
        if child is not None:
            child.kill()
            child.wait()
            assert child.stdin is not None
            with suppress(OSError):
                child.stdin.close()

    def _receive(self, since: float, timeout_s: float, abandon: threading.Event | None) -> tuple[str, Any]:
        while True:
            if abandon is not None and abandon.is_set():
                raise AbandonedError
            if time.monotonic() - since > timeout_s:
                raise TimeLimitError(
                    Message(
                        "overran",
                        "the solve overran its time limit and was ended after {seconds:.3g} s; allow it "
                        "more time, or use a wider gap or longer intervals",
                        seconds=timeout_s,
                    )
                )
            if self._used_mb() > self._memory_mb:
                raise OutOfMemoryError(
                    Message(
                        "out_of_memory",
                        "the solve needed more than {mb} MB and was ended; use longer intervals or "
                        "fewer devices, or raise PEAKBID_JOB_MEMORY_MB",
                        mb=self._memory_mb,
                    )
                )
            try:
                frame = self._frames.get(timeout=_WATCH_S)
            except queue.Empty:
                continue
            if frame is None:
                raise ProcessLostError(
                    Message("process_lost", "the solver's process ended without an answer")
                )
            tag, value = pickle.loads(frame)
            return tag, value

    def _used_mb(self) -> float:
        try:
            return self._solver.memory_info().rss / 2**20 if self._solver else 0.0
        except psutil.Error:
            return 0.0
