"""Plants and their revisions."""

from collections.abc import Collection
from datetime import date, datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, ModelWrapValidatorHandler, model_validator
from sqlalchemy import select, tuple_
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.plant import HistoryRow, PlantRevisionRow, PlantRow
from app.db.tables.portfolio import MemberRow, RosterSiteRow
from app.services.errors import ConflictError, NotFoundError
from app.services.paging import Page, Paging, page_of
from app.services.portfolio_documents import misfits, portfolio_document
from app.services.scope import Scope
from solver.core import FieldName, Message, Name, Record, parse
from solver.schemas import Plant


class PlantRecord(Record):
    id: str = Field(description="The plant's id, which all its revisions share")
    revision: int = Field(description="Which revision of the plant this is, counted from 1")
    created_at: datetime = Field(description="When the plant's first revision was stored")
    updated_at: datetime = Field(description="When this revision was stored")
    archived_at: datetime | None = Field(
        description="When it was archived, after which it takes no new bid or revision; null while in use"
    )
    is_portfolio: bool = Field(
        False, description="Whether its sites are other stored plants, which join and leave by date"
    )


class StoredPlant(Plant, PlantRecord):
    model_config = ConfigDict(extra="ignore")

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        """In place of a plant's checks: it passed them when stored, and a portfolio has no devices."""
        return handler(data)


AT_LATEST_REVISION = (PlantRevisionRow.plant_id == PlantRow.id) & (
    PlantRevisionRow.revision == PlantRow.revision
)
"""Joins each plant to its present document."""


class PlantFilter(Paging):
    name: Name | None = Field(None, description="Only plants with exactly this name; all if left out")
    archived: bool = Field(False, description="True for the archived plants, in place of those in use")
    is_portfolio: bool | None = Field(
        None, description="True for only the portfolios, and false for only the others; both if left out"
    )


def create_plant(scope: Scope, *, plant: Plant) -> StoredPlant:
    return _create(scope, document_of(plant), is_portfolio=False)


def create_portfolio(scope: Scope, *, portfolio: Any) -> StoredPlant:
    """It has no members yet."""
    return _create(scope, portfolio_document(portfolio), is_portfolio=True)


def _create(scope: Scope, document: Json, *, is_portfolio: bool) -> StoredPlant:
    with scope.write() as session:
        row = PlantRow(
            tenant_id=scope.tenant_id, name=document["name"], revision=1, is_portfolio=is_portfolio
        )
        session.add(row)
        return _add_revision(session, row, document)


def revise_plant(scope: Scope, *, plant_id: str, plant: Plant | Any) -> StoredPlant:
    """Bids keep the revision that they were made from. `plant` may be decoded JSON, as a portfolio's is."""
    with scope.read() as session:
        is_portfolio = scope.get(session, PlantRow, plant_id).is_portfolio
    document = portfolio_document(plant) if is_portfolio else document_of(parse(Plant, plant))
    with scope.write() as session:
        row = scope.get(session, PlantRow, plant_id, lock=True)
        require_in_use(row)
        _require_still_fitting(session, row, document)
        before = latest_document(session, row)
        in_use = any(
            session.scalar(query.limit(1))
            for query in (
                select(BidRow.id).where(BidRow.tenant_id == scope.tenant_id, BidRow.plant_id == row.id),
                select(MemberRow.id).where(MemberRow.portfolio_id == row.id),
                select(RosterSiteRow.site).where(RosterSiteRow.plant_id == row.id),
            )
        )
        has_history = session.scalar(select(HistoryRow.day).where(HistoryRow.plant_id == row.id).limit(1))
        for field, bound in (("timezone", in_use or has_history), ("currency", in_use)):
            if bound and document[field] != before[field]:
                raise ConflictError(
                    Message(
                        "plant_in_use",
                        "{field}: must stay {value}, in which the plant's stored days are counted. Create a "
                        "new plant for the other.",
                        field=FieldName(field),
                        value=before[field],
                    ),
                    code="plant_in_use",
                )
        row.name, row.revision = document["name"], row.revision + 1
        return _add_revision(session, row, document)


def _require_still_fitting(session: Session, row: PlantRow, document: Json) -> None:
    """Also in a portfolio that it has left, whose past days it is still a site of."""
    query = select(MemberRow.portfolio_id, MemberRow.site).where(MemberRow.plant_id == row.id).distinct()
    for portfolio_id, site in session.execute(query).all():
        portfolio = latest_document(session, session.get_one(PlantRow, portfolio_id))
        for why in misfits(document, site, portfolio):
            message = Message(
                "member_must_fit",
                "The plant is a site of the portfolio '{portfolio}', so it cannot change like this: {why}",
                portfolio=portfolio["name"],
                why=why,
            )
            raise ConflictError(message, code="plant_in_use")


def archive_plant(scope: Scope, *, plant_id: str) -> StoredPlant:
    """All that it has stays, and its bids can still be settled. Archiving twice is no fault."""
    with scope.write() as session:
        row = scope.get(session, PlantRow, plant_id, lock=True)
        today = today_in(latest_document(session, row)["timezone"])
        to_come = MemberRow.plant_id == row.id, MemberRow.last_day.is_(None) | (MemberRow.last_day > today)
        if member := session.scalar(select(MemberRow).where(*to_come).limit(1)):
            message = Message(
                "still_a_member",
                "The plant is the site '{site}' of the portfolio '{portfolio}'. First give it a last day "
                "there, of today or earlier.",
                site=member.site,
                portfolio=session.get_one(PlantRow, member.portfolio_id).name,
            )
            raise ConflictError(message, code="plant_in_use")
        row.archived_at = row.archived_at or utc_now()
        return get_plant(scope, plant_id=plant_id)


def restore_plant(scope: Scope, *, plant_id: str) -> StoredPlant:
    with scope.write() as session:
        scope.get(session, PlantRow, plant_id, lock=True).archived_at = None
        return get_plant(scope, plant_id=plant_id)


def require_in_use(plant: PlantRow | StoredPlant) -> None:
    if plant.archived_at is not None:
        message = Message("plant_archived", "The plant is archived. Restore it first.")
        raise ConflictError(message, code=message.code)


def get_plant(scope: Scope, *, plant_id: str, revision: int | None = None) -> StoredPlant:
    with scope.read() as session:
        row = scope.get(session, PlantRow, plant_id)
        if revision is not None and not 1 <= revision <= row.revision:
            raise NotFoundError(
                Message(
                    "no_plant_revision",
                    "The plant has no revision {revision}; its latest is {latest}.",
                    revision=revision,
                    latest=row.revision,
                )
            )
        return _view(row, session.get_one(PlantRevisionRow, (row.id, revision or row.revision)))


def list_plants(scope: Scope, *, where: PlantFilter) -> Page[StoredPlant]:
    archived_at = PlantRow.archived_at
    query = scope.select(PlantRow).where(
        archived_at.is_not(None) if where.archived else archived_at.is_(None)
    )
    if where.name is not None:
        query = query.where(PlantRow.name == where.name)
    if where.is_portfolio is not None:
        query = query.where(PlantRow.is_portfolio == where.is_portfolio)
    with scope.read() as session:
        document = select(PlantRevisionRow.plant).filter_by(plant_id=PlantRow.id, revision=PlantRow.revision)
        rows, cursor = page_of(session, PlantRow, query, where, beside=document.scalar_subquery())
        latest = select(PlantRevisionRow).where(
            PlantRevisionRow.plant_id.in_([row.id for row in rows]),
            tuple_(PlantRevisionRow.plant_id, PlantRevisionRow.revision).in_(
                [(row.id, row.revision) for row in rows]
            ),
        )
        revisions = {revision.plant_id: revision for revision in session.scalars(latest)}
    return Page[StoredPlant](items=[_view(row, revisions[row.id]) for row in rows], next_cursor=cursor)


def get_portfolio_row(scope: Scope, session: Session, portfolio_id: str, *, lock: bool = False) -> PlantRow:
    if not (row := scope.get(session, PlantRow, portfolio_id, lock=lock)).is_portfolio:
        raise NotFoundError(
            Message("not_a_portfolio", "'{name}' is a plant, but no portfolio.", name=row.name)
        )
    return row


def lock_plants(session: Session, plant_ids: Collection[str]) -> None:
    """All at once, in one order. A portfolio is locked before its members, never with or after them."""
    if plant_ids:
        query = select(PlantRow.id).where(PlantRow.id.in_(plant_ids)).order_by(PlantRow.id)
        session.execute(query.with_for_update(key_share=True)).all()


def latest_document(session: Session, row: PlantRow) -> Json:
    """A portfolio's has no sites."""
    return session.get_one(PlantRevisionRow, (row.id, row.revision)).plant


def document_of(plant: Plant) -> Json:
    return plant.model_dump(mode="json", include=set(Plant.model_fields))


def today_in(timezone: str) -> date:
    return utc_now().astimezone(ZoneInfo(timezone)).date()


def _add_revision(session: Session, row: PlantRow, document: Json) -> StoredPlant:
    session.flush()
    session.add(revision := PlantRevisionRow(plant_id=row.id, revision=row.revision, plant=document))
    session.flush()
    return _view(row, revision)


def _view(row: PlantRow, revision: PlantRevisionRow) -> StoredPlant:
    return StoredPlant(
        id=row.id,
        revision=revision.revision,
        created_at=row.created_at,
        updated_at=revision.created_at,
        archived_at=row.archived_at,
        is_portfolio=row.is_portfolio,
        **revision.plant,
    )
