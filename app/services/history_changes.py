"""What an upload of history does that its sender may not expect."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from sqlalchemy import select

from app.db.tables.plant import HistoryRow
from app.services.history_days import merged
from app.services.history_sources import sources_of
from app.services.history_upload import CheckedHistory
from app.services.scope import Scope
from solver.core import Message, Notice
from solver.schemas import HistoryDay

_NAMED = 10
_ROUNDING_KW = 1e-3


def upload_warnings(scope: Scope, plant_id: str, upload: CheckedHistory) -> list[Notice]:
    settled, events = list[date](), list[date]()
    for days in upload.batches():
        sent = {day.day: day for day in days}
        query = select(HistoryRow).where(HistoryRow.plant_id == plant_id, HistoryRow.day.in_(sent))
        with scope.read() as session:
            rows = session.scalars(query.order_by(HistoryRow.day)).all()
        for row in rows:
            day = sent[row.day]
            if row.readings["event"] and "event" in day.model_fields_set and not day.event:
                events.append(row.day)
            if row.sources and any(each["kind"] == "settlement" for each in row.sources["sources"]):
                settled += [row.day] if _overrules_meter(row, day) else []
    return list(map(Notice.of, _messages(settled, events)))


def _overrules_meter(row: HistoryRow, day: HistoryDay) -> bool:
    """Whether it moves the meter away from one that settled a bid, in that bid's own intervals."""
    before = HistoryDay.model_validate(row.readings)
    after = merged(before, day)
    for source in sources_of(row, has_event=False):
        if source.kind == "settlement" and source.readings.grid_kw:
            settled = np.array(source.readings.grid_kw, dtype=float)
            old, new = (
                np.array(each.grid_kw, dtype=float).reshape(len(settled), -1).mean(axis=1)
                for each in (before, after)
            )
            if (np.abs(new - settled) > np.abs(old - settled) + _ROUNDING_KW).any():
                return True
    return False


def _messages(settled: list[date], events: list[date]) -> Iterator[Message]:
    if settled:
        yield Message(
            "settled_readings_replaced",
            "The upload differs from the readings that settled a bid on {days}. The history now has the "
            "upload's. To change the money too, post the bid's measurements again.",
            days=_named(settled),
        )
    if events:
        yield Message(
            "event_kept",
            "These stay event days, though the upload says that they are not: {days}. To clear the flag, "
            "delete the day and upload it again; it stays while a submitted bid owes anything on that day.",
            days=_named(events),
        )


def _named(days: list[date]) -> str:
    return ", ".join(map(str, days[:_NAMED])) + (f" (+{len(days) - _NAMED})" if days[_NAMED:] else "")
