"""From a forecast to a queued bid. Everything that can be checked without solving is checked first."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from sqlalchemy import insert
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow, ForecastRow
from app.db.tables.owned import ordered_id
from app.db.tables.plant import PlantRow
from app.db.types import EncodedDocument
from app.files import read_forecast
from app.files.notes import note_fields
from app.jobs import quick
from app.jobs.queue import count_active, enqueue
from app.services.announcements import open_announcement
from app.services.bid_documents import Bid, BidRequest
from app.services.bid_jobs import BID
from app.services.bids import bid_view
from app.services.errors import TooManyError
from app.services.history import LEARNED_FROM_DAYS, recent_history
from app.services.plants import latest_plant, require_in_use
from app.services.scope import Scope
from app.services.uploads import Upload
from solver.core import Fault, InputError, Message, Notice, parse
from solver.day import lay_out_day
from solver.learning import needs_history, with_history
from solver.schemas import Announcement, Case, Forecast, Options, Plant, Strategy

_ROWS_AT_ONCE = 100


@dataclass(frozen=True)
class Draft:
    """A bid that has passed its checks and is not yet stored."""

    plant: PlantRow
    announcement_id: str
    announcement: Announcement
    strategy: Strategy
    time_limit_s: float
    given: EncodedDocument
    learned: EncodedDocument | None
    warnings: list[Notice]
    notes: Sequence[str]


def create_bid(scope: Scope, *, plant_id: str, request: BidRequest | Any, notes: Sequence[str] = ()) -> Bid:
    """`request` may be decoded JSON, whose faults of type and against the plant are reported together.

    `notes` say how a file was read, if the caller made the request from one.
    """
    row, plant = latest_plant(scope, plant_id)
    return _create(scope, row, plant, parse(BidRequest, request, plant=plant), notes)


def create_bid_from_file(
    scope: Scope, *, plant_id: str, announcement_id: str, upload: Upload, fields: Json | None = None
) -> Bid:
    """`fields` holds what a table cannot: `options`, `initial_soc`, `availability` and the like."""
    row, plant = latest_plant(scope, plant_id)
    reading = upload.read(read_forecast, plant=plant, day=open_announcement(scope, announcement_id).day)
    read = reading.value.model_dump(exclude_defaults=True)
    if twice := sorted(read.keys() & (fields or {}).keys()):
        raise InputError(
            Fault((name,), Message("also_in_file", "is in the file as well; give it once")) for name in twice
        )
    request = parse(BidRequest, {**read, **(fields or {}), "announcement_id": announcement_id}, plant=plant)
    return _create(scope, row, plant, request, reading.notes)


def announcement_of(scope: Scope, announcement_id: str) -> Announcement:
    with scope.read() as session:
        return Announcement.model_validate(scope.get(session, AnnouncementRow, announcement_id).announcement)


def draft_bid(
    scope: Scope,
    row: PlantRow,
    plant: Plant,
    announcement: Announcement,
    request: BidRequest,
    notes: Sequence[str] = (),
) -> Draft:
    require_in_use(row)
    forecast = Forecast.model_construct(**{name: getattr(request, name) for name in Forecast.model_fields})
    case = Case(
        plant=plant, announcement=announcement, forecast=forecast, options=request.options or Options()
    )
    learned, warnings = None, list[Notice]()
    try:
        lay_out_day(case)
        if needs_history(case.options):
            history = recent_history(scope, row.id, before=announcement.day, days=LEARNED_FROM_DAYS)
            learned, warnings = quick.run(with_history, case, history)
    except InputError as error:
        # In a request, the forecast's fields stand at the top.
        raise InputError(
            Fault(f.location[1:] if f.location[:1] == ("forecast",) else f.location, f.message)
            for f in error.faults
        ) from None
    return Draft(
        plant=row,
        announcement_id=request.announcement_id,
        announcement=announcement,
        strategy=case.options.strategy,
        time_limit_s=case.options.time_limit_s,
        given=_own_parts(case),
        learned=None if learned is None else _own_parts(learned),
        warnings=warnings,
        notes=notes,
    )


def queue_bids(scope: Scope, session: Session, drafts: Sequence[Draft]) -> list[BidRow]:
    require_room(scope, session, len(drafts))
    bids = []
    for draft in drafts:
        job = enqueue(
            session,
            kind=BID,
            tenant_id=scope.tenant_id,
            payload={},
            time_limit_s=draft.time_limit_s,
            deadline=draft.announcement.closes_at,
            job_id=ordered_id(),
        )
        bids.append(
            BidRow(
                id=job.id,
                tenant_id=scope.tenant_id,
                plant_id=draft.plant.id,
                plant_revision=draft.plant.revision,
                announcement_id=draft.announcement_id,
                day=draft.announcement.day,
                strategy=draft.strategy,
            )
        )
    session.add_all(bids)
    session.flush()
    forecasts = (
        {
            "bid_id": bid.id,
            "given": draft.given,
            "learned": draft.learned,
            "remarks": {**note_fields(draft.notes), "warnings": [w.model_dump() for w in draft.warnings]},
        }
        for bid, draft in zip(bids, drafts, strict=True)
    )
    while some := list(islice(forecasts, _ROWS_AT_ONCE)):
        session.execute(insert(ForecastRow), some)
    return bids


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


def _create(scope: Scope, row: PlantRow, plant: Plant, request: BidRequest, notes: Sequence[str]) -> Bid:
    draft = draft_bid(scope, row, plant, open_announcement(scope, request.announcement_id), request, notes)
    with scope.write() as session:
        return bid_view(session, queue_bids(scope, session, [draft])[0])


def _own_parts(case: Case) -> EncodedDocument:
    return EncodedDocument(case.model_dump_json(include={"forecast", "options"}))
