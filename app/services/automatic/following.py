"""Noticing that the meter does not show the delivery that was ordered."""

from collections.abc import Callable
from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow
from app.services.commitments import spans_owed, steered_beside
from solver.core import Message, Notice
from solver.schemas import Announcement, Redispatch, Risk

NOT_FOLLOWED = "orders_not_followed"
Thresholds = Callable[[datetime], float]
"""By an interval's start, the penalty threshold of the event that it is owed to."""


def thresholds_of(session: Session, followed: BidRow) -> Thresholds:
    """The followed bid's stands for a commitment that was made elsewhere."""

    def of(bid: BidRow) -> float:
        terms = session.get_one(AnnouncementRow, bid.announcement_id).announcement
        return Announcement.model_validate(terms).settlement_rule.threshold

    own = of(followed)
    others = [(spans_owed(session, bid), of(bid)) for bid in steered_beside(session, followed)]
    return lambda at: next((each for spans, each in others if any(a <= at < b for a, b in spans)), own)


def with_missed_delivery(
    answer: Redispatch, before: Redispatch, state: Json, threshold_at: Thresholds
) -> Redispatch:
    """If the last interval fell short though its orders would not have, so may all that is still owed."""
    if before.intervals[0].start == answer.intervals[0].start:  # A second call for this interval.
        why = next((each for each in before.warnings if each.code == NOT_FOLLOWED), None)
        missing_kw = {risk.start: risk.missing_kw for risk in before.at_risk}
    elif missed := _missed(answer, before, state, threshold_at):
        why, share = missed
        missing_kw = {
            each.start: kw
            for each in answer.intervals
            if each.bid_kw and (kw := round((threshold_at(each.start) - share) * each.bid_kw, 3)) > 0
        }
    else:
        return answer
    if why is None:
        return answer
    risks = {
        each.start: Risk(start=each.start, status="exposed", missing_kw=missing_kw[each.start])
        for each in answer.intervals
        if each.bid_kw and each.start in missing_kw
    }
    for risk in answer.at_risk:
        if (
            risk.status == "given_up"
            or risk.missing_kw > missing_kw.get(risk.start, 0)
            or risk.start not in risks
        ):
            risks[risk.start] = risk
    return answer.model_copy(
        update={
            "at_risk": [risks[start] for start in sorted(risks)],
            "guarantee_holds": answer.guarantee_holds and not risks,
            "warnings": [why, *answer.warnings],
        }
    )


def _missed(
    answer: Redispatch, before: Redispatch, state: Json, threshold_at: Thresholds
) -> tuple[Notice, float] | None:
    """With the share of what was owed that it delivered."""
    start = answer.intervals[0].start - timedelta(minutes=answer.interval_minutes)
    last = next((each for each in before.intervals[:2] if each.start == start), None)
    if before.interval_minutes != answer.interval_minutes or last is None or not last.bid_kw:
        return None
    if (meter_kw := _last_meter_kw(state, len(answer.sites))) is None:
        return None
    sign = -1 if last.service == "valley_filling" else 1
    ordered_kw, delivered_kw = (round(sign * (last.baseline_kw - kw), 3) for kw in (last.grid_kw, meter_kw))
    if not delivered_kw < round(threshold_at(start) * last.bid_kw, 3) <= ordered_kw:
        return None
    why = Message(
        "orders_not_followed",
        "From {when} the meter shows {delivered:,.1f} kW delivered, where {ordered:,.1f} kW were ordered. "
        "The devices are not following their set-points, or the load is far from its forecast. The expected "
        "pay assumes that this ends now. Check them, and report any outage.",
        when=f"{last.start:%H:%M}",
        delivered=delivered_kw + 0.0,
        ordered=ordered_kw,
    )
    return Notice.of(why), max(delivered_kw, 0.0) / last.bid_kw


def _last_meter_kw(state: Json, site_count: int) -> float | None:
    """The plant's own, or else the sum of its sites' if all were read."""
    if not (count := len(state["grid_kw"])):
        return None
    if state["grid_kw"][-1] is not None:
        return float(state["grid_kw"][-1])
    meters = (site["grid_kw"] or [] for site in state["sites"].values())
    read = [kw[-1] for kw in meters if len(kw) == count and kw[-1] is not None]
    return float(sum(read)) if read and len(read) == site_count else None
