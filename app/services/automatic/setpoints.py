"""What each device should do now and next. Gateways poll this, so a poll reads only a few narrow rows."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial
from typing import Literal
from zoneinfo import ZoneInfo

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.automatic import AutomaticRow, SteeredDayRow
from app.db.tables.bid import BidRow, CurveRow
from app.db.tables.operation import AwardRow, RedispatchRow
from app.db.tables.plant import PlantRow
from app.db.tables.portfolio import MemberRow
from app.services.automatic.basis import solved_documents
from app.services.automatic.documents import OrderedInterval, Setpoints
from app.services.commitments import keeps, leading_bid
from app.services.issued_calls import bids_to_steer, call_in_force, first_interval_of, start_of
from app.services.of_record import planned_apart
from app.services.plants import latest_document
from app.services.rosters import is_member_on
from app.services.scope import Scope
from solver.core import Message, Notice
from solver.schemas import Risk

_CURVES = ("baseline_kw", "bid_kw", "grid_kw")
_MOST_KEPT = 4096
_NOT_REDISPATCHED = Message(
    "award_not_steered", "These set-points were made before the latest award. Re-dispatch to steer to it."
)


@dataclass(frozen=True)
class Issue:
    """A day's latest set-points. Its `id` stands for a document that never changes."""

    id: str
    load: Callable[[], Json | None]
    source: Literal["automatic", "redispatch", "bid"]
    issued_at: datetime
    bid_id: str | None
    expires_at: datetime | None = None
    is_safe_plan: bool = False
    warnings: tuple[Message, ...] = ()


@dataclass(frozen=True)
class _Excerpt:
    """Two intervals of an issue, which serve every poll in the first of them."""

    issue_id: str
    start: datetime
    end: datetime
    intervals: dict[str | None, list[OrderedInterval]]
    """By site, and under None for the whole plant."""
    safe_sites: frozenset[str]
    at_risk: list[Risk]
    warnings: list[Notice]


_kept = OrderedDict[tuple[str, date], _Excerpt]()
_zones: dict[str, tuple[int, ZoneInfo]] = {}
_keeping = threading.Lock()
_cutting = defaultdict[int, threading.Lock](threading.Lock)


def get_setpoints(scope: Scope, *, plant_id: str) -> Setpoints:
    with scope.read() as session:
        plant, now = scope.get(session, PlantRow, plant_id), utc_now()
        zone = _zone_of(session, plant)
        today = now.astimezone(zone).date()
        found = _in_force(session, plant, today, now, zone)
        if found.now is None or found.next or found.now.end.astimezone(zone).date() == today:
            return found
        opening = _in_force(session, plant, today + timedelta(days=1), found.now.end, zone).now
        return found.model_copy(update={"next": opening, "valid_until": opening.end}) if opening else found


def _zone_of(session: Session, plant: PlantRow) -> ZoneInfo:
    """Remembered, since the document of a plant with many sites is large."""
    revision, zone = _zones.get(plant.id, (0, None))
    if zone is None or revision != plant.revision:
        zone = ZoneInfo(latest_document(session, plant)["timezone"])
        _zones[plant.id] = plant.revision, zone
    return zone


def _in_force(session: Session, plant: PlantRow, day: date, at: datetime, zone: ZoneInfo) -> Setpoints:
    """A member follows its portfolio, unless that has nothing for it or only its own bid owes something."""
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
        return Setpoints(status="expired", valid_until=issue.expires_at.astimezone(zone), **about)
    excerpt = _excerpt(plant.id, day, issue, at, zone)
    if excerpt is None or site not in excerpt.intervals:
        return Setpoints(plant_id=plant.id, status="none")
    valid = [each for each in excerpt.intervals[site] if not issue.expires_at or each.end <= issue.expires_at]
    return Setpoints(
        status="valid",
        now=valid[0],
        next=valid[1] if valid[1:] else None,
        valid_until=valid[-1].end,
        is_safe_plan=issue.is_safe_plan or site in excerpt.safe_sites,
        at_risk=excerpt.at_risk,
        warnings=[*map(Notice.of, issue.warnings), *excerpt.warnings],
        **about,
    )


def issue_of(session: Session, plant: PlantRow, day: date, at: datetime) -> Issue | None:
    """The plant's own latest set-points for that time. They may have expired, or be an earlier day's."""
    return _automatic_issue(session, plant, day) or _issue_by_hand(session, plant, day, at)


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


def _issue_by_hand(session: Session, plant: PlantRow, day: date, at: datetime) -> Issue | None:
    """The latest of the day's re-dispatches, unless a bid has been submitted that it did not know."""
    of_record = bids_to_steer(session, plant, day)
    if not (
        bids := [bid for bid in of_record if start_of(session, bid, first_interval_of(session, bid)) <= at]
    ):
        return None
    newest, call = bids[-1], call_in_force(session, bids, at)
    assert newest.submitted_at
    if call and (call.bid_id == newest.id or call.created_at >= newest.submitted_at):
        document = select(RedispatchRow.redispatch).where(RedispatchRow.id == call.id)
        made_id, issue = (
            call.id,
            Issue(call.id, partial(session.scalar, document), "redispatch", call.created_at, call.bid_id),
        )
    else:
        bid = leading if (leading := leading_bid(session, newest)) in bids else newest
        others = [other for other in bids if other is not bid]
        apart = tuple(planned_apart(other) for other in others if not keeps(session, bid, other))
        load, every_id = partial(_plan_of, session, bid, others), " ".join(each.id for each in bids)
        made_id, issue = (
            bid.id,
            Issue(every_id, load, "bid", bid.finished_at or bid.created_at, bid.id, warnings=apart),
        )
    since = AwardRow.bid_id.in_([bid.id for bid in bids]), AwardRow.id > made_id
    is_behind = session.scalar(select(AwardRow.id).where(*since).limit(1))
    return replace(issue, warnings=(*issue.warnings, _NOT_REDISPATCHED)) if is_behind else issue


def _plan_of(session: Session, bid: BidRow, others: list[BidRow]) -> Json:
    """Its result, with what the day's other bids owe."""
    result = solved_documents(session, bid.id)[1]
    curves = (session.get_one(CurveRow, other.id).curve["intervals"] for other in others)
    owed = {line["start"]: line for curve in curves for line in curve if line["bid_kw"]}
    lines = [owed.get(line["start"], line) | {"grid_kw": line["grid_kw"]} for line in result["intervals"]]
    return result | {"intervals": lines}


def _excerpt(plant_id: str, day: date, issue: Issue, at: datetime, zone: ZoneInfo) -> _Excerpt | None:
    key = plant_id, day
    # A large portfolio's members all ask at once, and only one of them is to read its document.
    with _cutting[hash(plant_id) % 64]:
        found = _kept.get(key)
        if not (found and found.issue_id == issue.id and found.start <= at < found.end):
            document = issue.load()
            if (found := _cut(issue, document, at, zone) if document else None) is None:
                return None
        with _keeping:
            _kept[key] = found
            _kept.move_to_end(key)
            _kept.pop((plant_id, day - timedelta(days=2)), None)
            if len(_kept) > _MOST_KEPT:
                _kept.popitem(last=False)
        return found


def _cut(issue: Issue, document: Json, at: datetime, zone: ZoneInfo) -> _Excerpt | None:
    """Of a re-dispatch or a bid's result, which have the same fields for this."""
    step, lines = timedelta(minutes=document["interval_minutes"]), document["intervals"]
    first = (at - datetime.fromisoformat(lines[0]["start"])) // step if lines else -1
    if not 0 <= first < len(lines):
        return None
    intervals = defaultdict[str | None, list[OrderedInterval]](list)
    for t, line in list(enumerate(lines))[first : first + 2]:
        start = datetime.fromisoformat(line["start"])
        span = {"start": start, "end": _with_offset(start + step, zone), "service": line["service"]}
        devices = {key: {name: v[t] for name, v in own.items()} for key, own in document["dispatch"].items()}
        intervals[None].append(OrderedInterval(**span, **{n: line[n] for n in _CURVES}, devices=devices))
        by_site = defaultdict[str, Json](dict)
        for key, own in devices.items():
            site, _, name = key.partition("/")
            by_site[site][name] = own
        for site, curves in document.get("sites", {}).items():
            own_curves = {name: curves[name][t] for name in _CURVES}
            intervals[site].append(OrderedInterval(**span, **own_curves, devices=by_site[site]))
    present, risks = intervals[None][0], map(Risk.model_validate, document.get("at_risk", ()))
    return _Excerpt(
        issue.id,
        present.start,
        present.end,
        dict(intervals),
        frozenset(document.get("safe_sites", ())),
        [risk for risk in risks if risk.start >= present.start],
        [] if issue.source == "bid" else [Notice.model_validate(each) for each in document["warnings"]],
    )


def _with_offset(moment: datetime, zone: ZoneInfo) -> datetime:
    """Python would compare times in one zone by the wall clock."""
    return datetime.fromisoformat(moment.astimezone(zone).isoformat())
