"""The history of a plant with many sites, read by a job for each batch of them before a bid or a plan.

The first batch goes alone. It settles what all must agree on, which takes a look at every site: the length
of the intervals, and whose weather stands in for a portfolio's own.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from math import ceil

from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.job import Job
from app.jobs.kinds import JobKind
from app.jobs.parts import add_part, pass_on, waiting_parent
from app.services.bid_jobs import BID, posted_case
from app.services.history_reading import earlier_dates, history_for_bid, latest_interval_minutes
from app.services.history_rows import sites_with_weather
from app.services.portfolio_documents import series_in
from app.services.rosters import Roster, stored_roster
from app.services.solving import run_site_batch
from solver.schemas import WEATHER_SERIES, Announcement, OpenCase, OpenForecast

BATCH_SITES = 50
_MOST_BATCHES = 40
"""Each reads the whole plant's document, so a larger plant has larger batches."""
_LIMIT_S, _LIMIT_S_PER_SITE = 120.0, 4.0


def spread(session: Session, job: Job, sites: int, kind: JobKind | None = None) -> None:
    """Holds a job that has just been queued, unless one batch has all its sites. `kind` is its batches'."""
    if sites > BATCH_SITES:
        job.progress = {"sites": sites, "sites_read": 0}
        _add(session, job, kind or SITE_BATCH, 0, max(BATCH_SITES, ceil(sites / _MOST_BATCHES)), None)


def _add(session: Session, parent: Job, kind: JobKind, first: int, count: int, shared: Json | None) -> None:
    payload = {"first": first, "count": count, "shared": shared}
    limit_s = _LIMIT_S + _LIMIT_S_PER_SITE * count
    add_part(session, parent, kind=kind, payload=payload, time_limit_s=limit_s)


def load_batch(session: Session, job: Job) -> Json:
    bid = session.get_one(BidRow, job.parent_id)
    return batch_of(session, job, stored_roster(session, bid), posted_case(session, bid))


def batch_of(session: Session, job: Job, roster: Roster, case: Json) -> Json:
    first, announcement = job.payload["first"], Announcement.model_validate(case["announcement"])
    shared = job.payload["shared"] or _shared(session, roster, OpenCase.model_validate(case))
    case = case | {"forecast": case["forecast"] | {"interval_minutes": shared["interval_minutes"]}}
    sites = roster.document["sites"][first : first + job.payload["count"]]
    names = [site["name"] for site in sites]
    if roster.members:
        donors = {site: roster.members[site] for site in shared["sites_with_weather"]}
        roster = replace(roster.of_sites(set(names)), whole=roster, weather_from=donors)
    series = [*WEATHER_SERIES, *(name for site in sites for name in series_in(site))]
    forecast = OpenForecast.model_construct(**case["forecast"])
    history = history_for_bid(session, roster, announcement, forecast, partial(_cut, names, series))
    return {"case": case, "sites": names, "history": history, "shared": shared}


def _shared(session: Session, roster: Roster, case: OpenCase) -> Json:
    return {
        "interval_minutes": case.forecast.interval_minutes
        or latest_interval_minutes(session, roster, case)
        or 60,
        "sites_with_weather": sites_with_weather(
            session, roster, earlier_dates(session, roster, case.announcement)
        ),
    }


def _cut(sites: Collection[str], series: Collection[str], day: Json) -> Json:
    """As `history_of_sites` does, but before the cost of making a `HistoryDay` of it."""

    def only(values: Json, names: Collection[str] = series) -> Json:
        return {name: values[name] for name in names if name in values}

    issues = {
        name: each | {"series": only(each["series"])} for name, each in day.get("forecasts", {}).items()
    }
    return day | {
        "forecast": only(day["forecast"]),
        "measured": only(day["measured"]),
        "forecasts": {name: each for name, each in issues.items() if each["series"]},
        "sites": only(day.get("sites", {}), sites),
    }


def follow_batch(session: Session, job: Job) -> None:
    if (parent := waiting_parent(session, job)) is None:
        return
    session.get_one(BidRow, parent.id).status = "running"
    count_batch(session, job, parent, SITE_BATCH)
    pass_on(session, job, parent, BID)


def count_batch(session: Session, job: Job, parent: Job, kind: JobKind) -> None:
    """The first one's success queues all the others."""
    if job.status == "succeeded" and job.result and parent.progress:
        sites, first, count = parent.progress["sites"], job.payload["first"], job.payload["count"]
        parent.progress = {
            "sites": sites,
            "sites_read": parent.progress["sites_read"] + min(count, sites - first),
        }
        for later in range(count, sites, count) if first == 0 else ():
            _add(session, parent, kind, later, count, job.result["shared"])


SITE_BATCH = JobKind("site_batch", run_site_batch, load=load_batch, on_change=follow_batch)
