"""The words for stored things and their states, as parts of the services' messages."""

from app.db.tables.announcement import AnnouncementRow
from app.db.tables.backtest import BacktestRow
from app.db.tables.bid import BidRow
from app.db.tables.job import Status
from app.db.tables.operation import AwardRow, OfferCurveRow, RedispatchRow, SettlementRow
from app.db.tables.owned import Owned
from app.db.tables.plant import PlantRow
from app.db.tables.reading import OutageRow
from app.db.tables.webhook import DeliveryRow, WebhookRow
from app.services.errors import ConflictError
from solver.core import Message

NOUNS: dict[type[Owned], Message] = {
    PlantRow: Message("plant", "plant"),
    AnnouncementRow: Message("announcement", "announcement"),
    BidRow: Message("bid", "bid"),
    AwardRow: Message("award", "award"),
    RedispatchRow: Message("redispatch", "redispatch"),
    SettlementRow: Message("settlement", "settlement"),
    OfferCurveRow: Message("offer_curve", "offer curve"),
    BacktestRow: Message("backtest", "backtest"),
    OutageRow: Message("outage", "outage"),
    WebhookRow: Message("webhook", "webhook"),
    DeliveryRow: Message("webhook_delivery", "webhook delivery"),
}
STATUSES: dict[Status, Message] = {
    "queued": Message("queued", "queued"),
    "running": Message("running", "running"),
    "succeeded": Message("succeeded", "succeeded"),
    "failed": Message("failed", "failed"),
    "cancelled": Message("cancelled", "cancelled"),
}


def already_ended(table: type[Owned], status: Status) -> ConflictError:
    message = Message(
        "already_ended",
        "The {noun} has already {status}; it cannot be cancelled.",
        noun=NOUNS[table],
        status=STATUSES[status],
    )
    return ConflictError(message, code=message.code)
