"""How a plant's past forecasts and stated risks turned out. It reads what was stored, and solves nothing."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from math import isclose
from zoneinfo import ZoneInfo

from pydantic import Field
from sqlalchemy import Select, select

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.job import Job
from app.db.tables.operation import SettlementRow
from app.db.tables.plant import HistoryRow
from app.services.history import DayRange, HistoryFilter, list_history
from app.services.history_rows import stored_dates
from app.services.plants import get_plant
from app.services.revisions import latest
from app.services.rosters import get_whole_roster
from app.services.scope import Scope
from app.services.track_forecasts import Comparison, ForecastScore, comparisons, scores
from app.services.track_risks import RiskTotals, StatedRisk, totals_of
from solver.core import CalendarDate, InputError, Message, Record
from solver.market import decimal_places
from solver.schemas import OwnForecast, Plant

_USUAL_DAYS, _MOST_DAYS = 90, 366
_ROUNDING = 1e-3
TABLES = {"bids": StatedRisk.model_fields, "forecasts": ForecastScore.model_fields}
"""The columns of each list of a track record."""


class TrackRange(DayRange):
    first_day: CalendarDate | None = Field(
        None,
        description=f"The first date of a range of at most {_MOST_DAYS} days. If left out, the range has "
        f"{_USUAL_DAYS} days",
    )
    last_day: CalendarDate | None = Field(
        None,
        description=f"The last date of the range, itself included. If left out: the {_USUAL_DAYS}th day from "
        "`first_day`, or else the history's latest day up to today",
    )


class TrackRecord(Record):
    plant_id: str = Field(description="The plant's id")
    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    first_day: date = Field(description="The first date that it covers")
    last_day: date = Field(description="The last date that it covers")
    forecasts: list[ForecastScore] = Field(
        description="Forecasts against measurements, by series and source. They are the history's, and ours "
        "from each day's bid of record, or else from its latest bid"
    )
    bids: list[StatedRisk] = Field(
        description="The bids of record that had an outlook and were settled from the meter, oldest first"
    )
    totals: RiskTotals = Field(description="Those bids' stated risk and pay, against what happened")


def get_track_record(scope: Scope, *, plant_id: str, days: DayRange) -> TrackRecord:
    plant = get_plant(scope, plant_id=plant_id)
    first, last = _bounds(scope, plant_id, plant, days)
    stated = list(_stated_risks(scope, plant_id, first, last))
    bids = [each for each in stated if each]
    return TrackRecord(
        plant_id=plant_id,
        currency=plant.currency,
        first_day=first,
        last_day=last,
        forecasts=scores(compare_forecasts(scope, plant_id=plant_id, first_day=first, last_day=last)),
        bids=bids,
        totals=totals_of(bids, len(stated) - len(bids), Decimal(10) ** -decimal_places(plant.currency)),
    )


def compare_forecasts(
    scope: Scope, *, plant_id: str, first_day: date, last_day: date
) -> Iterator[Comparison]:
    """Oldest first. It holds one bid's result and a few days of history at a time."""
    roster = get_whole_roster(scope, plant_id)
    query = _solved(scope, plant_id, first_day, last_day).order_by(
        BidRow.submitted_at.is_not(None), BidRow.id
    )
    with scope.read() as session:
        bid_of = dict(session.execute(query).all())
    where = HistoryFilter.model_construct(first_day=first_day, last_day=last_day)
    for entry in list_history(scope, plant_id=plant_id, where=where).days:
        own = _result(scope, bid_of[entry.day]).get("forecast") if entry.day in bid_of else None
        yield from comparisons(roster.plant, entry, OwnForecast.model_validate(own) if own else None)


def _bounds(scope: Scope, plant_id: str, plant: Plant, days: DayRange) -> tuple[date, date]:
    usual = timedelta(days=_USUAL_DAYS - 1)
    if (last := days.last_day or (days.first_day and days.first_day + usual)) is None:
        today = utc_now().astimezone(ZoneInfo(plant.timezone)).date()
        roster = get_whole_roster(scope, plant_id)
        with scope.read() as session:
            last = max(stored_dates(session, roster, HistoryRow.day <= today), default=today)
    first = days.first_day or last - usual
    if (count := (last - first).days + 1) > _MOST_DAYS:
        message = Message(
            "range_too_long",
            "makes a range of {count:,} days; ask for at most {limit} at a time",
            count=count,
            limit=_MOST_DAYS,
        )
        raise InputError.at(("last_day",), message)
    return first, last


def _solved(scope: Scope, plant_id: str, first: date, last: date) -> Select[date, str]:
    of_plant = BidRow.plant_id == plant_id, BidRow.status == "succeeded", BidRow.day.between(first, last)
    return scope.select(BidRow).with_only_columns(BidRow.day, BidRow.id).where(*of_plant)


def _result(scope: Scope, bid_id: str) -> Json:
    with scope.read() as session:
        return session.scalar(select(Job.result).where(Job.id == bid_id)) or {}


def _stated_risks(scope: Scope, plant_id: str, first: date, last: date) -> Iterator[StatedRisk | None]:
    """None for a bid that stated nothing. One that owed nothing put no statement to the test."""
    query = _solved(scope, plant_id, first, last).where(BidRow.submitted_at.is_not(None))
    with scope.read() as session:
        bids = session.execute(query.order_by(BidRow.day, BidRow.id)).all()
    for day, bid_id in bids:
        with scope.read() as session:
            bid = session.get_one(BidRow, bid_id)
            settled = latest(session, SettlementRow, bid, SettlementRow.source == "meter")
        if settled is None or not settled.settlement["intervals"]:
            continue
        result = _result(scope, bid_id)
        if (outlook := result.get("outlook")) is None:
            yield None
            continue
        yield StatedRisk(
            day=day,
            bid_id=bid_id,
            **{key: outlook[key] for key in ("penalty_probability", "mean_pay", "pay_p10", "pay_p90")},
            pay=settled.income - settled.penalty,
            penalty=settled.penalty,
            penalised=settled.penalty > 0,
            awarded=settled.award_revision is not None,
            whole_bid=_is_whole(result["intervals"], settled.settlement["intervals"]),
        )


def _is_whole(bid: list[Json], settled: list[Json]) -> bool:
    offered = [interval for interval in bid if interval["bid_kw"]]
    return len(offered) == len(settled) and all(
        isclose(float(one[key]), float(other[key]), rel_tol=_ROUNDING)
        for one, other in zip(offered, settled, strict=True)
        for key in ("bid_kw", "price_per_kwh")
    )
