"""What an upload of history does that its sender may not expect."""

from collections.abc import Iterator
from datetime import date

from sqlalchemy import select

from app.db.tables.plant import HistoryRow
from app.services.history_days import differing
from app.services.history_sources import sources_of
from app.services.history_upload import CheckedHistory
from app.services.scope import Scope
from solver.core import Message, Notice

_NAMED = 10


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
                metered = (each for each in sources_of(row, has_event=False) if each.kind == "settlement")
                settled += [row.day] if any(differing(each.readings, day) for each in metered) else []
    return list(map(Notice.of, _messages(settled, events)))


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
