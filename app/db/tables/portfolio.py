"""A portfolio's members, and the plants that they made up when something was solved for them."""

from datetime import date

from sqlalchemy import ForeignKey, Index, String
from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Base, Json
from app.db.tables.owned import Owned


class MemberRow(Owned):
    """A run of days on which a plant is a portfolio's site, on the same terms.

    It changes under the portfolio's lock and then the plant's.
    """

    __tablename__ = "members"
    __table_args__ = (Index(None, "portfolio_id", "id"), Index(None, "plant_id"))

    portfolio_id: Mapped[str] = mapped_column(ForeignKey("plants.id"))
    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"))
    site: Mapped[str] = mapped_column(String(200))
    owner: Mapped[str | None] = mapped_column(String(200))
    contract: Mapped[Json | None]
    first_day: Mapped[date]
    last_day: Mapped[date | None]


class RosterRow(Base):
    """A portfolio with its members written out as sites. It never changes, and its id is its digest."""

    __tablename__ = "rosters"

    id: Mapped[str] = mapped_column(String(64), primary_key=True)
    plant: Mapped[Json]


class RosterSiteRow(Base):
    __tablename__ = "roster_sites"
    __table_args__ = (Index(None, "plant_id"),)

    roster_id: Mapped[str] = mapped_column(ForeignKey("rosters.id"), primary_key=True)
    site: Mapped[str] = mapped_column(String(200), primary_key=True)
    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"))
