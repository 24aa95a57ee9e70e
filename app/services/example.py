"""The example plant and its day."""

from app.db.base import Json
from app.db.engine import Database
from app.db.tables.bid import BidRow
from app.db.tables.plant import PlantRow
from app.db.tables.tenant import FIRST_TENANT_ID, TenantRow
from app.files import load_document
from app.resources import resource_folder
from app.services.announcements import create_announcement
from app.services.forecasts import create_bid
from app.services.plants import create_plant
from app.services.scope import Scope
from app.settings import Settings
from solver.schemas import Case


def example_case() -> Json:
    case: Json = load_document(resource_folder("examples") / "sunny.json")
    return case


def seed(database: Database) -> str:
    """Store the example and queue its bid, unless that was done before. Returns the bid's id."""
    scope, document = Scope(database, Settings(), FIRST_TENANT_ID), example_case()
    case = Case.model_validate(document)
    with scope.write() as session:
        # The lock keeps two servers that start together from storing it twice.
        session.get_one(TenantRow, scope.tenant_id, with_for_update={"key_share": True})
        query = scope.select(BidRow).join(PlantRow, PlantRow.id == BidRow.plant_id)
        if stored := session.scalar(
            query.where(PlantRow.name == case.plant.name).order_by(BidRow.id).limit(1)
        ):
            return stored.id
        plant = create_plant(scope, plant=case.plant)
        announcement = create_announcement(scope, announcement=case.announcement)
        request = {**document["forecast"], "announcement_id": announcement.id}
        return create_bid(scope, plant_id=plant.id, request=request).id
