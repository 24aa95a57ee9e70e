"""Which stored plant is to hold a reading that is posted under some name."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from sqlalchemy import Text, bindparam, select, type_coerce
from sqlalchemy.orm import Session

from app.db.tables.plant import PlantRevisionRow, PlantRow
from app.db.tables.portfolio import MemberRow
from app.db.types import VersionedJson
from app.files.options import shown
from app.services.live.feeds import StoredName
from app.services.live.names import OF_A_PORTFOLIO, Measurand, measurands_of, spelled_in, unknown_reading
from app.services.plants import AT_LATEST_REVISION
from solver.core import Message
from solver.schemas import Plant

_DOCUMENT = type_coerce(PlantRevisionRow.plant, Text)
_REVISION = select(_DOCUMENT).filter_by(plant_id=bindparam("plant_id"), revision=bindparam("revision"))
_MOST_HINTS = 20
"""Finding a like name takes long in a large plant."""


@dataclass(frozen=True)
class Address:
    stored: StoredName
    measurand: Measurand
    until: datetime | None = None
    """When its site leaves the portfolio."""


class AddressBook:
    """A plant's or a portfolio's."""

    def __init__(self, session: Session, row: PlantRow, names: Collection[str] | None = None) -> None:
        """With `names`, a portfolio's knows the readings only of the members that they begin with."""
        revision = {"plant_id": row.id, "revision": row.revision}
        self.timezone, self._own = _read(session.connection().execute(_REVISION, revision).scalar_one())
        self._plant_id, self._hints = row.id, 0
        self._members: dict[str, tuple[str, date | None]] = {}
        self._of_members: dict[str, dict[str, Measurand]] = {}
        if not row.is_portfolio:
            return
        runs = select(MemberRow.site, MemberRow.plant_id, MemberRow.last_day).filter_by(portfolio_id=row.id)
        for site, plant_id, last_day in session.execute(runs.order_by(MemberRow.first_day)):
            self._members[site] = plant_id, last_day
        sites = self._members.keys() if names is None else {name.partition("/")[0] for name in names}
        wanted = [plant_id for site, (plant_id, _) in self._members.items() if site in sites]
        documents = select(PlantRow.id, _DOCUMENT).join(PlantRevisionRow, AT_LATEST_REVISION)
        for plant_id, text in session.execute(documents.where(PlantRow.id.in_(wanted))):
            self._of_members[plant_id] = _read(text)[1]

    def units(self) -> dict[str, str]:
        """Of every name that it knows."""
        found = {name: each.unit for name, each in self._own.items()}
        for site, (plant_id, _) in self._members.items():
            found |= {
                f"{site}/{name}": each.unit for name, each in self._of_members.get(plant_id, {}).items()
            }
        return found

    def find(self, name: str) -> Address | Message:
        """A message says that the plant has no such reading."""
        site, slash, own = name.partition("/")
        if not (slash and site in self._members):
            if spelled := spelled_in(self._own, name):
                return Address(StoredName(self._plant_id, spelled), self._own[spelled])
            if slash and self._members:
                return self._unknown(name, [f"{each}/{own}" for each in self._members])
            return self._unknown(name, self._own)
        plant_id, last_day = self._members[site]
        if not (spelled := spelled_in(known := self._of_members[plant_id], own)):
            return self._unknown(name, [f"{site}/{each}" for each in known])
        until = None
        if last_day:
            until = datetime.combine(last_day + timedelta(days=1), time(), ZoneInfo(self.timezone))
        return Address(StoredName(plant_id, spelled), known[spelled], until)

    def _unknown(self, name: str, known: Collection[str]) -> Message:
        self._hints += 1
        if self._hints > _MOST_HINTS:
            return Message("unknown_reading", "the plant has no reading {name}", name=shown(name))
        return unknown_reading(name, known)


def _read(stored: str) -> tuple[str, dict[str, Measurand]]:
    return _small(stored) if len(stored) < _SMALL_CHARACTERS else _large(stored)


def _zone_and_measurands(stored: str) -> tuple[str, dict[str, Measurand]]:
    column = PlantRevisionRow.plant.type
    assert isinstance(column, VersionedJson)
    document = column.decoded(stored)
    if not (document.get("devices") or document.get("sites")):
        return document["timezone"], OF_A_PORTFOLIO
    return document["timezone"], measurands_of(Plant.model_validate(document))


# A gateway posts every minute, and its plant seldom changes.
_SMALL_CHARACTERS = 10_000
_small, _large = (lru_cache(maxsize=size)(_zone_and_measurands) for size in (10_000, 16))
