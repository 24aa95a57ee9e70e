"""The kinds of job. Functions are named `module:function`, and imported only where they run."""

from collections.abc import Callable
from dataclasses import dataclass

from app.db.base import Json
from app.db.tables.job import Lane


@dataclass(frozen=True)
class Context:
    """What a job's body is told."""

    time_limit_s: float
    """The job's limit, shrunk to meet its deadline. Soon after it, the process is ended."""
    report: Callable[[Json], None]
    """Replaces the job's stored `progress`."""
    late: bool = False
    """The deadline had passed before the job started, so its limit was not shrunk."""


@dataclass(frozen=True)
class Kind:
    run: str
    """`run(payload: Json, context: Context) -> Json`, in a solver process with no database."""
    load: str | None = None
    """`load(session, job) -> Json` gathers what `run` is given, in place of the stored payload."""
    on_change: str | None = None
    """`on_change(session, job)`, inside each transaction that changes `job.status` after `enqueue`."""
    lane: Lane = "bidding"
    """Background jobs have a low-priority process of their own, so they never hold up a bid."""


KINDS: dict[str, Kind] = {
    "bid": Kind(
        run="app.services.solving:run_bid",
        load="app.services.bid_jobs:load_bid",
        on_change="app.services.bid_jobs:follow_job",
    ),
    "offer_curve": Kind(run="app.services.solving:run_offer_curve", lane="background"),
    "backtest_day": Kind(
        run="app.services.backtests_solving:run_day",
        load="app.services.backtests_jobs:load_day",
        on_change="app.services.backtests_jobs:follow_day",
        lane="background",
    ),
}
