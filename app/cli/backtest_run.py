"""Replaying days in several processes, and keeping each finished day so that a run can resume."""

import hashlib
import os
import queue
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path

import psutil
from platformdirs import user_cache_path
from pydantic import ValidationError
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

import solver
from app.cli.inputs import note
from app.jobs.process import SolverProcess
from app.services.backtests_solving import day_time_limit_s, replay_day
from solver.core import PeakbidError
from solver.schemas import HistoryDay
from solver.workflows.backtest import BacktestSetting, ReplayedDay, SkippedDay, history_for

Outcome = ReplayedDay | SkippedDay
_KEPT_S = 30 * 24 * 3600
_LINE_EVERY_S = 10.0


class Finished:
    """A file for each replayed day, named by a hash of all that the day depends on, the solver included."""

    def __init__(self, setting: BacktestSetting, history: Sequence[HistoryDay]) -> None:
        self._setting, self._history = setting, history
        self._folder = user_cache_path("peakbid") / "backtest"
        self._hashes = {
            entry.day: hashlib.sha256(entry.model_dump_json().encode()).digest() for entry in history
        }
        # Which days had an event bears on the market's baseline, and on nothing else.
        span = {"last_day"} if setting.announcement.baseline_rule else {"first_day", "last_day", "every_days"}
        request = setting.request.model_dump_json(exclude=span)
        parts = [
            version("highspy"),
            request,
            setting.plant.model_dump_json(),
            setting.announcement.model_dump_json(),
        ]
        self._common = hashlib.sha256("\0".join(parts).encode())
        for source in sorted(Path(solver.__file__).parent.rglob("*.py")):
            self._common.update(source.read_bytes())
        self._warned = False
        with suppress(OSError):
            for path in self._folder.iterdir():
                if path.stat().st_mtime < time.time() - _KEPT_S:
                    path.unlink()

    def get(self, day: date) -> ReplayedDay | None:
        try:
            return ReplayedDay.model_validate_json(self._path(day).read_bytes())
        except (OSError, ValidationError):  # A file that was cut short is a day still to do.
            return None

    def put(self, outcome: ReplayedDay) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._path(outcome.day).write_bytes(outcome.model_dump_json().encode())
        except OSError as error:
            if not self._warned:
                note(f"This run cannot resume if interrupted: {self._folder}: {error.strerror}")
            self._warned = True

    def _path(self, day: date) -> Path:
        digest = self._common.copy()
        for entry in history_for(self._setting, self._history, day):
            digest.update(self._hashes[entry.day])
        return self._folder / f"{day}-{digest.hexdigest()[:32]}.json"


def replay_days(
    setting: BacktestSetting,
    history: Sequence[HistoryDay],
    days: list[date],
    *,
    workers: int | None,
    fresh: bool,
) -> list[Outcome]:
    finished = Finished(setting, history)
    outcomes: list[Outcome] = [] if fresh else [found for day in days if (found := finished.get(day))]
    waiting = sorted(set(days) - {outcome.day for outcome in outcomes})
    if outcomes:
        note(f"{len(outcomes)} of {len(days)} days are kept from an earlier run; --fresh solves them again")
    if not waiting:
        return outcomes
    workers = min(workers or _cores(), len(waiting))
    console, started = Console(stderr=True, highlight=False, markup=False), time.monotonic()
    note(f"Replaying {len(waiting)} day{'s' * (len(waiting) != 1)}, {workers} at a time")
    columns = (BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar, told = Progress(*columns, console=console, transient=True, disable=not console.is_terminal), started
    try:
        with bar, closing(_in_parallel(setting, history, waiting, workers)) as arriving:
            task = bar.add_task("", total=len(days), completed=len(outcomes))
            for count, outcome in enumerate(arriving, start=1):
                if isinstance(outcome, ReplayedDay):
                    finished.put(outcome)
                else:
                    console.print(f"  skipped {outcome.day}: {outcome.detail}", soft_wrap=True)
                outcomes.append(outcome)
                bar.advance(task)
                if not console.is_terminal and (now := time.monotonic()) - told > _LINE_EVERY_S:
                    told, left = now, timedelta(seconds=round((now - started) * (len(waiting) / count - 1)))
                    note(f"  {len(outcomes)} of {len(days)} days, about {left} left")
    except KeyboardInterrupt:
        again = "the same command without --fresh" if fresh else "the same command"
        note(f"Interrupted after {len(outcomes)} of {len(days)} days; {again} resumes.")
        raise
    note(f"Finished in {timedelta(seconds=round(time.monotonic() - started))}")
    return outcomes


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_parallel(
    setting: BacktestSetting, history: Sequence[HistoryDay], days: list[date], workers: int
) -> Generator[Outcome, None, None]:
    """A day that hangs or kills its process costs that day alone."""
    memory_mb = psutil.virtual_memory().total // 2**20
    processes = [
        SolverProcess(memory_mb=memory_mb, preload=["cvxpy", "solver.workflows.backtest"])
        for _ in range(workers)
    ]
    idle: queue.SimpleQueue[SolverProcess] = queue.SimpleQueue()
    for process in processes:
        idle.put(process)
    stop, limit_s = threading.Event(), day_time_limit_s(setting.request)

    def one(day: date) -> Outcome:
        process, arguments = idle.get(), (setting, history_for(setting, history, day), day)
        try:
            outcome: Outcome = process.call(replay_day, arguments, timeout_s=limit_s, abandon=stop)
        except PeakbidError as error:
            outcome = SkippedDay(day=day, code=error.code, detail=error.message)
        finally:
            idle.put(process)
        return outcome

    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(one, day) for day in days]):
            yield future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
        for process in processes:
            process.close()
