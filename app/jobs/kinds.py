"""What a kind of job consists of. The kinds themselves are handed in by whoever starts a worker."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Every solver process loads this module, and has no use for SQLAlchemy.
    from sqlalchemy.orm import Session

    from app.db.base import Json
    from app.db.tables.job import Job, Lane


@dataclass(frozen=True)
class Context:
    """What a job's body is told."""

    time_limit_s: float
    """The job's limit, shrunk to meet its deadline. Soon after it, the process is ended."""
    report: Callable[[Json], None]
    """Replaces the job's stored `progress`."""
    late: bool = False
    """The deadline had passed before the job started, so its limit was not shrunk."""


Body = Callable[["Json", Context], "Json"]


def run_body(body: Body, payload: Json, limit_s: float, late: bool, report: Callable[[Json], None]) -> Json:
    return body(payload, Context(limit_s, report, late))


@dataclass(frozen=True)
class JobKind:
    name: str
    """Stored with each job, so it never changes. Logs call a job's id `<name>_id`."""
    run: Body
    """Runs in a solver process with no database. That imports it by name, so it is a module's function."""
    load: Callable[[Session, Job], Json] | None = None
    """Gathers what `run` is given, in place of the stored payload."""
    on_change: Callable[[Session, Job], None] | None = None
    """Called inside each transaction that changes `job.status` after `enqueue`."""
    lane: Lane = "bidding"
    """Each has its own processes, so a backtest never holds up a bid, nor a bid a re-dispatch."""


JobKinds = Mapping[str, JobKind]
"""By name."""
