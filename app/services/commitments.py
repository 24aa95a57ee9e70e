"""A day with several events: which bids of record a new bid must keep, and a plan must also steer to."""

from datetime import date, datetime, timedelta
from itertools import compress, pairwise

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.tables.bid import BidRow, CurveRow, ForecastRow
from app.db.tables.operation import AwardRow, SettlementRow
from app.services.bids import Solved, award_in_force, of_record_on, stored_result, whole_case
from app.services.history_reading import meter_history
from app.services.revisions import latest
from solver.core import Message, Notice, Timeline
from solver.market import lay_out
from solver.schemas import Case, Commitment, DayState, Forecast, OpenCase, with_commitments_of
from solver.workflows import commitment_of

Span = tuple[datetime, datetime]
KEPT = "kept_bids"
"""Among a forecast's remarks: the ids of the bids of record that it was made to keep."""


def to_keep(
    session: Session, plant_id: str, announcement_id: str, case: Case | OpenCase, minutes: int
) -> tuple[list[Commitment], list[Notice]]:
    """The commitments of a new bid: any that were posted, and those of the day's bids of record."""
    day, standing = (
        case.announcement.day,
        _standing(session, plant_id, case.announcement.day, announcement_id),
    )
    kept, messages = _made_elsewhere(session, plant_id, case.forecast), list[Message]()
    if standing:
        timeline = Timeline(day, case.plant.timezone, minutes)
        inside = lay_out(case.announcement, timeline).window >= 0
        windows = list(compress(pairwise(timeline.edges), inside))
        now = timeline.edges[len(case.forecast.state.grid_kw) if case.forecast.state else 0]
    for other in standing:
        if _is_replaced(session, other, windows, now):
            messages.append(_replaced(other))
        elif _minutes(session, other) % minutes:
            messages.append(_too_coarse(other, _minutes(session, other)))
        else:
            kept.append(_commitment(session, other, case.forecast.state, minutes))
            messages.append(
                Message("commitment_kept", "The plan also delivers what bid {id} owes.", id=other.id)
            )
    return kept, [Notice.of(message) for message in messages]


def beside_others(session: Session, solved: Solved, state: DayState | None = None) -> Case:
    """Its case with the day's other events as they now stand, to steer or to judge an award by."""
    row, minutes = solved.row, solved.result.interval_minutes
    kept = _made_elsewhere(session, row.plant_id, solved.case.forecast)
    for other in steered_beside(session, row):
        kept.append(_commitment(session, other, state, minutes))
    return with_commitments_of(solved.case, kept)


def steered_beside(session: Session, row: BidRow) -> list[BidRow]:
    """The other bids of record that its plan can deliver too."""
    standing = _standing(session, row.plant_id, row.day, row.announcement_id)
    own, minutes = (spans_owed(session, row), _minutes(session, row)) if standing else ([], 1)
    return [
        other
        for other in standing
        if not (_minutes(session, other) % minutes or first_shared(own, spans_owed(session, other)))
    ]


def leading_bid(session: Session, row: BidRow) -> BidRow:
    """The newest bid of record in the same intervals. Its modes and its set allow for those before it."""
    if row.submitted_at is None or row.announcement_status != "current":
        return row
    alike = (
        each for each in steered_beside(session, row) if _minutes(session, each) == _minutes(session, row)
    )
    return max([row, *(each for each in alike if keeps(session, each, row))], key=lambda each: each.id)


def keeps(session: Session, row: BidRow, other: BidRow) -> bool:
    """Whether it was made to keep the other."""
    return other.id in session.get_one(ForecastRow, row.id).remarks.get(KEPT, ())


def spans_owed(session: Session, row: BidRow, *, or_windows: bool = False) -> list[Span]:
    """The intervals that it owes, or was settled for under an earlier award.

    With `or_windows`, a bid that has none has its windows.
    """
    curve, award = session.get_one(CurveRow, row.id).curve, latest(session, AwardRow, row)
    intervals, length = curve["intervals"], timedelta(minutes=curve["interval_minutes"])
    owed = award.award["awarded_kw"] if award else [interval["bid_kw"] for interval in intervals]
    if or_windows and not any(owed):
        owed = [interval["service"] for interval in intervals]
    settled = metered(session, row)
    lines = [*compress(intervals, owed), *(settled.settlement["intervals"] if settled else ())]
    starts = sorted({datetime.fromisoformat(each["start"]) for each in lines})
    return [(start, start + length) for start in starts]


def metered(session: Session, row: BidRow) -> SettlementRow | None:
    return latest(session, SettlementRow, row, SettlementRow.source == "meter")


def first_shared(own: list[Span], others: list[Span]) -> datetime | None:
    return next((max(a, c) for a, b in own for c, d in others if a < d and c < b), None)


def _standing(session: Session, plant_id: str, day: date, but: str) -> list[BidRow]:
    """Those that owe something, under an announcement other than `but` that has not ended."""
    return [
        other
        for other in of_record_on(session, plant_id, day)
        if other.announcement_id != but
        and other.announcement_status == "current"
        and spans_owed(session, other)
    ]


def _is_replaced(session: Session, other: BidRow, windows: list[Span], now: datetime) -> bool:
    """A new announcement for its hours restates its own, unless its delivery has begun.

    An award gives way only to one for them all.
    """
    if (spans := spans_owed(session, other))[0][0] < now:
        return False
    shared = [bool(first_shared([span], windows)) for span in spans]
    return all(shared) if latest(session, AwardRow, other) else any(shared)


def _made_elsewhere(session: Session, plant_id: str, forecast: Forecast) -> list[Commitment]:
    """Those of the plant's own bids, as in a case that was read back, are made anew."""
    named = [each.bid_id for each in forecast.commitments if each.bid_id]
    query = select(BidRow.id).where(BidRow.id.in_(named), BidRow.plant_id == plant_id)
    own = set(session.scalars(query)) if named else set()
    return [each for each in forecast.commitments if each.bid_id not in own]


def _minutes(session: Session, row: BidRow) -> int:
    return int(session.get_one(CurveRow, row.id).curve["interval_minutes"])


def _commitment(session: Session, row: BidRow, state: DayState | None, minutes: int) -> Commitment:
    case, award = whole_case(session, row), award_in_force(session, row)[0]
    history = meter_history(session, row, case)
    made = commitment_of(
        case, stored_result(session, row), award, history, state=state, state_minutes=minutes
    )
    return made.model_copy(update={"bid_id": row.id})


def _replaced(other: BidRow) -> Message:
    return Message(
        "commitment_replaced",
        "Bid {id} owes hours of this announcement too, and is not kept: this bid would take its place.",
        id=other.id,
    )


def _too_coarse(other: BidRow, minutes: int) -> Message:
    return Message(
        "commitment_not_kept",
        "The plan does not allow for bid {id}, whose intervals are shorter. Bid in intervals of {minutes} "
        "minutes to keep it.",
        id=other.id,
        minutes=minutes,
    )
