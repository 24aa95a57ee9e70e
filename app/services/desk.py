"""What the operator's pages ask across all plants, each in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow, SettlementRow
from app.db.tables.plant import HistoryRow, PlantRevisionRow, PlantRow
from app.services.bid_documents import Bid, BidRequest, BidState
from app.services.bid_jobs import case_document
from app.services.bids import bid_state, bid_view
from app.services.forecasts import announcement_of, draft_bid, queue_bids
from app.services.plants import latest_plant
from app.services.scope import Scope
from solver.core import parse
from solver.schemas import Case


@dataclass(frozen=True)
class PlantName:
    id: str
    name: str
    timezone: str
    currency: str

    def today(self, now: datetime) -> date:
        return now.astimezone(ZoneInfo(self.timezone)).date()


@dataclass(frozen=True)
class Outlook:
    """A plant's coming day."""

    plant: PlantName
    day: date
    announcement_id: str | None
    """That of its bid, or else the newest that the plant could answer."""
    newer_announcement_id: str | None
    """One that came after the bid's, and may correct it."""
    closes_at: datetime | None
    bid: BidState | None
    """Its bid of record, or else its latest that was not cancelled."""


@dataclass(frozen=True)
class Unsettled:
    bid: BidState
    outdated: bool
    """It was settled, but before its latest award."""


@dataclass(frozen=True)
class Agenda:
    plants: dict[str, PlantName]
    tomorrow: list[Outlook]
    today: list[BidState]
    """Bids of record that are being delivered."""
    failures: list[BidState]
    """For today or later, where no newer bid has been tried."""
    unsettled: list[Unsettled]


def plant_names(scope: Scope) -> dict[str, PlantName]:
    latest = (PlantRevisionRow.plant_id == PlantRow.id) & (PlantRevisionRow.revision == PlantRow.revision)
    query = scope.select(PlantRow).join(PlantRevisionRow, latest).order_by(PlantRow.name, PlantRow.id)
    with scope.read() as session:
        rows = session.execute(query.add_columns(PlantRevisionRow.plant))
        return {row.id: PlantName(row.id, row.name, p["timezone"], p["currency"]) for row, p in rows}


def get_agenda(scope: Scope, *, now: datetime) -> Agenda:
    plants = plant_names(scope)
    today = {plant.id: plant.today(now) for plant in plants.values()}
    first = min(today.values(), default=now.date())
    by_day: dict[tuple[str, date], list[BidRow]] = defaultdict(list)
    with scope.read() as session:
        coming = scope.select(BidRow).where(BidRow.day >= first, BidRow.status != "cancelled")
        for row in session.scalars(coming.order_by(BidRow.id.desc())):
            if row.day >= today.get(row.plant_id, date.max):
                by_day[row.plant_id, row.day].append(row)
        near = scope.select(AnnouncementRow).where(AnnouncementRow.day.between(first, first + timedelta(3)))
        announcements = session.scalars(near.order_by(AnnouncementRow.id.desc())).all()
        unsettled = [u for u in _unsettled(scope, session) if u.bid.day < today.get(u.bid.plant_id, date.min)]
    tomorrow = {plant_id: day + timedelta(days=1) for plant_id, day in today.items()}
    return Agenda(
        plants=plants,
        tomorrow=[
            _outlook(plants[plant_id], day, by_day.get((plant_id, day), []), announcements)
            for plant_id, day in tomorrow.items()
        ],
        today=[bid_state(row) for key in today.items() for row in by_day.get(key, []) if row.submitted_at],
        failures=[bid_state(rows[0]) for rows in by_day.values() if rows[0].status == "failed"],
        unsettled=unsettled,
    )


def _outlook(
    plant: PlantName, day: date, bids: Sequence[BidRow], announcements: Sequence[AnnouncementRow]
) -> Outlook:
    # A failed attempt has its own list, and must not hide a curve that can still be sent.
    bid = min(bids, key=lambda row: (row.submitted_at is None, row.status == "failed"), default=None)

    def fits(row: AnnouncementRow) -> bool:
        return row.day == day and all(
            row.announcement.get(name) in (None, getattr(plant, name)) for name in ("timezone", "currency")
        )

    newest = next(filter(fits, announcements), None)
    found = next((row for row in announcements if bid and row.id == bid.announcement_id), newest)
    closes_at = found.announcement.get("closes_at") if found else None
    return Outlook(
        plant=plant,
        day=day,
        announcement_id=found.id if found else None,
        newer_announcement_id=newest.id if newest and found and newest.id > found.id else None,
        closes_at=datetime.fromisoformat(closes_at) if closes_at else None,
        bid=bid_state(bid) if bid else None,
    )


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


def history_extent(scope: Scope, *, plant_id: str) -> tuple[int, date | None, date | None]:
    """How many days of history a plant has, and the first and last."""
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        query = select(func.count(), func.min(HistoryRow.day), func.max(HistoryRow.day))
        count, first, last = session.execute(query.where(HistoryRow.plant_id == plant.id)).one()
    return count, first, last


def get_given_case(scope: Scope, *, bid_id: str) -> Case:
    """A bid's inputs as they were posted, before anything was learned from the history."""
    with scope.read() as session:
        return Case.model_validate(case_document(session, scope.get(session, BidRow, bid_id), as_given=True))


def create_reviewed_bid(scope: Scope, *, plant_id: str, request: Any, notes: Sequence[str]) -> Bid:
    """For a forecast that was read from a file and looked at first. `notes` say how it was read."""
    row, plant = latest_plant(scope, plant_id)
    request = parse(BidRequest, request, plant=plant)
    draft = draft_bid(scope, row, plant, announcement_of(scope, request.announcement_id), request, notes)
    with scope.write() as session:
        return bid_view(session, queue_bids(scope, session, [draft])[0])
