"""Keeping the history in line with the bids of record: their settled readings, and their event days."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.bid import BidRow
from app.db.tables.operation import SettlementRow
from app.db.tables.plant import PlantRow
from app.services.backtests_history import keep_for_backtests
from app.services.bid_jobs import case_document
from app.services.bids import others_of_record, stored_result
from app.services.history_changes import issued_late
from app.services.history_days import differing, is_late, merged
from app.services.history_rows import events_of, rows_on
from app.services.history_sources import HistorySource, counted, sources_of, store_sources
from app.services.plants import lock_plants
from app.services.portfolio_days import taken_apart
from app.services.revisions import latest
from app.services.rosters import roster_near, stored_roster
from app.services.webhooks.bid_alerts import tell_of_settlement
from solver.core import Message, Notice
from solver.schemas import MAX_SOURCES, OWN_SOURCE, HistoryDay, Measurements, OpenCase, Plant
from solver.workflows import history_day

_REPOSTED = f"{OWN_SOURCE} (posted)"


@contextmanager
def changing_record(
    session: Session, bid: BidRow, warnings: list[Notice], *, resettled: bool = False
) -> Iterator[None]:
    """Keeps the bid's day in the history in line with a change to its records, and says what changed.

    The caller holds the lock of `lock_bid`, and a portfolio's members are locked here. With `resettled`,
    the bid's own readings are read again.
    """
    day, was_of_record = bid.day, bid.submitted_at is not None
    roster = (
        stored_roster(session, bid)
        if bid.roster_id
        else roster_near(session, session.get_one(PlantRow, bid.plant_id))
    )
    plants = roster.plants
    for other in others_of_record(session, bid):  # One that it displaces may have had other members.
        plants = plants if other.roster_id == bid.roster_id else stored_roster(session, other).plants | plants
    lock_plants(session, plants.keys() - {bid.plant_id})
    rows, had = rows_on(session, plants, [day]), events_of(session, plants, [day])
    before = {each: sources_of(rows.get((each, day)), has_event=(each, day) in had) for each in plants}
    yield
    session.flush()
    settled = {source.bid_id for sources in before.values() for source in sources if source.bid_id}
    of_record = select(BidRow.id).where(BidRow.id.in_(settled), BidRow.submitted_at.is_not(None))
    gone = settled - set(session.scalars(of_record))
    for bid_id in sorted(gone):
        message = Message(
            "readings_removed", "The readings that settled bid {id} have left the history.", id=bid_id
        )
        warnings.append(Notice.of(message))
    joins = bid.submitted_at is not None and (resettled or not was_of_record)
    if joins:
        gone.add(bid.id)
        tell_of_settlement(session, bid, is_new=resettled)
    after = {each: [source for source in before[each] if source.bid_id not in gone] for each in plants}
    if joins and (readings := _settled_readings(session, bid, roster.plant)):
        warnings += _lay_over(after, taken_apart(roster, readings), plants, bid)
    has = events_of(session, plants, [day])
    changed = [
        each for each in plants if after[each] != before[each] or ((each, day) in has) != ((each, day) in had)
    ]
    if changed:
        keep_for_backtests(session, changed, [day])
    for each in changed:
        store_sources(
            session, each, plants[each], rows.get((each, day)), after[each], has_event=(each, day) in has
        )


def _lay_over(
    sources: dict[str, list[HistorySource]],
    parts: dict[str, HistoryDay],
    plants: dict[str, Plant],
    bid: BidRow,
) -> list[Notice]:
    """Adds each plant's part of the settled readings to its sources."""
    warnings, count, now = list[Notice](), 0, utc_now()
    for plant_id, readings in parts.items():
        if under := counted(sources[plant_id], plant := plants[plant_id]):
            warnings += _left_out_as_late(readings, under, plant)
            readings = _with_room(readings, under, warnings)
        sources[plant_id].append(
            HistorySource(kind="settlement", bid_id=bid.id, stored_at=now, readings=readings)
        )
        if under and (after := counted(sources[plant_id], plant)):
            count += differing(under, after, plant)
    message = Message(
        "readings_replaced",
        "The settlement's readings replace others in the history of {day}, for as long as the bid is "
        "submitted. Values that differ: {count}.",
        day=str(bid.day),
        count=count,
    )
    return [*{each.detail: each for each in warnings}.values(), *([Notice.of(message)] if count else ())]


def _with_room(readings: HistoryDay, under: HistoryDay, warnings: list[Notice]) -> HistoryDay:
    """A day that is full of sources must not hold up a settlement."""
    new = [source for source in readings.forecasts if source not in under.forecasts]
    if not (left_out := new[MAX_SOURCES - len(under.forecasts) :]):
        return readings
    message = Message(
        "source_left_out",
        "The forecast of {sources} did not join the history, as {day} already has {limit} sources.",
        sources=", ".join(left_out),
        day=str(under.day),
        limit=MAX_SOURCES,
    )
    warnings.append(Notice.of(message))
    kept = {source: each for source, each in readings.forecasts.items() if source not in left_out}
    return readings.model_copy(update={"forecasts": kept})


def _left_out_as_late(readings: HistoryDay, under: HistoryDay, plant: Plant) -> list[Notice]:
    late = [source for source, each in readings.forecasts.items() if is_late(each, under.day, plant)]
    kept = [s for s in late if s in under.forecasts and not is_late(under.forecasts[s], under.day, plant)]
    return [Notice.of(issued_late(str(under.day)))] if kept else []


def _settled_readings(session: Session, bid: BidRow, plant: Plant) -> HistoryDay | None:
    """Of its latest settlement from the meter, and of its latest simulated one."""
    found = (latest(session, SettlementRow, bid, SettlementRow.source == s) for s in ("meter", "simulated"))
    if not (rows := sorted(filter(None, found), key=lambda row: row.revision)):
        return None
    case = OpenCase.model_validate(case_document(session, bid, as_given=True))
    if case.forecast.source == OWN_SOURCE:  # As in a case that was read back, and may have been edited.
        case = case.model_copy(update={"forecast": case.forecast.model_copy(update={"source": _REPOSTED})})
    result = stored_result(session, bid)
    days = [history_day(case, Measurements.model_validate(row.measurements), result) for row in rows]
    return merged(days[0], days[1], plant) if days[1:] else days[0]
