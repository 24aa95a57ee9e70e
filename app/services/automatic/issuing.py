"""New set-points take effect, and are told of."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from pydantic import Field
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.automatic import AutomaticRow, SteeredDayRow
from app.db.tables.plant import PlantRow
from app.services.automatic.documents import Automatic
from app.services.automatic.following import NOT_FOLLOWED
from app.services.automatic.orders import Orders
from app.services.automatic.storage_levels import LEVEL
from app.services.webhooks.outbox import tell
from solver.core import Notice, Record
from solver.schemas import Redispatch, Risk

_WORSE_SHARE = 0.1
"""Of what an interval owes: so much more must be missing before its risk is told again."""


class IssuedSetpoints(Record):
    day: date = Field(description="The day that they are for")
    start: datetime = Field(description="When the first interval that they cover starts")
    bid_id: str | None = Field(description="The id of the bid of record that they steer to; null if none")
    is_safe_plan: bool = Field(description="Whether they were made without readings")


class DeliveryAtRisk(Record):
    day: date = Field(description="The day of delivery")
    bid_id: str | None = Field(description="The id of the bid of record that was re-dispatched")
    at_risk: list[Risk] = Field(description="The remaining intervals that will or may be penalised")
    expected_net: float = Field(
        description="The day's pay less its penalties if the rest goes as forecast, in `currency`"
    )
    currency: str = Field(description="The plant's currency, as an ISO 4217 code")
    why: Notice | None = Field(
        None, description="Set if the last interval did not deliver what was ordered; null otherwise"
    )


def steered_day(session: Session, plant_id: str, day: date) -> SteeredDayRow:
    """The caller holds the plant's lock."""
    row = session.get(SteeredDayRow, (plant_id, day)) or SteeredDayRow(plant_id=plant_id, day=day)
    session.add(row)
    return row


def is_automatic(session: Session, plant: PlantRow) -> bool:
    row = session.get(AutomaticRow, plant.id)
    return bool(row and row.enabled_at and not plant.archived_at)


def expiry_of(answer: Redispatch, made_at: datetime) -> datetime:
    """They last through the interval after the one that they were made in, and no longer than their day."""
    step = timedelta(minutes=answer.interval_minutes)
    first, last = answer.intervals[0].start, answer.intervals[-1].start
    return min(first + (step if made_at < first else 2 * step), last + step)


def issue(
    session: Session,
    plant: PlantRow,
    day: date,
    answer: Redispatch,
    *,
    issue_id: str,
    bid_id: str | None,
    expires_at: datetime | None,
    before: Orders | None = None,
    is_posted: bool = False,
    is_safe_plan: bool = False,
    safe_sites: Sequence[str] = (),
    readings: Json | None = None,
    known_levels: Json | None = None,
) -> None:
    """Under the plant's lock. Only an automatic plant's set-points expire, and only those are copied here.

    `before` are the orders so far, which the caller read before it stored these.
    """
    row = steered_day(session, plant.id, day)
    if expires_at:
        in_force_from = max(answer.intervals[0].start, utc_now())
        earlier = before and _earlier_flows(session, plant, before, answer, in_force_from, known_levels or {})
        row.issue_id, row.issued_at, row.expires_at = issue_id, utc_now(), expires_at
        row.bid_id, row.is_posted, row.is_safe_plan = bid_id, is_posted, is_safe_plan
        row.redispatch = answer.model_dump(mode="json") | {
            "safe_sites": list(safe_sites),
            "made_from": readings or {},
            "known_levels": known_levels,
            "is_posted": is_posted,
            "in_force_from": in_force_from.isoformat(),
            "earlier_flows": earlier or {},
        }
    issued = IssuedSetpoints(
        day=day, start=answer.intervals[0].start, bid_id=bid_id, is_safe_plan=is_safe_plan
    )
    tell(session, "setpoints.issued", tenant_id=plant.tenant_id, plant_id=plant.id, data=issued)
    row.risks_told, is_worse = _risks_after(row.risks_told or {}, answer)
    if is_worse:
        net = answer.expected_settlement.net
        risk = DeliveryAtRisk(
            day=day,
            bid_id=bid_id,
            at_risk=answer.at_risk,
            expected_net=net,
            currency=answer.currency,
            why=next((each for each in answer.warnings if each.code == NOT_FOLLOWED), None),
        )
        tell(session, "delivery.at_risk", tenant_id=plant.tenant_id, plant_id=plant.id, data=risk)


def _earlier_flows(
    session: Session, plant: PlantRow, before: Orders, answer: Redispatch, until: datetime, known: Json
) -> Json:
    """By storage, what it was ordered since the oldest level that a later re-dispatch could start from."""
    settings = Automatic.model_validate(session.get_one(AutomaticRow, plant.id).settings)
    fresh = answer.intervals[0].start - timedelta(minutes=settings.stale_after_minutes)

    def since(key: str) -> datetime:
        return min(datetime.fromisoformat(known[key][0]), fresh) if key in known else fresh

    return {
        key: [flow.as_json() for flow in before.flows(key, since(key), until)]
        for key, own in answer.dispatch.items()
        if LEVEL in own
    }


def _risks_after(told: Json, answer: Redispatch) -> tuple[Json, bool]:
    """What has now been told of the intervals that are at risk, and whether any of it is news.

    A shortfall may move from one interval to another with each re-dispatch, so they are compared by rank.
    """
    owed_kw = {interval.start: interval.bid_kw for interval in answer.intervals}
    ahead = (each for start, each in told.items() if datetime.fromisoformat(start) in owed_kw)
    known = sorted(ahead, key=lambda each: (each["status"] != "given_up", -each["missing_kw"]))
    risks = sorted(answer.at_risk, key=lambda risk: (risk.status != "given_up", -risk.missing_kw))

    def is_worse(risk: Risk, before: Json) -> bool:
        if risk.status != before["status"]:
            return risk.status == "given_up"
        return bool(risk.missing_kw > before["missing_kw"] + _WORSE_SHARE * owed_kw[risk.start])

    if is_news := len(risks) > len(known) or any(map(is_worse, risks, known)):
        known = [risk.model_dump(exclude={"start"}) for risk in risks]
    return {risk.start.isoformat(): each for risk, each in zip(risks, known, strict=False)}, is_news
