"""What follows a bid: awards, re-dispatches, settlements and price-quantity curves."""

from decimal import Decimal

from sqlalchemy import ForeignKey, ForeignKeyConstraint, Index, String, UniqueConstraint, false
from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Json
from app.db.tables.owned import Owned


class Revised(Owned):
    """Never changed: posting again adds the bid's next revision."""

    __abstract__ = True

    bid_id: Mapped[str] = mapped_column(ForeignKey("bids.id"), sort_order=-1)
    revision: Mapped[int] = mapped_column(sort_order=-1)


class AwardRow(Revised):
    __tablename__ = "awards"
    __table_args__ = (UniqueConstraint("bid_id", "revision"),)

    award: Mapped[Json]
    outcome: Mapped[Json]


class RedispatchRow(Revised):
    __tablename__ = "redispatches"
    __table_args__ = (UniqueConstraint("bid_id", "revision"),)

    first_interval: Mapped[int]
    state: Mapped[Json] = mapped_column(deferred=True)
    redispatch: Mapped[Json]


class SettlementRow(Revised):
    __tablename__ = "settlements"
    __table_args__ = (UniqueConstraint("bid_id", "revision"),)

    source: Mapped[str] = mapped_column(String(16))
    award_revision: Mapped[int | None]
    is_provisional: Mapped[bool] = mapped_column(default=False, server_default=false())
    income: Mapped[Decimal]
    penalty: Mapped[Decimal]
    measurements: Mapped[Json] = mapped_column(deferred=True)
    settlement: Mapped[Json]


class OfferCurveRow(Owned):
    """It has the id of its job, whose row holds the state and the result."""

    __tablename__ = "offer_curves"
    __table_args__ = (ForeignKeyConstraint(["id"], ["jobs.id"]), Index(None, "bid_id", "id"))

    bid_id: Mapped[str] = mapped_column(ForeignKey("bids.id"))
    request: Mapped[Json]
