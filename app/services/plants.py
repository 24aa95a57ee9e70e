"""Plants and their revisions."""

from datetime import datetime

from pydantic import ConfigDict, Field
from sqlalchemy import select, tuple_
from sqlalchemy.orm import Session

from app.db.base import utc_now
from app.db.tables.bid import BidRow
from app.db.tables.plant import HistoryRow, PlantRevisionRow, PlantRow
from app.services.errors import ConflictError, NotFoundError
from app.services.paging import Page, Paging, page_of
from app.services.scope import Scope
from solver.core import FieldName, Message, Name, Record
from solver.schemas import Plant


class PlantRecord(Record):
    id: str = Field(description="The plant's id, which all its revisions share")
    revision: int = Field(description="Which revision of the plant this is, counted from 1")
    created_at: datetime = Field(description="When the plant's first revision was stored")
    updated_at: datetime = Field(description="When this revision was stored")
    archived_at: datetime | None = Field(
        description="When it was archived, after which it takes no new bid or revision; null while in use"
    )


class StoredPlant(Plant, PlantRecord):
    model_config = ConfigDict(extra="ignore")


class PlantFilter(Paging):
    name: Name | None = Field(None, description="Only plants with exactly this name; all if left out")
    archived: bool = Field(False, description="True for the archived plants, in place of those in use")


def create_plant(scope: Scope, *, plant: Plant) -> StoredPlant:
    with scope.write() as session:
        session.add(row := PlantRow(tenant_id=scope.tenant_id, name=plant.name, revision=1))
        return _add_revision(session, row, plant)


def revise_plant(scope: Scope, *, plant_id: str, plant: Plant) -> StoredPlant:
    """Bids keep the revision that they were made from."""
    with scope.write() as session:
        row = scope.get(session, PlantRow, plant_id, lock=True)
        require_in_use(row)
        before = plant_of(session, row.id, row.revision)
        has_bids = session.scalar(scope.select(BidRow).where(BidRow.plant_id == row.id).limit(1))
        has_history = session.scalar(select(HistoryRow.day).where(HistoryRow.plant_id == row.id).limit(1))
        for field, bound in (("timezone", has_bids or has_history), ("currency", has_bids)):
            if bound and getattr(plant, field) != getattr(before, field):
                raise ConflictError(
                    Message(
                        "plant_in_use",
                        "{field}: must stay {value}, in which the plant's stored days are counted. Create a "
                        "new plant for the other.",
                        field=FieldName(field),
                        value=getattr(before, field),
                    ),
                    code="plant_in_use",
                )
        row.name, row.revision = plant.name, row.revision + 1
        return _add_revision(session, row, plant)


def archive_plant(scope: Scope, *, plant_id: str) -> StoredPlant:
    """All that it has stays, and its bids can still be settled. Archiving twice is no fault."""
    with scope.write() as session:
        row = scope.get(session, PlantRow, plant_id, lock=True)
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


def current_plant(session: Session, plant_id: str) -> Plant:
    return plant_of(session, plant_id, session.get_one(PlantRow, plant_id).revision)


def plant_of(session: Session, plant_id: str, revision: int) -> Plant:
    """For an id that a row of the tenant's has supplied."""
    return Plant.model_validate(session.get_one(PlantRevisionRow, (plant_id, revision)).plant)


def latest_plant(scope: Scope, plant_id: str) -> tuple[PlantRow, Plant]:
    with scope.read() as session:
        row = scope.get(session, PlantRow, plant_id)
        return row, plant_of(session, row.id, row.revision)


def _add_revision(session: Session, row: PlantRow, plant: Plant) -> StoredPlant:
    session.flush()
    document = plant.model_dump(mode="json", include=set(Plant.model_fields))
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
        **revision.plant,
    )
