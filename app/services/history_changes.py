"""What an upload of history does that its sender may not expect."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow
from app.db.tables.operation import SettlementRow
from app.db.tables.plant import HistoryRow
from app.services.history_days import differing, is_earlier, is_late, merged, site_meters
from app.services.history_rows import rows_on
from app.services.history_sources import sources_of
from app.services.history_upload import CheckedHistory
from app.services.portfolio_days import taken_apart
from app.services.rosters import Roster, made_for
from app.services.scope import Scope
from solver.core import Message, Notice
from solver.market import meter_days_read
from solver.schemas import Announcement, HistoryDay, Plant, without_spare_weather

_NAMED = 10
_ROUNDING_KW = 1e-3


def upload_warnings(scope: Scope, roster: Roster, upload: CheckedHistory) -> list[Notice]:
    """Raises InputError if a day would have too many sources."""
    found, meters, metered = defaultdict[str, list[date]](list), set[date](), set[str]()
    for days in upload.batches():
        parts = [pair for day in days for pair in taken_apart(roster, day).items()]
        with scope.read() as session:
            rows = rows_on(session, {plant_id for plant_id, _ in parts}, [day.day for day in days])
        for plant_id, day in parts:
            for code in _surprises(roster.plants[plant_id], row := rows.get((plant_id, day.day)), day):
                found[code] += [] if day.day in found[code][-1:] else [day.day]
            if _moves_baselines(row, day):
                meters.add(day.day)
                metered.add(plant_id)
    with scope.read() as session:
        found["settled_baseline_moved"] = _settled_by_baseline(session, metered, meters)
    return [Notice.of(message) for message in _messages(found) if found[message.code]]


def _surprises(plant: Plant, row: HistoryRow | None, day: HistoryDay) -> Iterator[str]:
    if any(without_spare_weather(plant, each.series) != each.series for each in day.forecasts.values()):
        yield "weather_under_source"
    if any(is_late(each, day.day, plant) for each in day.forecasts.values()):
        yield "issued_late"
    if row is None:
        return
    if row.readings["event"] and "event" in day.model_fields_set and not day.event:
        yield "event_kept"
    if day.forecasts:
        stored = HistoryDay.model_validate(row.readings)
        after = merged(stored, day, plant)
        if any(is_earlier(each, after.forecasts[name]) for name, each in day.forecasts.items()):
            yield "later_issue_kept"
        if differing(
            stored.model_copy(update={"forecast": {}, "measured": {}, "grid_kw": None, "sites": {}}),
            day,
            plant,
        ):
            yield "issue_replaced"
    is_settled = row.sources and any(each["kind"] == "settlement" for each in row.sources["sources"])
    if is_settled and _overrules_meter(row, day, plant):
        yield "settled_readings_replaced"


def _moves_baselines(row: HistoryRow | None, day: HistoryDay) -> bool:
    if row is None:
        return bool(day.grid_kw or day.sites) and not day.event
    if row.readings["event"]:
        return False
    sites = row.readings.get("sites", {})
    by_site = any(each.model_dump() != sites.get(name) for name, each in day.sites.items())
    return day.event or by_site or day.grid_kw not in (None, row.readings["grid_kw"])


def _settled_by_baseline(session: Session, plant_ids: set[str], changed: set[date]) -> list[date]:
    """The days of the settled bids of record whose `baseline_rule` can reach a changed day."""
    if not changed:
        return []
    metered = exists().where(SettlementRow.bid_id == BidRow.id, SettlementRow.source == "meter")
    query = select(AnnouncementRow.announcement).join(BidRow, BidRow.announcement_id == AnnouncementRow.id)
    later = made_for(BidRow, plant_ids), BidRow.day > min(changed), BidRow.submitted_at.is_not(None)
    return sorted(
        {
            each.day
            for each in map(Announcement.model_validate, session.scalars(query.where(*later, metered)))
            if any(0 < (each.day - day).days <= meter_days_read(each) for day in changed)
        }
    )


def _overrules_meter(row: HistoryRow, day: HistoryDay, plant: Plant) -> bool:
    """Whether it moves the meter away from one that settled a bid, in that bid's own intervals."""
    stored = HistoryDay.model_validate(row.readings)
    before, after = _meters(stored), _meters(merged(stored, day, plant))
    for source in sources_of(row, has_event=False):
        for name, values in _meters(source.readings).items() if source.kind == "settlement" else ():
            settled = np.array(values, dtype=float)
            old, new = (
                np.array(each[name], dtype=float).reshape(len(settled), -1).mean(axis=1)
                for each in (before, after)
            )
            if (np.abs(new - settled) > np.abs(old - settled) + _ROUNDING_KW).any():
                return True
    return False


def _meters(day: HistoryDay) -> dict[str, list[float | None]]:
    return site_meters(day) | ({"": day.grid_kw} if day.grid_kw else {})


def _messages(found: Mapping[str, list[date]]) -> Iterator[Message]:
    yield Message(
        "settled_readings_replaced",
        "The upload differs from the readings that settled a bid on {days}. The history now has the "
        "upload's. To change the money too, post the bid's measurements again.",
        days=_named(found["settled_readings_replaced"]),
    )
    yield Message(
        "event_kept",
        "These stay event days, though the upload says that they are not: {days}. To clear the flag, "
        "delete the day and upload it again; it stays while a submitted bid owes anything on that day.",
        days=_named(found["event_kept"]),
    )
    yield Message(
        "settled_baseline_moved",
        "The upload changes days that the market's baseline may count for the bids settled on {days}. Their "
        "money stays, and each settlement says if its baseline would now differ.",
        days=_named(found["settled_baseline_moved"]),
    )
    yield Message(
        "later_issue_kept",
        "The history has a later issue of the same source's forecast on {days}. The upload fills only its "
        "gaps.",
        days=_named(found["later_issue_kept"]),
    )
    yield Message(
        "issue_replaced",
        "The upload replaces another issue of the same source's forecast on {days}. To keep both, give each "
        "its own source.",
        days=_named(found["issue_replaced"]),
    )
    yield issued_late(_named(found["issued_late"]))
    yield Message(
        "weather_under_source",
        "Weather that is filed under a source is kept, but not learned from: {days}. Give it under "
        "`forecast`.",
        days=_named(found["weather_under_source"]),
    )


def issued_late(days: str) -> Message:
    return Message(
        "issued_late",
        "A forecast was issued after its day began: {days}. It is not kept where its source has one from "
        "before, and is neither learned from nor scored.",
        days=days,
    )


def _named(days: list[date]) -> str:
    return ", ".join(map(str, days[:_NAMED])) + (f" (+{len(days) - _NAMED})" if days[_NAMED:] else "")
