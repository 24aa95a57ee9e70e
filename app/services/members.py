"""Listing a portfolio's members, and removing one that was added by mistake."""

from collections.abc import Iterable

from sqlalchemy import func

from app.db.tables.portfolio import MemberRow
from app.files import Format, write_table
from app.services.errors import ConflictError, NotFoundError
from app.services.member_checks import days_of_record, fixed_day
from app.services.member_documents import Member, MemberFilter
from app.services.member_runs import Run
from app.services.paging import Page, page_of
from app.services.plants import get_portfolio_row
from app.services.rosters import is_member_on
from app.services.scope import Scope
from solver.core import Message
from solver.schemas import Contract

_COLUMNS = [*(name for name in Member.model_fields if name != "contract"), *Contract.model_fields]


def list_members(scope: Scope, *, portfolio_id: str, where: MemberFilter) -> Page[Member]:
    """A site whose terms changed has an item for each run of days."""
    with scope.read() as session:
        portfolio = get_portfolio_row(scope, session, portfolio_id)
        query = scope.select(MemberRow).where(MemberRow.portfolio_id == portfolio.id)
        if where.day:
            query = query.where(is_member_on(where.day))
        if where.site:
            query = query.where(MemberRow.site == where.site)
        if where.owner:
            query = query.where(func.coalesce(MemberRow.owner, MemberRow.site) == where.owner)
        rows, cursor = page_of(session, MemberRow, query, where)
    items = [Member(**{name: getattr(row, name) for name in Member.model_fields}) for row in rows]
    return Page[Member](items=items, next_cursor=cursor)


def members_table(members: Iterable[Member], format: Format) -> bytes:
    """It can be edited and posted back."""
    rows = (dict.fromkeys(_COLUMNS) | dict(member) | dict(member.contract or {}) for member in members)
    return write_table(rows, format, columns=_COLUMNS)


def remove_member(scope: Scope, *, portfolio_id: str, site: str) -> None:
    """From all days, as if it had never joined. Its plant and that plant's history stay."""
    with scope.write() as session:
        portfolio = get_portfolio_row(scope, session, portfolio_id, lock=True)
        query = scope.select(MemberRow).where(MemberRow.portfolio_id == portfolio.id, MemberRow.site == site)
        if not (rows := session.scalars(query).all()):
            raise NotFoundError(Message("no_such_member", "The portfolio has no site '{site}'.", site=site))
        if why := fixed_day([*map(Run.of, rows)], [], days_of_record(session, portfolio)):
            message = Message(
                "member_was_sold", "Give the site a last day instead: removing it {why}.", why=why
            )
            raise ConflictError(message, code="plant_in_use")
        for row in rows:
            session.delete(row)
