"""What a plant earned over a range of days: submitted bids only, and only by the meter."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow, SettlementRow
from app.services.history import DayRange
from app.services.moved_baselines import BaselineWatch
from app.services.plants import get_plant
from app.services.scope import Scope
from solver.core import InputError, Message, Notice, Record
from solver.market import to_money
from solver.schemas import Service, SettledInterval, Settlement, SettlementStatus
from solver.workflows import early_notices

_MAX_LINES = 20_000
_WITHOUT_SITES: dict[str, object] = {"sites": {}, "owners": {}}
"""A statement needs none of them, and a thousand take long to check and megabytes a day to keep."""


class StatementRequest(DayRange):
    by: Literal["day", "interval"] = Field(
        "day",
        description="What each line stands for: a bid's whole `day`, or one `interval` in which something "
        "was owed",
    )


class Amounts(Record):
    bid_kwh: float = Field(
        description="The energy owed to the market, in kWh: the award where there is one, or else the bid"
    )
    delivered_kwh: float = Field(
        description="The energy delivered in the intervals where some was owed, in kWh. Import on the wrong "
        "side of the baseline counts as negative"
    )
    income: Decimal = Field(
        description="What the market pays for delivery, before penalties, in the plant's currency"
    )
    penalty: Decimal = Field(
        description="What the market charges for falling short, in the plant's currency; 0 or more"
    )
    net: Decimal = Field(description="`income` less `penalty`, in the plant's currency")


class Subject(Record):
    day: date = Field(description="The day of delivery")
    start: datetime | None = Field(description="When the interval starts; null in a statement by day")
    service: Service | None = Field(
        description="The interval's service; null in a statement by day. `peak_shaving` asks for less "
        "import than the baseline, and `valley_filling` for more"
    )
    bid_id: str = Field(description="The id of the bid of record")
    settlement_revision: int = Field(
        description="The revision of the bid's settlement that the line comes from, counted from 1: the "
        "latest by the meter"
    )


class StatementLine(Amounts, Subject):
    status: SettlementStatus = Field(
        "final", description="`provisional` while an estimate stands in for a missing meter, and else `final`"
    )


class UnsettledDay(Record):
    day: date = Field(description="The day of delivery")
    bid_id: str = Field(description="The id of the bid of record")


class StatementHeading(Record):
    plant_id: str = Field(description="The plant's id")
    plant_name: str = Field(description="The plant's name")
    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    first_day: date | None = Field(
        description="The first date that was asked for; null if the range has no start"
    )
    last_day: date | None = Field(
        description="The last date that was asked for, itself included; null if the range has no end"
    )


class Statement(StatementHeading):
    lines: list[StatementLine] = Field(description="The settled days or intervals, oldest first")
    totals: Amounts = Field(description="The exact sums of the lines")
    unsettled: list[UnsettledDay] = Field(
        description="Submitted bids that have no meter readings yet, and so are not in the totals"
    )
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )


def get_statement(scope: Scope, *, plant_id: str, request: StatementRequest) -> Statement:
    plant = get_plant(scope, plant_id=plant_id)
    lines, unsettled, outdated = list[StatementLine](), [], []
    lapsed, early, counted = list[str](), list[str](), list[tuple[date, SettlementRow]]()
    with scope.read() as session:
        for bid, revision, award_revision in bids_of_record(scope, session, plant.id, request):
            if bid.announcement_status != "current":
                lapsed.append(str(bid.day))
            if revision is None:
                unsettled.append(UnsettledDay(day=bid.day, bid_id=bid.id))
                continue
            settled = session.scalars(select(SettlementRow).filter_by(bid_id=bid.id, revision=revision)).one()
            session.expunge(settled)
            settled.settlement = settled.settlement | _WITHOUT_SITES
            settlement = Settlement.model_validate(settled.settlement)
            lines += _lines(bid, settled, settlement, request.by)
            counted.append((bid.day, settled))
            if early_notices(settlement, settled.created_at):
                early.append(str(bid.day))
            if settled.award_revision != award_revision:
                outdated.append(str(bid.day))
            if len(lines) > _MAX_LINES:
                message = Message(
                    "too_many_lines",
                    "gives over {limit:,} lines; end it before {day}",
                    limit=_MAX_LINES,
                    day=str(bid.day),
                )
                raise InputError.at(("last_day",), message)
    detail = Message(
        "settled_before_award",
        "Settled before the latest award: {days}. Post the measurements again.",
        days=", ".join(outdated),
    )
    no_longer_asked = Message(
        "announcement_ended",
        "The submitted bid answers an announcement that was replaced or cancelled: {days}. It counts until "
        "it is withdrawn.",
        days=", ".join(lapsed),
    )
    too_soon = Message(
        "day_not_over",
        "Settled before its intervals had ended, and so not from their meter: {days}. Post the measurements "
        "again.",
        days=", ".join(early),
    )
    estimated = [str(day) for day, settled in counted if settled.is_provisional]
    not_final = Message(
        "provisional",
        "Provisional, and in the totals on an estimate until the missing meter readings arrive: {days}.",
        days=", ".join(estimated),
    )
    doubts = (not_final, estimated), (detail, outdated), (no_longer_asked, lapsed), (too_soon, early)
    watch = BaselineWatch(scope)
    moved = watch.summary([(day, settled) for day, settled in counted if watch.may_have_moved(settled)])
    return Statement(
        plant_id=plant.id,
        plant_name=plant.name,
        currency=plant.currency,
        first_day=request.first_day,
        last_day=request.last_day,
        lines=sorted(lines, key=lambda line: line.start.timestamp() if line.start else 0),
        totals=amounts_of(lines, plant.currency),
        unsettled=unsettled,
        warnings=[*(Notice.of(text) for text, days in doubts if days), *moved],
    )


def bids_of_record(
    scope: Scope, session: Session, plant_id: str, days: DayRange
) -> list[tuple[BidRow, int | None, int | None]]:
    """Oldest first, each with the revisions of the settlement and of the award that count."""
    metered = select(func.max(SettlementRow.revision)).where(
        SettlementRow.bid_id == BidRow.id, SettlementRow.source == "meter"
    )
    awarded = select(func.max(AwardRow.revision)).where(AwardRow.bid_id == BidRow.id)
    query = (
        scope.select(BidRow)
        .add_columns(metered.scalar_subquery(), awarded.scalar_subquery())
        .where(BidRow.plant_id == plant_id, BidRow.submitted_at.is_not(None), *days.conditions(BidRow.day))
        .order_by(BidRow.day, BidRow.id)
    )
    return [(bid, settled, award) for bid, settled, award in session.execute(query)]


def amounts_of(lines: Sequence[Amounts], currency: str) -> Amounts:
    zero = to_money(Fraction(), currency)
    return Amounts(
        bid_kwh=round(sum(line.bid_kwh for line in lines), 3),
        delivered_kwh=round(sum(line.delivered_kwh for line in lines), 3),
        income=sum((line.income for line in lines), zero),
        penalty=sum((line.penalty for line in lines), zero),
        net=sum((line.net for line in lines), zero),
    )


def _lines(bid: BidRow, row: SettlementRow, settlement: Settlement, by: str) -> Iterator[StatementLine]:
    hours = settlement.interval_minutes / 60

    def line(intervals: Sequence[SettledInterval], income: Decimal, penalty: Decimal) -> StatementLine:
        return StatementLine(
            day=bid.day,
            start=None if by == "day" else intervals[0].start,
            service=None if by == "day" else intervals[0].service,
            bid_id=bid.id,
            settlement_revision=row.revision,
            bid_kwh=round(hours * sum(interval.bid_kw for interval in intervals), 3),
            delivered_kwh=round(hours * sum(interval.delivered_kw for interval in intervals), 3),
            income=income,
            penalty=penalty,
            net=income - penalty,
            status=settlement.status,
        )

    if by == "day":
        yield line(settlement.intervals, row.income, row.penalty)
    else:
        yield from (line([interval], interval.income, interval.penalty) for interval in settlement.intervals)
