"""Whether the service has room for a piece of work, and how long that may take."""

from sqlalchemy.orm import Session

from app.jobs.queue import count_active
from app.services.errors import TooManyError
from app.services.scope import Scope
from solver.core import InputError, Message
from solver.schemas import Case, Plant

_MB, _MB_PER_SITE = 150, 1.3
"""Of a bid at 15 minutes."""
_QUICK_S, _QUICK_S_PER_SITE = 60.0, 0.12
"""Three times what the slowest re-dispatch of a site takes at 15 minutes."""


def require_room(scope: Scope, session: Session, jobs: int = 1) -> None:
    active, limit = count_active(session, scope.tenant_id), scope.settings.max_queued_jobs
    if active + jobs > limit:
        raise TooManyError(
            Message(
                "queue_full",
                "{active:,} of your jobs are queued or running, and {more:,} more would pass the limit of "
                "{limit:,}. Wait for some to end, or cancel them.",
                active=active,
                more=jobs,
                limit=limit,
            ),
            code="queue_full",
            retry_after_s=10,
        )


def require_memory(scope: Scope, plant: Plant, interval_minutes: int) -> None:
    """Or the bid would be ended for its memory, and only after minutes."""
    needed_mb = _MB + _MB_PER_SITE * len(plant.sites) * 15 / interval_minutes
    if plant.sites and needed_mb > (limit_mb := scope.settings.job_memory_mb):
        message = Message(
            "too_many_sites_for_memory",
            "a bid for {count:,} sites at {minutes} minutes needs about {needed:,} MB, and a solver process "
            "may take {limit:,} MB; use longer intervals or fewer sites, or raise PEAKBID_JOB_MEMORY_MB",
            count=len(plant.sites),
            minutes=interval_minutes,
            needed=round(needed_mb),
            limit=limit_mb,
        )
        raise InputError.at(("interval_minutes",), message)


def quick_limit_s(case: Case) -> float:
    """For a solve on this case that a request waits for."""
    return steering_limit_s(len(case.plant.sites), case.forecast.interval_minutes)


def steering_limit_s(sites: int, interval_minutes: int) -> float:
    return _QUICK_S + _QUICK_S_PER_SITE * sites * 15 / interval_minutes
