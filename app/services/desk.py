"""What the operator's pages ask across all plants, each in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import case, func, select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.automatic import AutomaticRow
from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow, SettlementRow
from app.db.tables.plant import HistoryRow, PlantRevisionRow, PlantRow
from app.db.tables.portfolio import MemberRow
from app.db.tables.reading import FeedRow
from app.services.bid_documents import BidState
from app.services.bid_jobs import awaits_case, case_document
from app.services.bids import bid_state
from app.services.history_contents import is_measured
from app.services.history_reading import latest_interval_minutes
from app.services.history_rows import count_measured_days, stored_dates
from app.services.plants import AT_LATEST_REVISION, latest_document
from app.services.rosters import get_roster, roster_near, stored_roster
from app.services.scope import Scope
from solver.core import InputError, Timeline
from solver.learning import NEEDED_DAYS, days_for_risk
from solver.schemas import Case, OpenCase
from solver.workflows import DEFAULT_RISK

DAYS_FOR_FORECAST = NEEDED_DAYS
DAYS_FOR_USUAL_RISK = NEEDED_DAYS + days_for_risk(DEFAULT_RISK)
"""The first days have no forecast, and so no error to learn from."""
_FINEST_MINUTES = 5


@dataclass(frozen=True)
class PlantName:
    id: str
    name: str
    timezone: str
    currency: str
    archived: bool
    is_portfolio: bool = False

    def today(self, now: datetime) -> date:
        return now.astimezone(ZoneInfo(self.timezone)).date()


@dataclass(frozen=True)
class ComingDay:
    """An announcement that a plant can still answer; or its tomorrow, if nothing is announced for that."""

    plant: PlantName
    day: date
    announcement_id: str | None = None
    name: str | None = None
    closes_at: datetime | None = None
    bid: BidState | None = None
    """Its bid of record under the announcement, or else its latest that was not cancelled."""
    earlier_bid_id: str | None = None
    """A bid under an announcement that this one replaced, to start from."""
    starts_at: datetime | None = None
    """When its first window opens, if it was announced on its own day."""

    @property
    def due(self) -> datetime:
        """With no deadline, a bid is due when its day begins; or its event, if that was called later."""
        midnight = datetime.combine(self.day, time(), ZoneInfo(self.plant.timezone))
        return self.closes_at or self.starts_at or midnight

    def is_open(self, now: datetime) -> bool:
        submitted = self.bid is not None and self.bid.submitted_at is not None
        return self.announcement_id is not None and not submitted and self.due > now


@dataclass(frozen=True)
class Unsettled:
    bid: BidState
    outdated: bool
    """It was settled, but before its latest award."""


@dataclass(frozen=True)
class Agenda:
    plants: dict[str, PlantName]
    coming: list[ComingDay]
    """Those that are still to be submitted come first, and among them the soonest due."""
    lapsed: list[BidState]
    """Bids of record for today or later whose announcement was superseded or cancelled."""
    today: list[BidState]
    """Bids of record that are being delivered."""
    failures: list[BidState]
    """For today or later, where no newer bid has been tried."""
    unsettled: list[Unsettled]


def plant_names(scope: Scope) -> dict[str, PlantName]:
    query = (
        scope.select(PlantRow).join(PlantRevisionRow, AT_LATEST_REVISION).order_by(PlantRow.name, PlantRow.id)
    )
    with scope.read() as session:
        rows = session.execute(query.add_columns(PlantRevisionRow.plant))
        return {row.id: _name_of(row, document) for row, document in rows}


def plant_name(scope: Scope, *, plant_id: str) -> PlantName:
    with scope.read() as session:
        return _name_of(row := scope.get(session, PlantRow, plant_id), latest_document(session, row))


def _name_of(row: PlantRow, document: Json) -> PlantName:
    archived = row.archived_at is not None
    return PlantName(row.id, row.name, document["timezone"], document["currency"], archived, row.is_portfolio)


def get_agenda(scope: Scope, *, now: datetime) -> Agenda:
    plants = plant_names(scope)
    today = {plant.id: plant.today(now) for plant in plants.values()}
    first = min(today.values(), default=now.date())
    with scope.read() as session:
        query = scope.select(BidRow).where(BidRow.day >= first, BidRow.status != "cancelled")
        rows = session.scalars(query.order_by(BidRow.id.desc()))
        bids = [row for row in rows if row.day >= today.get(row.plant_id, date.max)]
        ahead = scope.select(AnnouncementRow).where(AnnouncementRow.day >= first)
        announcements = {row.id: row for row in session.scalars(ahead.order_by(AnnouncementRow.id))}
        unsettled = [u for u in _unsettled(scope, session) if u.bid.day < today.get(u.bid.plant_id, date.min)]
        members = defaultdict[str, list[MemberRow]](list)
        for member in session.scalars(
            scope.select(MemberRow).where(func.coalesce(MemberRow.last_day, first) >= first)
        ):
            members[member.plant_id].append(member)
    answers: dict[tuple[str, str], list[BidRow]] = defaultdict(list)
    for row in bids:
        answers[row.plant_id, row.announcement_id].append(row)
    in_use = [plant for plant in plants.values() if not plant.archived]
    coming = [
        coming_day for plant in in_use for coming_day in _coming_days(plant, now, announcements, answers)
    ]
    # A member's day is its portfolio's to answer.
    coming = [
        each
        for each in coming
        if each.bid
        or not any(run.first_day <= each.day <= (run.last_day or date.max) for run in members[each.plant.id])
    ]
    of_record = [row for row in bids if row.submitted_at]
    return Agenda(
        plants=plants,
        coming=sorted(coming, key=lambda coming_day: (not coming_day.is_open(now), coming_day.due)),
        lapsed=[bid_state(row) for row in of_record if row.announcement_status != "current"],
        today=[bid_state(row) for row in of_record if row.day == today[row.plant_id]],
        failures=[
            bid_state(row)
            for row, *_ in answers.values()
            if (row.status, row.announcement_status) == ("failed", "current")
            and not plants[row.plant_id].archived
        ],
        unsettled=unsettled,
    )


def open_announcements(scope: Scope, *, plant_id: str, now: datetime) -> list[ComingDay]:
    """Those that the plant can still answer, soonest due first."""
    plant = plant_name(scope, plant_id=plant_id)
    first, answers = plant.today(now), defaultdict[tuple[str, str], list[BidRow]](list)
    with scope.read() as session:
        ahead = scope.select(AnnouncementRow).where(AnnouncementRow.day >= first)
        announcements = {each.id: each for each in session.scalars(ahead.order_by(AnnouncementRow.id))}
        own = BidRow.plant_id == plant.id, BidRow.day >= first, BidRow.status != "cancelled"
        for bid in session.scalars(scope.select(BidRow).where(*own).order_by(BidRow.id.desc())):
            answers[plant.id, bid.announcement_id].append(bid)
    found = () if plant.archived else _coming_days(plant, now, announcements, answers)
    return sorted((each for each in found if each.is_open(now)), key=lambda each: each.due)


def _coming_days(
    plant: PlantName,
    now: datetime,
    announcements: Mapping[str, AnnouncementRow],
    answers: Mapping[tuple[str, str], Sequence[BidRow]],
) -> Iterator[ComingDay]:
    today = plant.today(now)
    fitting = [
        row
        for row in announcements.values()
        if row.status == "current"
        and all(row.announcement.get(key) in (None, getattr(plant, key)) for key in ("timezone", "currency"))
    ]
    for row in fitting:
        # A failed attempt has its own list, and must not hide a curve that can still be sent.
        own = answers.get((plant.id, row.id), ())
        bid = min(own, key=lambda bid: (bid.submitted_at is None, bid.status == "failed"), default=None)
        earlier, before = None, announcements.get(row.supersedes or "")
        while before is not None and earlier is None:
            earlier = next(iter(answers.get((plant.id, before.id), ())), None)
            before = announcements.get(before.supersedes or "")
        closes_at = row.announcement.get("closes_at")
        coming_day = ComingDay(
            plant=plant,
            day=row.day,
            announcement_id=row.id,
            name=row.announcement.get("name"),
            closes_at=datetime.fromisoformat(closes_at) if closes_at else None,
            bid=bid_state(bid) if bid else None,
            earlier_bid_id=earlier.id if earlier else None,
            starts_at=_first_window(plant, row) if plant.today(row.created_at) == row.day else None,
        )
        if row.day > today or (row.day == today and coming_day.is_open(now)):
            yield coming_day
    tomorrow = today + timedelta(days=1)
    if all(row.day != tomorrow for row in fitting):
        yield ComingDay(plant, tomorrow)


def _first_window(plant: PlantName, row: AnnouncementRow) -> datetime | None:
    timeline = Timeline(row.day, plant.timezone, _FINEST_MINUTES)
    with suppress(InputError):  # No bid can be made for such windows.
        spans = [timeline.span(each["start"], each["end"], ()) for each in row.announcement["windows"]]
        return min((timeline.starts[int(span.argmax())] for span in spans if span.any()), default=None)
    return None


def _unsettled(scope: Scope, session: Session) -> list[Unsettled]:
    # Awards only gain revisions, so the highest one that a meter was settled against is the latest.
    settled = (
        select(func.max(func.coalesce(SettlementRow.award_revision, 0)))
        .where(SettlementRow.bid_id == BidRow.id, SettlementRow.source == "meter")
        .scalar_subquery()
    )
    awarded = select(func.max(AwardRow.revision)).where(AwardRow.bid_id == BidRow.id).scalar_subquery()
    query = scope.select(BidRow).add_columns(settled).where(BidRow.submitted_at.is_not(None))
    rows = session.execute(
        query.where(func.coalesce(settled, -1) < func.coalesce(awarded, 0)).order_by(BidRow.day, BidRow.id)
    )
    return [Unsettled(bid_state(row), outdated=revision is not None) for row, revision in rows]


def running_plants(scope: Scope) -> dict[str, bool]:
    """Those that are automatic or have sent readings, each with whether it is automatic."""
    is_on = AutomaticRow.tenant_id == scope.tenant_id, AutomaticRow.enabled_at.is_not(None)
    has_feed = select(FeedRow.plant_id).where(FeedRow.plant_id == PlantRow.id).exists()
    heard = scope.select(PlantRow).with_only_columns(PlantRow.id).where(has_feed)
    with scope.read() as session:
        automatic = session.scalars(select(AutomaticRow.plant_id).where(*is_on)).all()
        return dict.fromkeys(session.scalars(heard), False) | dict.fromkeys(automatic, True)


def count_submitted(scope: Scope, *, announcement_id: str) -> int:
    """The bids of record under an announcement, and under those that it replaced in turn."""
    with scope.read() as session:
        ids = [announcement_id]
        while earlier := scope.get(session, AnnouncementRow, ids[-1]).supersedes:
            ids.append(earlier)
        under = BidRow.tenant_id == scope.tenant_id, BidRow.announcement_id.in_(ids)
        return session.execute(select(func.count(BidRow.submitted_at)).where(*under)).scalar_one()


def history_counts(scope: Scope) -> dict[str, int]:
    """On how many days each plant was measured, counted no further than a bid needs."""
    some = select(HistoryRow.day).where(HistoryRow.plant_id == PlantRow.id, is_measured()).correlate(PlantRow)
    enough = some.order_by(HistoryRow.day).offset(DAYS_FOR_USUAL_RISK - 1).limit(1).scalar_subquery()
    count = some.with_only_columns(func.count()).scalar_subquery()
    query = scope.select(PlantRow).with_only_columns(
        PlantRow.id, case((enough.is_(None), count), else_=DAYS_FOR_USUAL_RISK)
    )
    with scope.read() as session:
        counts = dict(session.execute(query).all())
        for row in session.scalars(scope.select(PlantRow).where(PlantRow.is_portfolio)).all():
            roster = roster_near(session, row)
            counts[row.id] = count_measured_days(
                session, roster, before=date.max, at_most=DAYS_FOR_USUAL_RISK
            )
    return counts


def measured_days(scope: Scope, *, plant_id: str, before: date | None = None) -> int:
    """The same for one plant."""
    roster = get_roster(scope, plant_id, before)
    with scope.read() as session:
        return count_measured_days(session, roster, before=before or date.max, at_most=DAYS_FOR_USUAL_RISK)


def history_extent(scope: Scope, *, plant_id: str) -> tuple[int, date | None, date | None]:
    """How many days of history a plant has, and the first and last."""
    roster = get_roster(scope, plant_id)
    with scope.read() as session:
        dates = stored_dates(session, roster)
    return len(dates), min(dates, default=None), max(dates, default=None)


def get_case_so_far(scope: Scope, *, bid_id: str) -> Case | OpenCase:
    """What a bid is solved from; until the history has completed that, what was posted, with its interval."""
    with scope.read() as session:
        row = scope.get(session, BidRow, bid_id)
        document = case_document(session, row)
        if not awaits_case(session, row):
            return Case.model_validate(document)
        posted = OpenCase.model_validate(document)
        minutes = posted.forecast.interval_minutes or latest_interval_minutes(
            session, stored_roster(session, row), posted
        )
    forecast = posted.forecast.model_copy(update={"interval_minutes": minutes})
    return posted.model_copy(update={"forecast": forecast})
