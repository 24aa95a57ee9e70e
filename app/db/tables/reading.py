"""What plants report as they run: samples, and outages. They change under their plant's lock."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index, LargeBinary, String
from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Base, Json
from app.db.tables.owned import Owned

OutageSource = Literal["posted", "readings"]


class FeedRow(Base):
    """The readings of a plant whose names begin alike, so that each site's are written apart."""

    __tablename__ = "feeds"

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"), primary_key=True)
    prefix: Mapped[str] = mapped_column(String(200), primary_key=True)
    """What stands before the first `/` of its names; empty if they have none."""
    latest: Mapped[Json]
    """By name, its newest sample as `[Unix milliseconds, value]`, or null. A name's place is its number."""


class SampleHourRow(Base):
    """An hour of a feed, packed as app.services.live.samples does it."""

    __tablename__ = "sample_hours"

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"), primary_key=True)
    hour: Mapped[int] = mapped_column(primary_key=True, index=True)
    """Counted from 1970 in UTC."""
    prefix: Mapped[str] = mapped_column(String(200), primary_key=True)
    due_at: Mapped[datetime | None] = mapped_column(index=True)
    """When the history has to take it up; null if it has."""
    means: Mapped[bytes] = mapped_column(LargeBinary)
    samples: Mapped[bytes] = mapped_column(LargeBinary)


class OutageRow(Owned):
    """A portfolio's member holds its own, with no `site`."""

    __tablename__ = "outages"
    __table_args__ = (Index(None, "plant_id", "ends_at"),)

    plant_id: Mapped[str] = mapped_column(ForeignKey("plants.id"))
    site: Mapped[str | None] = mapped_column(String(200))
    device: Mapped[str | None] = mapped_column(String(200))
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime | None]
    share: Mapped[float | None]
    """Null if it only caps the import."""
    import_limit_kw: Mapped[float | None]
    source: Mapped[OutageSource] = mapped_column(String(16))
    note: Mapped[str | None] = mapped_column(String(200))
