"""Reporting, listing and ending outages."""

import re
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.plant import PlantRow
from app.db.tables.portfolio import MemberRow
from app.db.tables.reading import OutageRow, OutageSource
from app.services.live.failures import end_as_reported, key_of
from app.services.paging import Page, Paging, page_of
from app.services.plants import latest_document, lock_plants, require_in_use, today_in
from app.services.rosters import Roster, roster_near
from app.services.scope import Scope
from solver.core import (
    AwareStamp,
    Document,
    Fault,
    FieldName,
    InputError,
    Message,
    Name,
    NonNegative,
    Record,
    Share,
    parse,
    reject,
)
from solver.day import SITE, not_in_plant

OutageStatus = Literal["planned", "current", "ended"]
_CLOCK = re.compile(r"([01][0-9]|2[0-3]):[0-5][0-9]|24:00")
_DEVICE = Message("device", "device")


class OutageRequest(Document):
    """A device that is out or derated, a site that gives no flexibility, or a cap on import."""

    device: str | None = Field(
        None,
        min_length=1,
        max_length=401,
        description="The device's name; `site/device` in a plant with sites. If left out, `share` holds for "
        "every storage and load of the site or the plant",
    )
    site: Name | None = Field(
        None, description="The site's name, in a plant with sites. The whole plant if left out"
    )
    start: AwareStamp | None = Field(
        None,
        description="When it starts, with its UTC offset, or as `14:00` today on the plant's clock; "
        "now if left out",
    )
    end: AwareStamp | None = Field(
        None,
        description="When it ends, with its UTC offset, or as `16:00` on the day that it starts. It lasts "
        "until it is ended if left out",
    )
    share: Share | None = Field(
        None,
        description="The share of the rating that remains, from 0 to 1; for a load, of its flexibility. If "
        "left out it is 0, unless the outage only caps the import",
    )
    import_limit_kw: NonNegative | None = Field(
        None, description="A cap on the site's import meanwhile, in kW; none if left out"
    )
    note: Name | None = Field(None, description="A note for people; none if left out")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.device, self.site, self.share, self.import_limit_kw) == (None,) * 4:
            message = Message(
                "outage_of_nothing",
                "is required, unless you give {site}, {limit}, or {share} for the whole plant",
                site=FieldName("site"),
                limit=FieldName("import_limit_kw"),
                share=FieldName("share"),
            )
            reject([Fault(("device",), message)])
        if self.share == 1 and self.import_limit_kw is None:
            message = Message(
                "outage_limits_nothing", "is what remains, so 1 limits nothing; give less, or end the outage"
            )
            reject([Fault(("share",), message)])
        return self


class Outage(Record):
    id: str = Field(description="The outage's id")
    plant_id: str = Field(description="The id of the plant that holds it: for a portfolio's site, the member")
    site: str | None = Field(description="The site's name; null for the whole plant")
    device: str | None = Field(
        description="The device's name, as `site/device` in a plant with sites; null for the whole site"
    )
    start: datetime = Field(description="When it starts")
    end: datetime | None = Field(description="When it ends; null until that is known")
    share: float | None = Field(
        description="The share of the rating that remains, from 0 to 1; null if it only caps the import"
    )
    import_limit_kw: float | None = Field(description="The cap on import, in kW; null if it has none")
    status: OutageStatus = Field(description="Whether it is still to come, holds now, or is over")
    source: OutageSource = Field(description="Whether it was posted, or follows from `available` readings")
    note: str | None = Field(description="A note for people; null if it has none")
    created_at: datetime = Field(description="When it was stored")


class OutageFilter(Paging):
    ended: bool | None = Field(
        None, description="True for only those that are over, and false for only the others; both if left out"
    )


def report_outage(scope: Scope, *, plant_id: str, outage: OutageRequest | Any) -> Outage:
    outage = parse(OutageRequest, _with_stamps(scope, plant_id, outage))
    start = outage.start or utc_now()
    if outage.end and outage.end <= start:
        message = Message("end_before_start", "must be after the start, {start}", start=start.isoformat())
        raise InputError.at(("end",), message)
    with scope.write() as session:
        require_in_use(plant := scope.get(session, PlantRow, plant_id))
        roster = roster_near(session, plant)
        site, device = _target(roster, outage)
        member = (roster.members or {}).get(site or "")
        only_caps = outage.import_limit_kw is not None and outage.share is None and device is None
        row = OutageRow(
            tenant_id=scope.tenant_id,
            plant_id=member or plant.id,
            site=None if member else site,
            device=device,
            starts_at=start,
            ends_at=outage.end,
            share=None if only_caps else outage.share or 0.0,
            import_limit_kw=outage.import_limit_kw,
            source="posted",
            note=outage.note,
        )
        session.add(row)
        session.flush()
        session.refresh(row)
        return _view(row, {member: site} if member and site else {})


def _with_stamps(scope: Scope, plant_id: str, body: Any) -> Any:
    """The body, with each time of day made a stamp on the plant's clock."""
    if not isinstance(body, dict):
        return body
    clocks = {name: body[name] for name in ("start", "end") if _CLOCK.fullmatch(str(body.get(name)))}
    if not clocks:
        return body
    with scope.read() as session:
        zone = ZoneInfo(latest_document(session, scope.get(session, PlantRow, plant_id))["timezone"])
    start = parse(OutageRequest, body | dict.fromkeys(clocks)).start or utc_now()
    midnight, stamps = datetime.combine(start.astimezone(zone).date(), time(), zone), {}
    for name, clock in clocks.items():
        moment = midnight + timedelta(hours=int(clock[:2]), minutes=int(clock[3:]))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            message = Message(
                "outage_at_clock_change",
                "the clocks skip or repeat {clock} that day; give a stamp with its offset",
                clock=clock,
            )
            raise InputError.at((name,), message)
        stamps[name] = moment.isoformat()
    return body | stamps


def _target(roster: Roster, outage: OutageRequest) -> tuple[str | None, str | None]:
    """Its site, and its device by the name that it has there."""
    sites = {site["name"]: site for site in roster.document.get("sites") or ()}
    if outage.site is not None and outage.site not in sites:
        raise InputError.at(("site",), not_in_plant(SITE, outage.site, sites))
    site, device = outage.site, None
    if outage.device is not None:
        places = {site: sites[site]} if site else sites or {None: roster.document}
        known = {
            key_of(name, each["name"]): (name, each["name"])
            for name, place in places.items()
            for each in place.get("devices", ())
        }
        if not (found := known.get(outage.device) or known.get(key_of(site, outage.device))):
            raise InputError.at(("device",), not_in_plant(_DEVICE, outage.device, known))
        site, device = found
    if outage.import_limit_kw is not None and site is None and (sites or roster.members is not None):
        message = Message("cap_needs_site", "is required for a cap on import, in a plant with sites")
        raise InputError.at(("site",), message)
    return site, device


def list_outages(scope: Scope, *, plant_id: str, where: OutageFilter) -> Page[Outage]:
    """A portfolio's include those of its members."""
    with scope.read() as session:
        sites = _sites(session, plant := scope.get(session, PlantRow, plant_id))
        query = scope.select(OutageRow).where(OutageRow.plant_id.in_([plant.id, *sites]))
        if where.ended is not None:
            lasts = OutageRow.ends_at.is_(None) | (
                (OutageRow.ends_at > utc_now()) & (OutageRow.ends_at > OutageRow.starts_at)
            )
            query = query.where(~lasts if where.ended else lasts)
        rows, cursor = page_of(session, OutageRow, query, where)
    return Page[Outage](items=[_view(row, sites) for row in rows], next_cursor=cursor)


def get_outage(scope: Scope, *, outage_id: str) -> Outage:
    with scope.read() as session:
        return _view(scope.get(session, OutageRow, outage_id), {})


def end_outage(scope: Scope, *, outage_id: str) -> Outage:
    """Now. One that is still to come is called off, and ending one twice is no fault."""
    with scope.write() as session:
        lock_plants(session, [scope.get(session, OutageRow, outage_id).plant_id])
        row, now = scope.get(session, OutageRow, outage_id, lock=True), utc_now()
        if _status(row) != "ended":
            if row.source == "readings":
                end_as_reported(session, row, now)
            else:
                row.ends_at = max(now, row.starts_at)
        return _view(row, {})


def _sites(session: Session, plant: PlantRow) -> dict[str, str]:
    """By its plant's id, each site that a portfolio has today or later."""
    if not plant.is_portfolio:
        return {}
    today = today_in(latest_document(session, plant)["timezone"])
    stays = MemberRow.last_day.is_(None) | (MemberRow.last_day >= today)
    query = select(MemberRow.plant_id, MemberRow.site).where(MemberRow.portfolio_id == plant.id, stays)
    return dict(session.execute(query).all())


def _status(row: OutageRow) -> OutageStatus:
    now = utc_now()
    if row.ends_at and row.ends_at <= max(now, row.starts_at):
        return "ended"
    return "planned" if row.starts_at > now else "current"


def _view(row: OutageRow, sites: Mapping[str, str]) -> Outage:
    site = sites.get(row.plant_id, row.site)
    return Outage(
        id=row.id,
        plant_id=row.plant_id,
        site=site,
        device=row.device and key_of(site, row.device),
        start=row.starts_at,
        end=row.ends_at,
        share=row.share,
        import_limit_kw=row.import_limit_kw,
        status=_status(row),
        source=row.source,
        note=row.note,
        created_at=row.created_at,
    )
