"""What a day's bids of record owe, and what its latest set-points plan."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow
from app.db.tables.job import Job
from app.db.tables.operation import AwardRow, RedispatchRow, SettlementRow
from app.db.tables.plant import PlantRow
from app.services.automatic.setpoints import issue_of
from app.services.bid_documents import BidState
from app.services.bids import bid_state
from app.services.desk_day.kept import Kept
from app.services.revisions import latest
from solver.core import Floats, Timeline
from solver.schemas import Announcement


@dataclass(frozen=True)
class Curves:
    """Of a bid's result or a re-dispatch, without the devices' set-points."""

    minutes: int
    intervals: list[Json]
    """A bid's cover the whole day, and a re-dispatch's only the rest."""
    first_interval: int
    pay: float
    penalty: float
    site_baselines_kw: dict[str, Floats]
    """Only a bid's."""
    meter_kw: list[float | None]
    """The day so far, as a re-dispatch was told it."""


@dataclass(frozen=True)
class SubmittedBid:
    """A bid of record, with its award."""

    bid: BidState
    name: str | None
    threshold: float
    curves: Curves
    owed_kw: list[float]
    baseline_kw: list[float]
    """As it is settled, or else was last steered against, awarded or bid."""
    is_awarded: bool
    pay: float
    """If the day goes as forecast."""
    settlement: Json | None
    """The latest from the meter."""


_curves = Kept[Curves | None](128)


def plan_of(session: Session, plant: PlantRow, timeline: Timeline) -> tuple[Curves, bool] | None:
    """The day's latest set-points, and whether they come from a re-dispatch."""
    day = timeline.day
    issue = issue_of(session, plant, day, max(utc_now(), timeline.edges[0]))
    curves = _curves_of(session, issue.id, issue.load) if issue else None
    if issue is None or curves is None or not curves.intervals or _day_of(curves) != day:
        return None
    return curves, issue.source != "bid"


def submitted_bids(session: Session, plant: PlantRow, day: date, now: datetime) -> Iterator[SubmittedBid]:
    """In the order of their submission. One whose announcement has ended still counts."""
    own = BidRow.tenant_id == plant.tenant_id, BidRow.plant_id == plant.id, BidRow.day == day
    query = select(BidRow).where(*own, BidRow.submitted_at.is_not(None))
    for row in session.scalars(query.order_by(BidRow.submitted_at, BidRow.id)).all():
        curves = _curves_of(session, row.id, partial(session.scalar, select(Job.result).filter_by(id=row.id)))
        assert curves is not None
        terms = Announcement.model_validate(
            session.get_one(AnnouncementRow, row.announcement_id).announcement
        )
        award = latest(session, AwardRow, row)
        settled = latest(session, SettlementRow, row, SettlementRow.source == "meter")
        owed_kw = award.award["awarded_kw"] if award else [line["bid_kw"] for line in curves.intervals]
        stated_kw = award.award.get("baseline_kw") if award else None
        baseline_kw = {line["start"]: line["baseline_kw"] for line in curves.intervals}
        if stated_kw:
            baseline_kw = dict(zip(baseline_kw, stated_kw, strict=True))
        elif terms.baseline_rule and not settled:
            baseline_kw |= _steered_baselines(session, row, curves, owed_kw, now)
        if settled:
            baseline_kw |= {line["start"]: line["baseline_kw"] for line in settled.settlement["intervals"]}
        ledger = award.outcome.get("ledger") if award else None
        yield SubmittedBid(
            bid=bid_state(row),
            name=terms.name,
            threshold=terms.settlement_rule.threshold,
            curves=curves,
            owed_kw=owed_kw,
            baseline_kw=[baseline_kw[line["start"]] for line in curves.intervals],
            is_awarded=award is not None,
            pay=ledger["market"] if ledger else curves.pay,
            settlement=settled.settlement if settled else None,
        )


def _steered_baselines(
    session: Session, bid: BidRow, curves: Curves, owed_kw: list[float], now: datetime
) -> dict[str, float]:
    """A market's baseline moves on the day. The last re-dispatch before delivery began had it as it stays."""
    first = next((t for t, kw in enumerate(owed_kw) if kw), None)
    if first is None or now < datetime.fromisoformat(curves.intervals[first]["start"]):
        return {}
    # One plan steers to all of the day's bids, and is stored under one of them.
    query = select(RedispatchRow.id).join(BidRow, BidRow.id == RedispatchRow.bid_id)
    same_day = BidRow.tenant_id == bid.tenant_id, BidRow.plant_id == bid.plant_id, BidRow.day == bid.day
    query = query.where(*same_day, BidRow.submitted_at.is_not(None), RedispatchRow.first_interval <= first)
    order = RedispatchRow.first_interval.desc(), RedispatchRow.id.desc()
    if (row_id := session.scalar(query.order_by(*order).limit(1))) is None:
        return {}
    document = select(RedispatchRow.redispatch).filter_by(id=row_id)
    steered = _curves_of(session, row_id, partial(session.scalar, document))
    lines = steered.intervals if steered and steered.minutes == curves.minutes else []
    return {line["start"]: line["baseline_kw"] for line in lines if line["bid_kw"]}


def _curves_of(session: Session, document_id: str, load: Callable[[], Json | None]) -> Curves | None:
    def read() -> Curves | None:
        if (document := load()) is None:
            return None
        minutes, intervals = document["interval_minutes"], document["intervals"]
        first = document.get("first_interval", 0)
        if (expected := document.get("expected_settlement")) is None:
            sites = {name: np.array(own["baseline_kw"]) for name, own in document.get("sites", {}).items()}
            return Curves(minutes, intervals, first, document["ledger"]["market"], 0.0, sites, [])
        state = session.scalar(select(RedispatchRow.state).filter_by(id=document_id)) or {}
        return Curves(
            minutes, intervals, first, expected["net"], expected["penalty"], {}, state.get("grid_kw", [])
        )

    return _curves.get(document_id, read)


def _day_of(curves: Curves) -> date:
    return datetime.fromisoformat(curves.intervals[0]["start"]).date()


def covered(timeline: Timeline, start: str, minutes: int) -> range:
    """The intervals of a timeline that a stored one, as long or longer, covers."""
    first = (datetime.fromisoformat(start) - timeline.starts[0]) // timedelta(
        minutes=timeline.interval_minutes
    )
    return range(first, first + minutes // timeline.interval_minutes)
