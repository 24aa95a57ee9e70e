"""The chore that takes samples into the history, and clears away the old ones."""

import logging
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import delete, func, select, tuple_, update
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.engine import UNAVAILABLE, Database
from app.db.tables.bid import BidRow
from app.db.tables.operation import SettlementRow
from app.db.tables.plant import HistoryRow, PlantRevisionRow, PlantRow
from app.db.tables.reading import SampleHourRow
from app.jobs.chores import Chore
from app.services.backtests_history import keep_for_backtests
from app.services.history_days import merged
from app.services.history_rows import PlantDay, events_of, rows_on
from app.services.history_sources import HistorySource, sources_of, store_sources, with_samples
from app.services.live.feeds import Feeds, first_hour_needed
from app.services.live.sampled_days import USUAL_MINUTES, SampledPlant, sampled_days
from app.services.live.samples import HOUR_MS, LONGEST_STEP_MS, QUARTER_MS, from_ms, to_ms
from app.services.plants import AT_LATEST_REVISION, lock_plants
from app.services.scope import Scope
from app.services.settlements import settle_provisional
from app.settings import Settings
from solver.core import Timeline
from solver.schemas import WEATHER_SERIES, HistoryDay, Plant, Site, SiteHistory

_Hour = SampleHourRow
_PLANTS_AT_ONCE, _PRUNED_AT_ONCE = 15, 500
_DAYS_LOOKED_BACK = 5
_log = logging.getLogger(__name__)


def roll_up(database: Database, settings: Settings) -> None:
    now = utc_now()
    with database.read() as session:
        is_due = PlantRow.id.in_(select(_Hour.plant_id).where(_Hour.due_at <= now))
        due = session.execute(
            select(PlantRow.id, PlantRow.tenant_id, PlantRow.is_portfolio).where(is_due)
        ).all()
        oldest = session.scalar(select(func.min(_Hour.hour)))
    tenants, changed = {row.id: row.tenant_id for row in due}, defaultdict[str, set[PlantDay]](set)
    plain = sorted(row.id for row in due if not row.is_portfolio)
    # A portfolio is never locked together with its members.
    batches = [plain[n : n + _PLANTS_AT_ONCE] for n in range(0, len(plain), _PLANTS_AT_ONCE)]
    try:
        for batch in [*batches, *([row.id] for row in due if row.is_portfolio)]:
            for plant_id, day in _take_up_safely(database, batch):
                changed[tenants[plant_id]].add((plant_id, day))
    finally:  # What is stored is not due again, so its settlements would wait for `settle_missed`.
        for tenant_id, days in changed.items():
            _settle_safely(Scope(database, settings, tenant_id), days)
    if oldest is not None and oldest < (
        kept := first_hour_needed(to_ms(now - timedelta(settings.sample_days)))
    ):
        _prune(database, kept)


def settle_missed(database: Database, settings: Settings) -> None:
    """Makes up for a worker that ended between storing late samples and settling with them."""
    since = (utc_now() - timedelta(settings.sample_days + 1)).date()
    query = select(BidRow.tenant_id, BidRow.plant_id, BidRow.day).join(SettlementRow).distinct()
    with database.read() as session:
        waiting = session.execute(query.where(SettlementRow.is_provisional, BidRow.day >= since)).all()
    for tenant_id, plant_id, day in waiting:
        _settle_safely(Scope(database, settings, tenant_id), {(plant_id, day)})


ROLL_UP = Chore("roll_up", roll_up, every_s=1.0)
SETTLE_MISSED = Chore("settle_missed", settle_missed, every_s=300.0)


def _settle_safely(scope: Scope, days: set[PlantDay]) -> None:
    try:
        settle_provisional(scope, plant_ids={p for p, _ in days}, days={day for _, day in days})
    except Exception:
        _log.exception("late samples could not be settled", extra={"tenant_id": scope.tenant_id})


def _take_up_safely(database: Database, plant_ids: Sequence[str]) -> list[PlantDay]:
    """A fault in one plant's day must not keep the others' from the history."""
    try:
        with database.bulk_write() as session:
            return _take_up(session, plant_ids)
    except UNAVAILABLE:
        raise
    except Exception:
        if plant_ids[1:]:
            return [day for plant_id in plant_ids for day in _take_up_safely(database, [plant_id])]
        _log.exception("samples could not join the history", extra={"plant_id": plant_ids[0]})
    with database.write() as session:
        lock_plants(session, plant_ids)
        own = _Hour.plant_id == plant_ids[0], _Hour.due_at <= (now := utc_now())
        session.execute(update(_Hour).where(*own).values(due_at=_next_quarter(now)))
    return []


def _next_quarter(now: datetime) -> datetime:
    return from_ms((to_ms(now) // QUARTER_MS + 1) * QUARTER_MS)


def _take_up(session: Session, plant_ids: Sequence[str]) -> list[PlantDay]:
    """The days that changed. Another worker may have done them since they were found due."""
    lock_plants(session, plant_ids)
    now = utc_now()  # Under the lock: an earlier time would take out what another worker has just put in.
    is_due = _Hour.plant_id.in_(plant_ids), _Hour.due_at <= now
    if not (hours := session.execute(select(_Hour.plant_id, _Hour.hour).where(*is_due).distinct()).all()):
        return []
    query = select(PlantRow.id, PlantRow.is_portfolio, PlantRevisionRow.plant).join(
        PlantRevisionRow, AT_LATEST_REVISION
    )
    plants = {
        plant_id: (_plant(own, is_portfolio), is_portfolio)
        for plant_id, is_portfolio, own in session.execute(query.where(PlantRow.id.in_(plant_ids)))
    }
    days = defaultdict[tuple[date, str], set[str]](set)
    for plant_id, hour in hours:
        zone = plants[plant_id][0].timezone
        # A level just after midnight also closes the day before.
        for ms in (hour * HOUR_MS - LONGEST_STEP_MS, min((hour + 1) * HOUR_MS - 1, to_ms(now))):
            days[from_ms(ms).astimezone(ZoneInfo(zone)).date(), zone].add(plant_id)
    changed = []
    for (day, _), own in sorted(days.items()):
        changed += _store_day(session, {plant_id: plants[plant_id] for plant_id in own}, day, now)
    present = to_ms(now) // HOUR_MS
    for chosen, due_at in ((_Hour.hour < present, None), (_Hour.hour >= present, _next_quarter(now))):
        statement = update(_Hour).where(*is_due, chosen).values(due_at=due_at)
        session.execute(statement, execution_options={"synchronize_session": False})
    return changed


def _plant(document: Json, is_portfolio: bool) -> Plant:
    """A portfolio's own days hold only weather and a meter, and need none of its members."""
    if not is_portfolio:
        return Plant.model_validate(document)
    stand_in: Json = {"name": "", "devices": []}
    fields: Json = document | {"sites": [Site.model_construct(**stand_in)]}
    return Plant.model_construct(**fields)


def _store_day(
    session: Session, plants: Mapping[str, tuple[Plant, bool]], day: date, now: datetime
) -> list[PlantDay]:
    rows, events = rows_on(session, plants, [day]), events_of(session, plants, [day])
    sources = {p: sources_of(rows.get((p, day)), has_event=(p, day) in events) for p in plants}
    sampled = {
        p: SampledPlant(plant, is_portfolio, _minutes_so_far(session, p, day, sources[p]))
        for p, (plant, is_portfolio) in plants.items()
    }
    changed = {}
    for plant_id, readings in sampled_days(Feeds(session, plants), sampled, day, now):
        before = next((each.readings for each in sources[plant_id] if each.kind == "readings"), None)
        if before and readings != before:
            readings = _with_pruned(session, plant_id, plants[plant_id][0], before, readings)
        if (readings and readings.model_dump()) != (before and before.model_dump()):
            changed[plant_id] = with_samples(sources[plant_id], readings)
    if changed:
        keep_for_backtests(session, changed, [day])
    for plant_id, own in changed.items():
        key = plant_id, day
        store_sources(session, plant_id, plants[plant_id][0], rows.get(key), own, has_event=key in events)
    session.flush()
    return [(plant_id, day) for plant_id in changed]


def _minutes_so_far(session: Session, plant_id: str, day: date, own: Sequence[HistorySource]) -> int:
    """The interval of the latest day, up to this one, on which the plant was measured."""

    def days() -> Iterator[HistoryDay]:
        yield from (source.readings for source in own)
        query = select(HistoryRow.readings).where(HistoryRow.plant_id == plant_id, HistoryRow.day < day)
        latest = query.order_by(HistoryRow.day.desc()).limit(_DAYS_LOOKED_BACK)
        yield from map(HistoryDay.model_validate, session.scalars(latest).all())

    measured = (
        each for each in days() if each.grid_kw or each.sites or each.measured.keys() - set(WEATHER_SERIES)
    )
    return next((each.interval_minutes for each in measured), USUAL_MINUTES)


def _with_pruned(
    session: Session, plant_id: str, plant: Plant, before: HistoryDay, after: HistoryDay | None
) -> HistoryDay | None:
    """A late sample must not cost its day the hours whose samples are gone."""
    timeline = Timeline(before.day, plant.timezone, before.interval_minutes)
    if timeline.edges[0] > utc_now() - timedelta(days=2):
        return after
    oldest = session.execute(select(func.min(_Hour.hour)).where(_Hour.plant_id == plant_id)).scalar_one()
    if not (gone := bisect_left(timeline.starts, from_ms(oldest * HOUR_MS))):
        return after

    def early(values: Sequence[float | None] | None) -> list[float | None] | None:
        return [*values[:gone], *[None] * (len(values) - gone)] if values else None

    kept = {
        "grid_kw": early(before.grid_kw),
        "measured": {name: early(values) for name, values in before.measured.items()},
        "sites": {name: SiteHistory(grid_kw=early(site.grid_kw)) for name, site in before.sites.items()},
    }
    before = before.model_copy(update=kept)
    return merged(after, before, plant) if after else before


def _prune(database: Database, first_kept: int) -> None:
    """A few rows a transaction. An hour that the history has yet to take up stays."""
    key = _Hour.plant_id, _Hour.hour, _Hour.prefix
    old = select(*key).where(_Hour.hour < first_kept, _Hour.due_at.is_(None)).order_by(_Hour.hour)
    while True:
        with database.read() as session:
            if session.execute(old.limit(1)).first() is None:
                return
        with database.bulk_write() as session:
            statement = delete(_Hour).where(
                tuple_(*key).in_(old.limit(_PRUNED_AT_ONCE).with_for_update(skip_locked=True))
            )
            session.execute(statement, execution_options={"synchronize_session": False})
