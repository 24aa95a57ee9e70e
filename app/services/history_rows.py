"""The stored days that make up a plant's history: its own, and for a portfolio also its members'."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date

from sqlalchemy import ColumnElement, Text, exists, func, or_, select, type_coerce
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow
from app.db.tables.plant import HistoryRow
from app.db.tables.portfolio import RosterSiteRow
from app.services.history_contents import is_measured
from app.services.history_upload import days_per_batch
from app.services.portfolio_days import assembled
from app.services.rosters import Membership, Roster, made_for
from solver.schemas import WEATHER_SERIES

PlantDay = tuple[str, date]
"""A stored plant's id, and a date."""
_ROWS_AT_ONCE = 2000


def stored_dates(session: Session, roster: Roster, *conditions: ColumnElement[bool]) -> Sequence[date]:
    query = select(HistoryRow.day).where(HistoryRow.plant_id.in_(roster.plant_ids), *conditions)
    return session.scalars(query.distinct().order_by(HistoryRow.day)).all()


def count_measured_days(session: Session, roster: Roster, *, before: date, at_most: int) -> int:
    """Those on which any site was. The count stops early, since it reads each day's text."""
    own = HistoryRow.plant_id.in_(roster.plant_ids)
    dates = select(HistoryRow.day).where(own, HistoryRow.day < before).distinct().subquery()
    days = select(dates.c.day).where(exists().where(own, HistoryRow.day == dates.c.day, is_measured()))
    return session.execute(select(func.count()).select_from(days.limit(at_most).subquery())).scalar_one()


def batches_of(roster: Roster, dates: Sequence[date]) -> Iterator[Sequence[date]]:
    """As many days as are read or changed at once."""
    if roster.members is None:
        size = days_per_batch(roster.plant)
    else:
        size = max(1, min(50, _ROWS_AT_ONCE // len(roster.plant_ids)))
    return (dates[first : first + size] for first in range(0, len(dates), size))


def stored_readings(
    session: Session, roster: Roster, dates: Sequence[date], *, source: str | None = None
) -> Iterator[Json]:
    """Of those of the dates that have any, oldest first, each as a `HistoryDay`'s document.

    For one member's part of a portfolio's, give `roster.of_sites([name])`.
    """
    for batch in batches_of(roster, dates):
        chosen = HistoryRow.plant_id.in_(roster.plant_ids), HistoryRow.day.in_(batch)
        query = select(HistoryRow.day, HistoryRow.plant_id, HistoryRow.readings).where(*chosen)
        days = defaultdict[date, Json](dict)
        for day, plant_id, readings in session.execute(query.order_by(HistoryRow.day)).all():
            days[day][plant_id] = readings
        if roster.members is None:
            yield from (stored[roster.plant_id] for stored in days.values())
        elif days:
            yield from _of_portfolio(session, roster, days, source)


def _of_portfolio(
    session: Session, roster: Roster, days: dict[date, Json], source: str | None
) -> Iterator[Json]:
    events = event_days(session, roster.plant_id, list(days))
    has_meter = any(stored.get(roster.plant_id, {}).get("grid_kw") for stored in days.values())
    membership = Membership(session, roster.plant_id) if has_meter or roster.is_of_all_days else None
    for day, stored in days.items():
        own, members = stored.get(roster.plant_id), roster.members or {}
        had = membership.near(day) if membership else members.keys()
        if roster.is_of_all_days:
            members = {site: plant_id for site, plant_id in members.items() if site in had}
        everyone = (roster.whole and roster.whole.members) or members
        if own and membership and everyone.keys() != had:  # Its meter is that of other members.
            own = own | {"grid_kw": None}
        parts = {site: stored.get(p) for site, p in members.items()}
        donors = [stored[p] for p in roster.weather_from.values() if p in stored] if roster.whole else None
        whole = assembled(roster, day, own, parts, source=source, with_weather=donors)
        yield whole | {"event": whole["event"] or day in events}


def sites_with_weather(session: Session, roster: Roster, dates: Sequence[date]) -> list[str]:
    """In their order, a few members that include each day's first to have each kind of weather."""
    members = roster.members or {}
    place = {plant_id: n for n, plant_id in enumerate(members.values())}
    # Told from the text, which is far quicker than reading it. A forecast lies on one side of `measured`.
    text = type_coerce(HistoryRow.readings, Text)
    has_any = or_(*(text.like(f'%"{name}":%') for name in WEATHER_SERIES))
    marks = [
        text.like(pattern)
        for name in WEATHER_SERIES
        for pattern in (f'%"{name}":%"measured":%', f'%"measured":%"{name}":%')
    ]
    found = set[int]()
    for day in dates if members else ():
        chosen = HistoryRow.day == day, HistoryRow.plant_id.in_(place), has_any
        first: dict[tuple[bool, ...], int] = {}
        for plant_id, *has in session.execute(select(HistoryRow.plant_id, *marks).where(*chosen)):
            first[tuple(has)] = min(place[plant_id], first.get(tuple(has), len(place)))
        found.update(first.values())
    return [site for n, site in enumerate(members) if n in found]


def rows_on(
    session: Session, plant_ids: Collection[str], days: Collection[date]
) -> dict[PlantDay, HistoryRow]:
    query = select(HistoryRow).where(HistoryRow.plant_id.in_(plant_ids), HistoryRow.day.in_(days))
    return {(row.plant_id, row.day): row for row in session.scalars(query)}


def event_days(session: Session, plant_id: str, days: Sequence[date]) -> set[date]:
    """Those on which a bid of record, its own or its portfolio's, has anything to deliver."""
    return {day for each, day in events_of(session, [plant_id], days) if each == plant_id}


def events_of(session: Session, plant_ids: Collection[str], days: Sequence[date]) -> set[PlantDay]:
    """The same for many plants. It may hold others too."""
    of_record = made_for(BidRow, plant_ids), BidRow.submitted_at.is_not(None), BidRow.day.in_(days)
    if not (bids := session.scalars(select(BidRow).where(*of_record)).all()):
        return set()
    awards = (
        select(AwardRow.bid_id, AwardRow.award).join(BidRow).where(*of_record).order_by(AwardRow.revision)
    )
    awarded = {bid_id: any(award["awarded_kw"]) for bid_id, award in session.execute(awards)}
    bids = [bid for bid in bids if awarded.get(bid.id, bid.summary and bid.summary["offered_kwh"])]
    members = defaultdict[str | None, list[str]](list)
    if rosters := {bid.roster_id for bid in bids if bid.roster_id}:
        sites = RosterSiteRow.roster_id.in_(rosters), RosterSiteRow.plant_id.in_(plant_ids)
        for roster_id, plant_id in session.execute(
            select(RosterSiteRow.roster_id, RosterSiteRow.plant_id).where(*sites)
        ):
            members[roster_id].append(plant_id)
    return {(plant_id, bid.day) for bid in bids for plant_id in (bid.plant_id, *members[bid.roster_id])}
