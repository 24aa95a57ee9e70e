"""What each device should do now and next. Gateways poll this, so a poll reads only a few narrow rows."""

from dataclasses import replace
from datetime import date, datetime
from functools import partial
from zoneinfo import ZoneInfo

from sqlalchemy import exists, literal, select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.automatic import AutomaticRow, SteeredDayRow
from app.db.tables.bid import BidRow, CurveRow
from app.db.tables.operation import AwardRow, RedispatchRow
from app.db.tables.plant import PlantRow
from app.db.tables.portfolio import MemberRow, RosterSiteRow
from app.db.tables.reading import OutageRow
from app.services.automatic.basis import bid_to_follow, solved_documents
from app.services.automatic.documents import Setpoints
from app.services.automatic.excerpts import Issue, excerpt_of, with_offset
from app.services.automatic.withholding import within_outages
from app.services.commitments import keeps, leading_bid
from app.services.issued_calls import begins_at, bids_to_steer, call_in_force, length_of, start_of
from app.services.of_record import planned_apart
from app.services.plants import latest_document
from app.services.rosters import is_member_on
from app.services.scope import Scope
from solver.core import Message, Notice

_NOT_REDISPATCHED = Message(
    "award_not_steered", "These set-points were made before the latest award. Re-dispatch to steer to it."
)
_OUTAGE_UNKNOWN = Message(
    "outage_not_steered",
    "An outage was reported after these set-points were made. Re-dispatch from the readings to allow for it.",
)
_zones: dict[str, tuple[int, ZoneInfo]] = {}


def get_setpoints(scope: Scope, *, plant_id: str) -> Setpoints:
    """`next` is what `now` would become if nothing else happened, so it may come from another plan."""
    with scope.read() as session:
        plant = scope.get(session, PlantRow, plant_id)
        zone = _zone_of(session, plant)
        found = _in_force(session, plant, utc_now(), zone)
        following = _in_force(session, plant, found.now.end, zone).now if found.now else None
        if found.now and following and following.start == found.now.end:
            found = found.model_copy(update={"next": following, "valid_until": following.end})
        return within_outages(session, plant, found, zone)


def _zone_of(session: Session, plant: PlantRow) -> ZoneInfo:
    """Remembered, since the document of a plant with many sites is large."""
    revision, zone = _zones.get(plant.id, (0, None))
    if zone is None or revision != plant.revision:
        zone = ZoneInfo(latest_document(session, plant)["timezone"])
        _zones[plant.id] = plant.revision, zone
    return zone


def _in_force(session: Session, plant: PlantRow, at: datetime, zone: ZoneInfo) -> Setpoints:
    """A member follows its portfolio, unless that has nothing for it or only its own bid owes something."""
    day = at.astimezone(zone).date()
    own = _of(session, plant, None, day, at, zone)
    query = select(PlantRow, MemberRow.site).join(MemberRow, MemberRow.portfolio_id == PlantRow.id)
    member = session.execute(query.where(MemberRow.plant_id == plant.id, is_member_on(day))).first()
    if member is None or (own.now and own.now.bid_kw):
        return own
    part = _of(session, member[0], member[1], day, at, zone)
    if part.status == "none" or (own.now and not part.now):
        return own
    hidden: Json = {"bid_id": None, "at_risk": [], "warnings": []}
    return part.model_copy(update={"plant_id": plant.id, "portfolio_id": part.plant_id, **hidden})


def _of(
    session: Session, plant: PlantRow, site: str | None, day: date, at: datetime, zone: ZoneInfo
) -> Setpoints:
    issue = issue_of(session, plant, day, at)
    if issue is None:
        return Setpoints(plant_id=plant.id, status="none")
    about: Json = {
        "plant_id": plant.id,
        "issued_at": issue.issued_at,
        "source": issue.source,
        "bid_id": issue.bid_id,
    }
    if issue.expires_at and at >= issue.expires_at:
        return Setpoints(status="expired", valid_until=with_offset(issue.expires_at, zone), **about)
    excerpt = excerpt_of(plant.id, issue, at, zone)
    if excerpt is None or site not in excerpt.orders:
        return Setpoints(plant_id=plant.id, status="none")
    return Setpoints(
        status="valid",
        now=excerpt.orders[site],
        valid_until=excerpt.orders[site].end,
        is_safe_plan=issue.is_safe_plan or site in excerpt.safe_sites,
        at_risk=excerpt.at_risk,
        warnings=[*map(Notice.of, issue.warnings), *excerpt.warnings],
        **about,
    )


def issue_of(session: Session, plant: PlantRow, day: date, at: datetime) -> Issue | None:
    """The plant's own latest set-points for that time. They may have expired, or be an earlier day's."""
    begun = [bid for bid in bids_to_steer(session, plant, day) if begins_at(session, bid) <= at]
    if automatic := _automatic_issue(session, plant, day):
        return _taken_over(session, automatic, begun, at) or automatic
    return _issue_by_hand(session, begun, at) if begun else None


def _taken_over(session: Session, issue: Issue, begun: list[BidRow], at: datetime) -> Issue | None:
    """A bid that starts during its day has the orders for its first interval, until it is re-dispatched.

    They last no longer than those that they replace, and give way to those after a later outage.
    """
    bid = max(begun, key=lambda bid: (begins_at(session, bid), bid.id), default=None)
    if bid is None or bid.id == issue.bid_id or issue.expires_at is None or at >= issue.expires_at:
        return None
    start = begins_at(session, bid)
    if issue.issued_at >= start or at >= (end := start + length_of(session, bid)):
        return None
    is_of_the_day = start > start_of(session, bid, 0) and bid_to_follow(session, begun) is bid
    if not is_of_the_day or _has_outage_since(session, bid, bid.id, start, end):
        return None
    return replace(
        _issue_of_bid(session, bid, begun), expires_at=issue.expires_at, is_safe_plan=issue.is_safe_plan
    )


def _has_outage_since(session: Session, bid: BidRow, made_id: str, start: datetime, end: datetime) -> bool:
    """Whether one for its plants and that time was reported after the row with this id was made."""
    members = select(RosterSiteRow.plant_id).where(RosterSiteRow.roster_id == bid.roster_id)
    own = OutageRow.plant_id.in_(members.union_all(select(literal(bid.plant_id))))
    holds = OutageRow.starts_at < end, OutageRow.ends_at.is_(None) | (OutageRow.ends_at > start)
    return bool(session.scalar(select(exists().where(own, *holds, OutageRow.id > made_id))))


def _automatic_issue(session: Session, plant: PlantRow, day: date) -> Issue | None:
    query = select(SteeredDayRow).join(AutomaticRow, AutomaticRow.plant_id == SteeredDayRow.plant_id)
    query = query.where(AutomaticRow.plant_id == plant.id, AutomaticRow.enabled_at.is_not(None))
    query = query.where(SteeredDayRow.day <= day, SteeredDayRow.issue_id.is_not(None))
    row = None if plant.archived_at else session.scalar(query.order_by(SteeredDayRow.day.desc()).limit(1))
    if row is None or row.issue_id is None or row.issued_at is None:
        return None
    # An earlier day's has expired. A bid's own plan is too old to stand in for workers that are down.
    document = select(SteeredDayRow.redispatch).filter_by(plant_id=plant.id, day=row.day)
    return Issue(
        row.issue_id,
        partial(session.scalar, document),
        "redispatch" if row.is_posted else "automatic",
        row.issued_at,
        row.bid_id,
        row.expires_at,
        row.is_safe_plan,
    )


def _issue_by_hand(session: Session, bids: list[BidRow], at: datetime) -> Issue:
    """The latest of the day's re-dispatches, unless a bid has been submitted that it did not know."""
    newest, call = bids[-1], call_in_force(session, bids, at)
    assert newest.submitted_at
    if call and (call.bid_id == newest.id or call.created_at >= newest.submitted_at):
        document = select(RedispatchRow.redispatch).where(RedispatchRow.id == call.id)
        issue = Issue(call.id, partial(session.scalar, document), "redispatch", call.created_at, call.bid_id)
        made_id = call.id
    else:
        bid = leading if (leading := leading_bid(session, newest)) in bids else newest
        made_id, issue = bid.id, _issue_of_bid(session, bid, bids)
    since = AwardRow.bid_id.in_([bid.id for bid in bids]), AwardRow.id > made_id
    news = [_NOT_REDISPATCHED] if session.scalar(select(AwardRow.id).where(*since).limit(1)) else []
    day_ends = start_of(session, newest, len(session.get_one(CurveRow, newest.id).curve["intervals"]))
    if _has_outage_since(session, newest, made_id, at, day_ends):
        news.append(_OUTAGE_UNKNOWN)
    return replace(issue, warnings=(*issue.warnings, *news))


def _issue_of_bid(session: Session, bid: BidRow, bids: list[BidRow]) -> Issue:
    others = [other for other in bids if other is not bid]
    apart = tuple(planned_apart(other) for other in others if not keeps(session, bid, other))
    load, every_id = partial(_plan_of, session, bid, others), " ".join(each.id for each in (bid, *others))
    return Issue(every_id, load, "bid", bid.finished_at or bid.created_at, bid.id, warnings=apart)


def _plan_of(session: Session, bid: BidRow, others: list[BidRow]) -> Json:
    """Its result, with what the day's other bids owe."""
    result = solved_documents(session, bid.id)[1]
    curves = (session.get_one(CurveRow, other.id).curve["intervals"] for other in others)
    owed = {line["start"]: line for curve in curves for line in curve if line["bid_kw"]}
    lines = [owed.get(line["start"], line) | {"grid_kw": line["grid_kw"]} for line in result["intervals"]]
    return result | {"intervals": lines}
