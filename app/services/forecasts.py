"""From a request to a queued bid. Everything that can be checked cheaply is checked first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice
from typing import Any, TypeVar, cast

from sqlalchemy import insert
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow, ForecastRow
from app.db.tables.owned import ordered_id
from app.db.tables.plant import PlantRow
from app.db.types import EncodedDocument
from app.files import read_forecast
from app.files.notes import note_fields
from app.files.plant_units import series_units
from app.jobs import quick
from app.jobs.queue import enqueue
from app.services.announcements import create_announcement, open_announcement
from app.services.bid_documents import Bid, BidRequest, HistoryBidRequest
from app.services.bid_files import ALSO_IN_FILE, with_sessions, with_weather
from app.services.bid_jobs import BID, JOB_COMPLETES
from app.services.bids import bid_view
from app.services.commitments import KEPT, to_keep
from app.services.history import LEARNED_FROM_DAYS, recent_history
from app.services.history_reading import latest_interval_minutes
from app.services.history_rows import count_measured_days
from app.services.live.availability import STATED
from app.services.live.filling import with_reported
from app.services.month_peaks import with_stored_peaks
from app.services.plants import lock_plants, require_in_use
from app.services.room import require_memory, require_room
from app.services.rosters import Roster, roster_for_bid, roster_near, store_roster
from app.services.scope import Scope
from app.services.site_batches import spread
from app.services.solving import located_as_posted
from app.services.uploads import Upload
from solver.core import Fault, InputError, Notice, parse
from solver.learning import needs_history, with_history
from solver.schemas import (
    Announcement,
    Case,
    Forecast,
    OpenCase,
    OpenForecast,
    Options,
    Strategy,
    with_commitments_of,
)
from solver.workflows import (
    check_history_length,
    check_open_case,
    checked_day,
    history_days_read,
    rests_on_history,
    with_time_for_sites,
)

_ROWS_AT_ONCE = 100
_LEARNING_S_PER_SERIES = 2.0
"""Learning shares the search's time limit, but cannot stop half-way. So its job is ended this much later."""
_Bidding = TypeVar("_Bidding", Case, OpenCase)
_Forecast = TypeVar("_Forecast", bound=Forecast)


@dataclass(frozen=True)
class Draft:
    """A bid that has passed its checks and is not yet stored."""

    plant: PlantRow
    roster: Roster | None
    """Only a portfolio's, which is stored with the bid."""
    announcement_id: str
    announcement: Announcement
    strategy: Strategy
    time_limit_s: float
    given: EncodedDocument
    learned: EncodedDocument | None
    warnings: list[Notice]
    notes: Sequence[str]
    job_completes: bool
    kept: list[str]
    """The ids of the bids of record that it keeps."""
    sites_to_read: int
    """How many sites its job would read the history of."""
    stated: Json | None = None
    """Its own outages and caps, if reported ones were added to them."""


def create_bid(
    scope: Scope,
    *,
    plant_id: str,
    request: BidRequest | Any,
    notes: Sequence[str] = (),
    sessions: Upload | None = None,
) -> Bid:
    """`request` may be decoded JSON, whose faults of type and against the plant are reported together.

    `notes` say how a file was read, if the caller made the request from one.
    """
    row, roster = bidder(
        scope, plant_id, lambda: open_announcement(scope, parse(BidRequest, request).announcement_id).day
    )
    return _create(scope, row, roster, parse(BidRequest, request, plant=roster.plant), notes, sessions)


def create_bid_from_file(
    scope: Scope,
    *,
    plant_id: str,
    announcement_id: str,
    upload: Upload,
    fields: Json | None = None,
    sessions: Upload | None = None,
) -> Bid:
    """`fields` holds what a table cannot: `options`, `initial_soc`, `availability` and the like."""
    row, roster = bidder(scope, plant_id, lambda: open_announcement(scope, announcement_id).day)
    plant = roster.plant
    reading = upload.read(read_forecast, plant=plant, day=open_announcement(scope, announcement_id).day)
    read = reading.value.model_dump(exclude_defaults=True)
    if twice := sorted(read.keys() & (fields or {}).keys()):
        raise InputError(Fault((name,), ALSO_IN_FILE) for name in twice)
    request = parse(BidRequest, {**read, **(fields or {}), "announcement_id": announcement_id}, plant=plant)
    return _create(scope, row, roster, request, reading.notes, sessions)


def create_bid_from_history(
    scope: Scope,
    *,
    plant_id: str,
    request: HistoryBidRequest | Any,
    weather: Upload | None = None,
    notes: Sequence[str] = (),
    sessions: Upload | None = None,
    warnings: Sequence[Notice] = (),
) -> Bid:
    """Its job forecasts what the request leaves out. An announcement in the request is stored too."""
    row, roster = bidder(scope, plant_id, lambda: _terms(scope, parse(HistoryBidRequest, request)).day)
    plant = roster.plant
    request = parse(HistoryBidRequest, request, plant=plant)
    announcement = _terms(scope, request)
    require_in_use(row)
    if weather:
        request, more = with_weather(request, weather, announcement.day, plant)
        notes = [*notes, *more]
    request, more = with_sessions(request, sessions, announcement.day, plant)
    notes = [*notes, *more]
    case = OpenCase(
        plant=plant,
        announcement=announcement,
        forecast=_posted_forecast(OpenForecast, request),
        weather=request.weather,
        options=with_time_for_sites(request.options or Options(), len(plant.sites)),
    )
    with scope.read() as session:
        minutes = request.interval_minutes or latest_interval_minutes(session, roster, case)
    require_memory(scope, plant, minutes or 60)
    forecast, reported, stated = with_reported(scope, roster, announcement.day, case.forecast, minutes or 60)
    case = case.model_copy(update={"forecast": forecast})
    with located_as_posted():
        check_open_case(case, minutes or 60)
        case, kept = _keeping(scope, row, request.announcement_id or "", case, minutes or 60)
    draft = replace(
        _draft(scope, row, roster, request.announcement_id or "", case, notes),
        job_completes=True,
        stated=stated,
        warnings=[*warnings, *reported, *kept],
    )
    with scope.write() as session:
        if request.announcement:
            stored = create_announcement(scope, announcement=request.announcement)
            draft = replace(draft, announcement_id=stored.id)
        return bid_view(session, queue_bids(scope, session, [draft])[0])


def bidder(scope: Scope, plant_id: str, day: Callable[[], date]) -> tuple[PlantRow, Roster]:
    """Only a portfolio asks for the `day`, so that another plant's request has its own faults told first."""
    with scope.read() as session:
        row = scope.get(session, PlantRow, plant_id)
        if not row.is_portfolio:
            return row, roster_near(session, row)
    chosen = day()
    with scope.read() as session:
        return row, roster_for_bid(session, row, chosen)


def announcement_of(scope: Scope, announcement_id: str) -> Announcement:
    with scope.read() as session:
        return Announcement.model_validate(scope.get(session, AnnouncementRow, announcement_id).announcement)


def draft_bid(
    scope: Scope,
    row: PlantRow,
    roster: Roster,
    announcement: Announcement,
    request: BidRequest,
    notes: Sequence[str] = (),
) -> Draft:
    require_in_use(row)
    forecast = _posted_forecast(Forecast, request)
    require_memory(scope, roster.plant, forecast.interval_minutes)
    forecast, reported, stated = with_reported(
        scope, roster, announcement.day, forecast, forecast.interval_minutes
    )
    case = Case(
        plant=roster.plant, announcement=announcement, forecast=forecast, options=request.options or Options()
    )
    with located_as_posted():
        checked_day(case)
        case, kept = _keeping(scope, row, request.announcement_id, case, forecast.interval_minutes)
        draft = replace(_draft(scope, row, roster, request.announcement_id, case, notes), stated=stated)
        learned, warnings = with_stored_peaks(scope, roster, case)
        if needs_history(case.options) and not forecast.source:
            history = recent_history(scope, roster, before=announcement.day, days=LEARNED_FROM_DAYS)
            learned, more = quick.run(with_history, learned, history)
            warnings = list(dict.fromkeys([*warnings, *more]))
        elif not warnings:
            return replace(draft, warnings=[*reported, *kept])
    return replace(draft, learned=_own_parts(learned), warnings=[*reported, *warnings, *kept])


def _keeping(
    scope: Scope, row: PlantRow, announcement_id: str, case: _Bidding, minutes: int
) -> tuple[_Bidding, list[Notice]]:
    with scope.read() as session:
        commitments, warnings = to_keep(session, row.id, announcement_id, case, minutes)
    return with_commitments_of(case, commitments), warnings


def _draft(
    scope: Scope,
    row: PlantRow,
    roster: Roster,
    announcement_id: str,
    case: Case | OpenCase,
    notes: Sequence[str],
) -> Draft:
    with scope.read() as session:
        days = count_measured_days(
            session, roster, before=case.announcement.day, at_most=history_days_read(case.announcement)
        )
    check_history_length(case, days)
    learning_s = _LEARNING_S_PER_SERIES * len(series_units(case.plant)) if days else 0
    return Draft(
        plant=row,
        roster=roster if row.is_portfolio else None,
        announcement_id=announcement_id,
        announcement=case.announcement,
        strategy=case.options.strategy,
        time_limit_s=case.options.time_limit_s + learning_s,
        given=_own_parts(case),
        learned=None,
        warnings=[],
        notes=notes,
        job_completes=rests_on_history(case),
        kept=[each.bid_id for each in case.forecast.commitments if each.bid_id],
        sites_to_read=len(case.plant.sites) if days else 0,
    )


def _posted_forecast(model: type[_Forecast], request: Forecast) -> _Forecast:
    fields = {name: getattr(request, name) for name in Forecast.model_fields}
    if request.source and not request.issued_at:
        fields["issued_at"] = utc_now()
    return cast(_Forecast, model.model_construct(**fields))


def _terms(scope: Scope, request: HistoryBidRequest) -> Announcement:
    if request.announcement is None:
        return open_announcement(scope, str(request.announcement_id))
    return Announcement(**{name: getattr(request.announcement, name) for name in Announcement.model_fields})


def queue_bids(scope: Scope, session: Session, drafts: Sequence[Draft]) -> list[BidRow]:
    require_room(scope, session, len(drafts))
    lock_plants(session, [draft.plant.id for draft in drafts if draft.roster])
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
        spread(session, job, draft.sites_to_read)
        bids.append(
            BidRow(
                id=job.id,
                tenant_id=scope.tenant_id,
                plant_id=draft.plant.id,
                plant_revision=draft.plant.revision,
                roster_id=store_roster(session, draft.roster) if draft.roster else None,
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
            "remarks": {
                **note_fields(draft.notes),
                "warnings": [w.model_dump() for w in draft.warnings],
                JOB_COMPLETES: draft.job_completes,
                KEPT: draft.kept,
                STATED: draft.stated,
            },
        }
        for bid, draft in zip(bids, drafts, strict=True)
    )
    while some := list(islice(forecasts, _ROWS_AT_ONCE)):
        session.execute(insert(ForecastRow), some)
    return bids


def _create(
    scope: Scope,
    row: PlantRow,
    roster: Roster,
    request: BidRequest,
    notes: Sequence[str],
    sessions: Upload | None,
) -> Bid:
    announcement = open_announcement(scope, request.announcement_id)
    request, more = with_sessions(request, sessions, announcement.day, roster.plant)
    draft = draft_bid(scope, row, roster, announcement, request, [*notes, *more])
    with scope.write() as session:
        return bid_view(session, queue_bids(scope, session, [draft])[0])


def _own_parts(case: Case | OpenCase) -> EncodedDocument:
    weather = {"weather"} if isinstance(case, OpenCase) and case.weather else set()
    return EncodedDocument(case.model_dump_json(include={"forecast", "options", *weather}))
