"""Switching a plant to automatic and back, and saying what it lacks."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from sqlalchemy import exists, select, update
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.automatic import AutomaticRow, SteeredDayRow
from app.db.tables.look import wake_with_members
from app.db.tables.plant import PlantRow
from app.db.tables.portfolio import MemberRow
from app.services.automatic.documents import Automatic, StoredAutomatic
from app.services.automatic.staleness import staleness_of
from app.services.errors import ConflictError
from app.services.history_reading import latest_interval_minutes
from app.services.history_rows import count_measured_days
from app.services.plants import latest_document, require_in_use, today_in
from app.services.room import require_memory
from app.services.rosters import Roster, is_member_on, roster_near
from app.services.scope import Scope
from app.services.solving import located_as_posted
from solver.core import Fault, InputError, Message, Notice, first_few, parse, raise_faults
from solver.schemas import Announcement, OpenCase, Options
from solver.workflows import check_history_length, check_open_case, history_days_read

USUAL_MINUTES = 15


def get_automatic(scope: Scope, *, plant_id: str) -> StoredAutomatic:
    """A plant that was never switched on has the defaults."""
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        row = session.get(AutomaticRow, plant_id)
        settings = Automatic.model_validate(row.settings) if row else Automatic(enabled=False)
        lacks = _lacks(session, plant, settings) if settings.enabled else ()
        return StoredAutomatic(
            plant_id=plant_id,
            enabled_at=row.enabled_at if row else None,
            warnings=[Notice.of(message) for message in lacks],
            **dict(settings),
        )


def set_automatic(scope: Scope, *, plant_id: str, automatic: Automatic | Any) -> StoredAutomatic:
    """Replaces all the settings. What time can mend, such as a short history, is only a warning."""
    settings = parse(Automatic, automatic)
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        raise_faults(_id_faults(scope, session, plant, settings))
        if settings.enabled:
            settings = _checked(scope, session, plant, settings)
    with scope.write() as session:
        scope.get(session, PlantRow, plant_id, lock=True)
        row = session.get(AutomaticRow, plant_id) or AutomaticRow(
            plant_id=plant_id, tenant_id=scope.tenant_id
        )
        # An option at its default is as if left out, so that what was read can be put back.
        document = settings.model_dump(mode="json", exclude_defaults=True)
        if document != row.settings:
            row.settings, row.updated_at = document, utc_now()
        if not (settings.enabled and row.enabled_at):
            row.enabled_at, row.stale = utc_now() if settings.enabled else None, {}
            # What it last ordered says nothing of the time in which it was off.
            cleared = dict.fromkeys(("issue_id", "expires_at", "redispatch"))
            session.execute(update(SteeredDayRow).filter_by(plant_id=plant_id).values(cleared))
        session.add(row)
        session.flush()
        wake_with_members(session.connection(), plant_id)
    return get_automatic(scope, plant_id=plant_id)


def fits(terms: Announcement, timezone: str, currency: str) -> bool:
    return terms.timezone in (None, timezone) and terms.currency in (None, currency)


def automatic_portfolio(session: Session, plant_id: str, day: date) -> PlantRow | None:
    """The one that runs this plant on the day, as its member."""
    query = (
        select(PlantRow)
        .join(MemberRow, MemberRow.portfolio_id == PlantRow.id)
        .join(AutomaticRow, AutomaticRow.plant_id == PlantRow.id)
    )
    chosen = MemberRow.plant_id == plant_id, is_member_on(day), AutomaticRow.enabled_at.is_not(None)
    return session.scalar(query.where(*chosen, PlantRow.archived_at.is_(None)).limit(1))


def steers_itself(session: Session, plant: PlantRow, day: date) -> bool:
    """Neither a member whose portfolio does it, nor a portfolio that has no members on the day."""
    if plant.is_portfolio:
        return bool(
            session.scalar(select(exists().where(MemberRow.portfolio_id == plant.id, is_member_on(day))))
        )
    return automatic_portfolio(session, plant.id, day) is None


def run_by(portfolio: PlantRow) -> Message:
    return Message(
        "run_by_portfolio",
        "The plant is a member of '{portfolio}', which is automatic, and bids and steers for it.",
        portfolio=portfolio.name,
    )


def _id_faults(scope: Scope, session: Session, plant: PlantRow, settings: Automatic) -> Iterator[Fault]:
    ids, own = settings.announcement_ids or [], latest_document(session, plant)
    found = {
        row.id: row
        for row in session.scalars(scope.select(AnnouncementRow).where(AnnouncementRow.id.in_(ids)))
    }
    for n, each in enumerate(ids):
        if each not in found:
            yield Fault(
                ("announcement_ids", n), Message("unknown_announcement", "is not the id of an announcement")
            )
        elif not fits(
            Announcement.model_validate(found[each].announcement), own["timezone"], own["currency"]
        ):
            message = Message("announcement_misfit", "is for another time zone or currency than the plant's")
            yield Fault(("announcement_ids", n), message)


def _checked(scope: Scope, session: Session, plant: PlantRow, settings: Automatic) -> Automatic:
    """With its interval settled, which must not change in the middle of a day as readings come in."""
    require_in_use(plant)
    roster = roster_near(session, plant)
    case = _any_day(roster, settings)
    row = session.get(AutomaticRow, plant.id)
    in_use = row.settings.get("interval_minutes") if row and row.enabled_at else None
    minutes = (
        settings.interval_minutes or in_use or latest_interval_minutes(session, roster, case) or USUAL_MINUTES
    )
    require_memory(scope, roster.plant, minutes)
    with located_as_posted():
        check_open_case(case, minutes)
    return settings.model_copy(update={"interval_minutes": minutes})


def _any_day(roster: Roster, settings: Automatic) -> OpenCase:
    tomorrow = Announcement(day=today_in(roster.timezone) + timedelta(days=1), windows=[])
    return OpenCase(plant=roster.plant, announcement=tomorrow, options=settings.options or Options())


def _lacks(session: Session, plant: PlantRow, settings: Automatic) -> Iterator[Message]:
    roster = roster_near(session, plant)
    today, now = today_in(roster.timezone), utc_now()
    if plant.archived_at:
        yield Message(
            "archived_plant_rests", "The plant is archived, so it does nothing until it is restored."
        )
        return
    if portfolio := automatic_portfolio(session, plant.id, today):
        yield run_by(portfolio)
        return
    try:
        case = _any_day(roster, settings)
        days = count_measured_days(
            session, roster, before=today, at_most=history_days_read(case.announcement)
        )
        check_history_length(case, days)
    except (InputError, ConflictError) as error:
        yield Message("cannot_bid_yet", "It cannot bid yet: {why}", why=error.message)
    if roster.members != {} and (
        stale := staleness_of(session, roster, settings.stale_after_minutes, now).names
    ):
        yield Message(
            "readings_stale",
            "Nothing recent is known of {names}. Until it is, the safe plan applies there.",
            names=first_few(stale),
        )
    if not (settings.programmes or settings.announcement_ids) and not follows_all(settings):
        yield Message("follows_nothing", "It follows no announcement, so it makes no bids.")


def follows_all(settings: Automatic) -> bool:
    return settings.programmes is None and settings.announcement_ids is None
