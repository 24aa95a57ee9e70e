"""Questions about ids that are asked before, or instead of, reading what they name."""

from collections.abc import Collection

from sqlalchemy import select

from app.db.engine import Database
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.backtest import BacktestRow
from app.db.tables.bid import BidRow
from app.db.tables.job import ACTIVE, Job
from app.db.tables.operation import OfferCurveRow
from app.db.tables.owned import Owned
from app.db.tables.plant import PlantRow
from app.db.tables.reading import OutageRow
from app.db.tables.webhook import WebhookRow
from app.services.scope import Scope

COLLECTIONS: dict[str, type[Owned]] = {
    "plants": PlantRow,
    "portfolios": PlantRow,
    "announcements": AnnouncementRow,
    "bids": BidRow,
    "offer-curves": OfferCurveRow,
    "backtests": BacktestRow,
    "outages": OutageRow,
    "webhooks": WebhookRow,
}


def require_own(scope: Scope, *, collection: str, row_id: str) -> None:
    with scope.read() as session:
        scope.get(session, COLLECTIONS[collection], row_id)


def unfinished(database: Database, *, job_ids: Collection[str]) -> set[str]:
    """Those of the jobs and backtests that have not ended. Each id must have been read by its tenant."""
    with database.read() as session:
        jobs = select(Job.id, Job.status).where(Job.id.in_(job_ids))
        backtests = select(BacktestRow.id, BacktestRow.status).where(BacktestRow.id.in_(job_ids))
        rows = session.execute(jobs.union_all(backtests))
        return {job_id for job_id, status in rows if status in ACTIVE}
