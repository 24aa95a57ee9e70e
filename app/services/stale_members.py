"""A portfolio's bid whose day has had its members changed since the bid was made."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.tables.bid import BidRow
from app.db.tables.portfolio import MemberRow
from app.files.options import some_of
from app.services.errors import ConflictError
from app.services.rosters import is_member_on, stored_roster
from solver.core import Message


def require_present_members(session: Session, bid: BidRow) -> list[Message]:
    """Raises ConflictError if the bid sells a plant that has left. Other changes are only said."""
    if bid.roster_id is None:
        return []
    roster = stored_roster(session, bid)
    members = roster.members or {}
    query = select(MemberRow).where(MemberRow.portfolio_id == bid.plant_id, is_member_on(bid.day))
    now = {row.site: row for row in session.scalars(query)}
    if left := [
        site for site, plant_id in members.items() if site not in now or now[site].plant_id != plant_id
    ]:
        message = Message(
            "members_left",
            "The bid sells sites that are no longer members on {day}: {sites}. Make a new bid.",
            day=str(bid.day),
            sites=some_of(left),
        )
        raise ConflictError(message, code="members_left")
    then = {site["name"]: (site["owner"], site["contract"]) for site in roster.document["sites"]}
    if changed := sorted(site for site, row in now.items() if then.get(site) != (row.owner, row.contract)):
        message = Message(
            "members_changed",
            "These sites joined, or got another owner or contract, after the bid was made: {sites}. It is "
            "settled with the members and terms that it had. To take in the change, make a new bid.",
            sites=some_of(changed),
        )
        return [message]
    return []
