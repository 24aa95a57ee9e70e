"""How a portfolio's members stand for a day: who can be bid, who is late, and who delivered."""

from collections import Counter
from datetime import date, timedelta
from typing import Literal, get_args

from pydantic import Field
from sqlalchemy import case, func, select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.operation import SettlementRow
from app.db.tables.plant import HistoryRow, PlantRow
from app.db.tables.portfolio import MemberRow
from app.services.desk import DAYS_FOR_USUAL_RISK
from app.services.history_contents import is_measured
from app.services.history_rows import rows_on
from app.services.plants import get_portfolio_row, latest_document, today_in
from app.services.revisions import latest
from app.services.rosters import is_member_on
from app.services.scope import Scope
from solver.core import CalendarDate, Document, Name, Record
from solver.learning import NEEDED_DAYS
from solver.schemas import MAX_SITES

HistoryState = Literal["ready", "late", "short", "none"]
DeliveryState = Literal["delivered", "fell_short", "meter_missing", "not_asked"]
_ROUNDING_KWH = 1e-3


class ReadinessFilter(Document):
    day: CalendarDate | None = Field(
        None, description="The day of delivery. Tomorrow in the portfolio's time zone if left out"
    )
    history: HistoryState | None = Field(
        None, description="Only members whose history is so; all if left out"
    )
    delivery: DeliveryState | None = Field(
        None, description="Only members whose delivery is so; all if left out"
    )
    limit: int = Field(200, ge=1, le=MAX_SITES, description="The largest count of members on one page")
    cursor: Name | None = Field(
        None, description="The `next_cursor` of the page before; the first page if left out"
    )


class MemberReadiness(Record):
    site: str = Field(description="The site's name")
    plant_id: str = Field(description="Its plant's id")
    owner: str = Field(description="Who is paid for it")
    history: HistoryState = Field(
        description=f"`none` with no measured day before this one, `short` with fewer than the {NEEDED_DAYS} "
        "that a forecast needs, `late` if they end before `history_due`, and else `ready`"
    )
    measured_days: int = Field(
        description=f"The count of earlier days on which it was measured, up to the "
        f"{DAYS_FOR_USUAL_RISK} that the usual risk needs"
    )
    last_measured_day: date | None = Field(description="The latest of those days; null if there is none")
    metered: bool = Field(description="Whether its history has any reading of its meter on the day itself")
    delivery: DeliveryState | None = Field(
        description="Whether it `delivered` its part, `fell_short`, has its `meter_missing`, or was "
        "`not_asked` for any. Null until a bid of record is settled by the sites' meters"
    )
    bid_kwh: float | None = Field(description="Its part of what was owed, in kWh; null until then")
    delivered_kwh: float | None = Field(description="What it delivered, in kWh; null without its meter")


class PortfolioReadiness(Record):
    day: date = Field(description="The day of delivery")
    history_due: date = Field(
        description="The date up to which a history should reach: two days before, or yesterday if earlier"
    )
    bid_ids: list[str] = Field(description="The ids of the day's bids of record")
    members: int = Field(description="The count of the day's members, whatever the filters")
    history: dict[HistoryState, int] = Field(description="The count of them by the state of their history")
    metered: int = Field(description="The count of them whose meter has readings on the day")
    delivery: dict[DeliveryState, int] = Field(description="The count of them by their delivery")
    items: list[MemberReadiness] = Field(description="The members on this page, by their sites' names")
    next_cursor: str | None = Field(description="Pass it as `cursor` to get the next page; null on the last")


def get_readiness(scope: Scope, *, portfolio_id: str, where: ReadinessFilter) -> PortfolioReadiness:
    with scope.read() as session:
        portfolio = get_portfolio_row(scope, session, portfolio_id)
        today = today_in(latest_document(session, portfolio)["timezone"])
        day = where.day or today + timedelta(days=1)
        due = min(day - timedelta(days=2), today - timedelta(days=1))
        own = BidRow.plant_id == portfolio.id, BidRow.day == day, BidRow.submitted_at.is_not(None)
        bids = session.scalars(scope.select(BidRow).where(*own).order_by(BidRow.id)).all()
        settled = (latest(session, SettlementRow, bid, SettlementRow.source == "meter") for bid in bids)
        members = _members(
            session, portfolio, day, due, [row.settlement.get("sites", {}) for row in settled if row]
        )
    chosen = [
        each
        for each in members
        if where.history in (None, each.history)
        and where.delivery in (None, each.delivery)
        and each.site > (where.cursor or "")
    ]
    histories, deliveries = (
        Counter(each.history for each in members),
        Counter(each.delivery for each in members),
    )
    return PortfolioReadiness(
        day=day,
        history_due=due,
        bid_ids=[bid.id for bid in bids],
        members=len(members),
        history={state: histories[state] for state in get_args(HistoryState)},
        metered=sum(each.metered for each in members),
        delivery={state: deliveries[state] for state in get_args(DeliveryState)},
        items=chosen[: where.limit],
        next_cursor=chosen[where.limit - 1].site if chosen[where.limit :] else None,
    )


def _members(
    session: Session, portfolio: PlantRow, day: date, due: date, settlements: list[Json]
) -> list[MemberReadiness]:
    earlier = HistoryRow.plant_id == MemberRow.plant_id, HistoryRow.day < day, is_measured()
    days = select(HistoryRow.day).where(*earlier).correlate(MemberRow)
    newest = days.order_by(HistoryRow.day.desc()).limit(1)
    # Counting reads each day's text, so it stops where more days make no difference.
    count = case(
        (
            newest.offset(DAYS_FOR_USUAL_RISK - 1).scalar_subquery().is_(None),
            days.with_only_columns(func.count()).scalar_subquery(),
        ),
        else_=DAYS_FOR_USUAL_RISK,
    )
    query = select(MemberRow, newest.scalar_subquery(), count)
    found = session.execute(query.where(MemberRow.portfolio_id == portfolio.id, is_member_on(day))).all()
    rows = rows_on(session, [member.plant_id for member, *_ in found], [day])
    metered = {
        plant_id
        for (plant_id, _), row in rows.items()
        if any(kw is not None for kw in row.readings["grid_kw"] or ())
    }
    return [
        MemberReadiness(
            site=member.site,
            plant_id=member.plant_id,
            owner=member.owner or member.site,
            history="none"
            if not last
            else "short"
            if measured < NEEDED_DAYS
            else "late"
            if last < due
            else "ready",
            measured_days=measured,
            last_measured_day=last,
            metered=member.plant_id in metered,
            **delivery_of([sites[member.site] for sites in settlements if member.site in sites]),
        )
        for member, last, measured in sorted(found, key=lambda row: row[0].site)
    ]


def delivery_of(payouts: list[Json]) -> Json:
    if not payouts:
        return {"delivery": None, "bid_kwh": None, "delivered_kwh": None}
    owed, given = (round(sum(each[name] for each in payouts), 3) for name in ("bid_kwh", "delivered_kwh"))
    if any(each["estimated"] for each in payouts):
        return {"delivery": "meter_missing", "bid_kwh": owed, "delivered_kwh": None}
    state = "not_asked" if owed <= 0 else "fell_short" if given < owed - _ROUNDING_KWH else "delivered"
    return {"delivery": state, "bid_kwh": owed, "delivered_kwh": given}
