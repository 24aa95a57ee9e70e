"""The plant that is solved for: an ordinary one as it was stored, or a portfolio with a day's members."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from hashlib import sha256
from typing import Any

from sqlalchemy import ColumnElement, insert, select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.backtest import BacktestRow
from app.db.tables.bid import BidRow
from app.db.tables.plant import PlantRevisionRow, PlantRow
from app.db.tables.portfolio import MemberRow, RosterRow, RosterSiteRow
from app.db.types import EncodedDocument
from app.files.plant_units import site_alone
from app.services.errors import ConflictError
from app.services.plants import (
    AT_LATEST_REVISION,
    StoredPlant,
    get_plant,
    get_portfolio_row,
    latest_document,
    today_in,
)
from app.services.portfolio_documents import series_in
from app.services.scope import Scope
from solver.core import InputError, Message, parse
from solver.schemas import Plant

_USUAL_CALENDAR = Plant.model_fields["calendar"].default.model_dump(mode="json")


@dataclass(frozen=True, eq=False)
class Roster:
    """A plant, and the stored plants whose histories make up its own."""

    plant_id: str
    document: Json
    members: Mapping[str, str] | None = None
    """For a portfolio, each site's stored plant. A solved bid's lacks the sites that it left out."""
    is_of_all_days: bool = False
    """It has every site that ever was a member, of which each past day has its own."""
    whole: "Roster | None" = None
    """The portfolio, if this is a batch of its sites. A day then has that one's own meter and event."""
    weather_from: Mapping[str, str] = field(default_factory=dict)
    """For such a batch, the members whose weather stands in for the portfolio's, as `members` has them."""

    @cached_property
    def plant(self) -> Plant:
        if self.members is None:
            return Plant.model_validate(self.document)
        if not self.members:
            message = Message("no_members", "The portfolio has no members. Add some first.")
            raise ConflictError(message, code="no_members")
        try:
            return parse(Plant, self.document)
        except InputError as error:  # Together, they may pass a limit.
            raise error.under("members") from None

    @property
    def timezone(self) -> str:
        return str(self.document["timezone"])

    @cached_property
    def plant_ids(self) -> list[str]:
        return [self.plant_id, *{**(self.members or {}), **self.weather_from}.values()]

    @cached_property
    def series(self) -> dict[str, list[str]]:
        """Each member's series, by the names that its own history gives them."""
        sites = self.document["sites"] if self.members else ()
        return {site["name"]: [name.partition("/")[2] for name in series_in(site)] for site in sites}

    @cached_property
    def plants(self) -> dict[str, Plant]:
        """By id: the plant itself, and as much of each member as a day of its history is checked by."""
        members, plant = self.members or {}, self.plant
        own = {members[site.name]: site_alone(plant, site) for site in plant.sites if site.name in members}
        return {self.plant_id: plant, **own}

    def of_sites(self, names: Collection[str]) -> "Roster":
        """A portfolio of only these members, whose history is their part of the whole's."""
        members = {site: plant_id for site, plant_id in (self.members or {}).items() if site in names}
        part = {
            "sites": [site for site in self.document["sites"] if site["name"] in members],
            "uncertainty": {
                name: band
                for name, band in self.document["uncertainty"].items()
                if name.partition("/")[0] in members
            },
        }
        return replace(self, document=self.document | part, members=members)


class Membership:
    """Which sites a portfolio has on which days."""

    def __init__(self, session: Session, portfolio_id: str) -> None:
        query = select(MemberRow.site, MemberRow.first_day, MemberRow.last_day)
        rows = session.execute(query.where(MemberRow.portfolio_id == portfolio_id))
        self._runs = [(site, first, last or date.max) for site, first, last in rows]

    def nearest(self, day: date) -> date:
        """The day itself if it has members; else the next that has, or else the last that had."""
        to_come = [max(first, day) for _, first, last in self._runs if last >= day]
        return min(to_come) if to_come else max((last for *_, last in self._runs), default=day)

    def near(self, day: date) -> set[str]:
        day = self.nearest(day)
        return {site for site, first, last in self._runs if first <= day <= last}


def is_member_on(day: date) -> ColumnElement[bool]:
    return (MemberRow.first_day <= day) & (MemberRow.last_day.is_(None) | (MemberRow.last_day >= day))


def roster_for_bid(session: Session, row: PlantRow, day: date) -> Roster:
    """Raises ConflictError for a portfolio that has no members on the day."""
    roster = _roster(session, row, day)
    if roster.members == {} and (nearest := Membership(session, row.id).nearest(day)) != day:
        message = Message(
            "no_members_on_day",
            "The portfolio has no members on {day}; the nearest day that has any is {nearest}.",
            day=str(day),
            nearest=str(nearest),
        )
        raise ConflictError(message, code="no_members")
    return roster


def roster_near(session: Session, row: PlantRow, day: date | None = None) -> Roster:
    """With the members of the day, which is today if left out, or of the nearest one that has any."""
    if row.is_portfolio:
        day = Membership(session, row.id).nearest(day or today_in(latest_document(session, row)["timezone"]))
    return _roster(session, row, day)


def whole_roster(session: Session, row: PlantRow) -> Roster:
    return replace(_roster(session, row, None), is_of_all_days=True)


def get_roster(scope: Scope, plant_id: str, day: date | None = None) -> Roster:
    with scope.read() as session:
        return roster_near(session, scope.get(session, PlantRow, plant_id), day)


def get_whole_roster(scope: Scope, plant_id: str) -> Roster:
    with scope.read() as session:
        return whole_roster(session, scope.get(session, PlantRow, plant_id))


def get_plant_with_sites(scope: Scope, *, plant_id: str, day: date | None = None) -> StoredPlant:
    """As `get_plant`, but a portfolio has its members as `sites`. Raises ConflictError if it has none."""
    stored = get_plant(scope, plant_id=plant_id)
    return (
        stored.model_copy(update=dict(get_roster(scope, plant_id, day).plant))
        if stored.is_portfolio
        else stored
    )


def get_portfolio(scope: Scope, *, portfolio_id: str, day: date | None = None) -> StoredPlant:
    """With exactly the members of the day, which may be none."""
    with scope.read() as session:
        row = get_portfolio_row(scope, session, portfolio_id)
        roster = _roster(session, row, day or today_in(latest_document(session, row)["timezone"]))
    stored = get_plant(scope, plant_id=row.id)
    return stored.model_copy(update=dict(roster.plant)) if roster.members else stored


def stored_document(session: Session, row: BidRow | BacktestRow) -> Json:
    """The very plant that it was made for."""
    if row.roster_id is None:
        return session.get_one(PlantRevisionRow, (row.plant_id, row.plant_revision)).plant
    return session.get_one(RosterRow, row.roster_id).plant


def stored_members(session: Session, row: BidRow | BacktestRow) -> dict[str, str]:
    """Each site's stored plant; empty unless it is a portfolio's."""
    query = select(RosterSiteRow.site, RosterSiteRow.plant_id).where(RosterSiteRow.roster_id == row.roster_id)
    return (
        dict(sorted((site, plant_id) for site, plant_id in session.execute(query))) if row.roster_id else {}
    )


def stored_roster(session: Session, row: BidRow | BacktestRow) -> Roster:
    return Roster(row.plant_id, stored_document(session, row), stored_members(session, row) or None)


def store_roster(session: Session, roster: Roster) -> str | None:
    """Its id, if it is a portfolio's. Days with the same members share one. The caller holds its lock."""
    if roster.members is None:
        return None
    document = json.dumps(roster.document, separators=(",", ":"))
    roster_id = sha256(f"{roster.plant_ids}{document}".encode()).hexdigest()
    if session.scalar(select(RosterRow.id).where(RosterRow.id == roster_id)) is None:
        session.execute(insert(RosterRow), [{"id": roster_id, "plant": EncodedDocument(document)}])
        sites = [{"roster_id": roster_id, "site": s, "plant_id": p} for s, p in roster.members.items()]
        session.execute(insert(RosterSiteRow), sites)
    return roster_id


def made_for(table: type[BidRow] | type[BacktestRow], plant_ids: Collection[str]) -> ColumnElement[bool]:
    """Whether a row is one of these plants' own, or that of a portfolio with one of them as a site."""
    rosters = select(RosterSiteRow.roster_id).where(RosterSiteRow.plant_id.in_(plant_ids))
    return table.plant_id.in_(plant_ids) | table.roster_id.in_(rosters)


def _roster(session: Session, row: PlantRow, day: date | None) -> Roster:
    """Without a day, of all days."""
    own = latest_document(session, row)
    if not row.is_portfolio:
        return Roster(row.id, own)
    query = (
        select(MemberRow, PlantRevisionRow.plant)
        .join(PlantRow, PlantRow.id == MemberRow.plant_id)
        .join(PlantRevisionRow, AT_LATEST_REVISION)
        .where(MemberRow.portfolio_id == row.id, *([is_member_on(day)] if day else ()))
        .order_by(MemberRow.first_day)
    )
    by_site = {member.site: (member, plant) for member, plant in session.execute(query)}
    found = [by_site[site] for site in sorted(by_site)]
    return Roster(row.id, own | _as_sites(found), {member.site: member.plant_id for member, _ in found})


def _as_sites(members: Iterable[tuple[MemberRow, Json]]) -> Json:
    sites, uncertainty = list[Json](), dict[str, Any]()
    for member, plant in members:
        name, calendar = member.site, _USUAL_CALENDAR | plant.get("calendar", {})
        sites.append(
            {
                "name": name,
                "grid": plant["grid"],
                "gas": plant.get("gas"),
                "devices": [
                    device | {"series": f"{name}/{device['series']}"} if device.get("series") else device
                    for device in plant["devices"]
                ],
                # A stored plant cannot tell the usual week from none that was given.
                "calendar": None if calendar == _USUAL_CALENDAR else calendar,
                "owner": member.owner,
                "contract": member.contract,
            }
        )
        uncertainty |= {f"{name}/{series}": band for series, band in plant["uncertainty"].items()}
    return {"sites": sites, "uncertainty": uncertainty}
