"""Which of a plant's meters and levels have gone quiet, and telling of that once."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

from pydantic import Field
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.automatic import AutomaticRow
from app.db.tables.plant import PlantRow
from app.db.tables.webhook import AlertType
from app.services.automatic.look import Look
from app.services.live.states import Reported
from app.services.rosters import Roster
from app.services.webhooks.outbox import tell
from solver.core import Record

_MOST_NAMED = 100
_SOON, _SELDOM = timedelta(minutes=1), timedelta(minutes=5)
"""How often it asks whether they are back: soon in the first hour, and if the plant has few sites."""
_FEW_SITES = 100


class ChangedReadings(Record):
    names: list[str] = Field(description="The first 100 of the readings that it is about")
    sites: list[str] = Field(description="The sites that they belong to. Empty for the plant's own")


@dataclass(frozen=True)
class Staleness:
    stale: dict[str, list[str]]
    """By site, or "" for the plant's own."""
    is_total: bool
    """Whether no site is left that can be steered by its readings."""
    changes_at: datetime
    """When it is worth asking again."""
    levels_heard: dict[str, datetime | None]
    """By storage, the time of its level's newest sample."""

    @property
    def names(self) -> list[str]:
        return sorted(name for own in self.stale.values() for name in own)


def staleness_of(session: Session, roster: Roster, after_minutes: int, now: datetime) -> Staleness:
    """Series do not count: one that is missing keeps its forecast, and PV is often silent all night."""
    reported, limit = Reported(session, roster), timedelta(minutes=after_minutes)
    stale, watched, times = defaultdict[str, list[str]](list), set[str](), [now + limit]
    levels = dict[str, datetime | None]()
    for name, heard_at in reported.heard_at().items():
        if (each := reported.measurands[name]).quantity == "level_kwh":
            levels[each.device] = heard_at
        if each.kind == "series" or (
            heard_at is None and each.kind == "level" and each.quantity != "level_kwh"
        ):
            continue
        watched.add(site := site_of(roster, name))
        if heard_at and heard_at + limit > now:
            times.append(heard_at + limit)
        else:
            stale[site].append(name)
            is_recent = heard_at and now - heard_at < limit + timedelta(hours=1)
            times.append(now + (_SOON if is_recent and len(roster.plant.sites) <= _FEW_SITES else _SELDOM))
    is_total = bool(stale) and stale.keys() >= (watched - {""} or watched)
    return Staleness(dict(stale), is_total, min(times), levels)


def site_of(roster: Roster, name: str) -> str:
    """Of a reading or a device."""
    site, slash, _ = name.partition("/")
    return site if slash and roster.plant.sites else ""


def is_silent(roster: Roster, staleness: Staleness, device: str) -> bool:
    """Such a site must seem so to the engine, which then counts on nothing from it."""
    return not staleness.is_total and bool(site := site_of(roster, device)) and site in staleness.stale


def tell_changes(look: Look, found: Staleness) -> None:
    """A site is told of when its first reading goes stale, and when its last comes back."""
    with look.scope.read() as session:
        if session.get_one(AutomaticRow, look.plant.id).stale.keys() == found.stale.keys():
            return
    with look.scope.write() as session:
        look.scope.get(session, PlantRow, look.plant.id, lock=True)
        row = session.get_one(AutomaticRow, look.plant.id)
        told, row.stale = row.stale, found.stale
        changes: list[tuple[AlertType, Json, Json]] = [
            ("readings.stale", found.stale, told),
            ("readings.resumed", told, found.stale),
        ]
        for kind, these, those in changes:
            if sites := sorted(these.keys() - those.keys()):
                names = [name for site in sites for name in these[site]][:_MOST_NAMED]
                data = ChangedReadings(names=names, sites=[site for site in sites if site])
                tell(session, kind, tenant_id=look.plant.tenant_id, plant_id=look.plant.id, data=data)
