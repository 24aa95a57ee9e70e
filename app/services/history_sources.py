"""Where a past day's readings came from, so that those of a settlement can leave with it.

A day's row holds the readings that count. Its `sources` are laid over each other in the order in which they
came, above the means of its samples. A day with one source does not hold that source's readings twice.
"""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial, reduce
from typing import Literal

from pydantic import Field
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.tables.plant import HistoryRow
from app.services.history_days import merged, with_detail, with_sites_summed, without_sites_summed
from solver.core import Record
from solver.schemas import HistoryDay, Plant


class HistorySource(Record):
    kind: Literal["upload", "settlement", "readings", "unknown"] = Field(
        description="Posted as history, measurements that settled a bid of record, or the means of posted "
        "readings. Release 0.1.0 did not keep which, so what it stored is `unknown`"
    )
    bid_id: str | None = Field(None, description="The id of the bid that was settled; null for other kinds")
    stored_at: datetime | None = Field(None, description="When it last joined the history; null if unknown")
    readings: HistoryDay = Field(description="What it holds. Its `event` is true only if it was posted so")


class HistorySources(Record):
    day: date = Field(description="The date, in the plant's time zone")
    sources: list[HistorySource] = Field(
        description="Oldest first, after any of the kind `readings`. Each reading that counts is from the "
        "last of these that has one"
    )


def sources_of(row: HistoryRow | None, *, has_event: bool) -> list[HistorySource]:
    """`has_event` says that a bid of record delivers on the day, which explains a flag of unknown origin."""
    if row is None:
        return []
    unknown = {"kind": "unknown", "event": row.readings["event"] and not has_event}
    stored = row.sources["sources"] if row.sources else [unknown]
    return [
        HistorySource.model_validate(
            each | {"readings": each.get("readings") or row.readings | {"event": each["event"]}}
        )
        for each in stored
    ]


def with_upload(sources: Sequence[HistorySource], day: HistoryDay, plant: Plant) -> list[HistorySource]:
    if sources and sources[-1].kind == "upload":
        sources, day = sources[:-1], merged(sources[-1].readings, day, plant)
    return [*sources, HistorySource(kind="upload", stored_at=utc_now(), readings=day)]


def with_samples(sources: Sequence[HistorySource], day: HistoryDay | None) -> list[HistorySource]:
    """Their means lie under all else, whenever they come: a revenue meter counts before a gateway."""
    others = [source for source in sources if source.kind != "readings"]
    return [HistorySource(kind="readings", stored_at=utc_now(), readings=day), *others] if day else others


def counted(sources: Sequence[HistorySource], plant: Plant) -> HistoryDay | None:
    if not sources:
        return None
    lowest, *above = (source.readings for source in sources)
    if sources[0].kind != "readings" or not above:
        return reduce(partial(merged, plant=plant), above, lowest)
    # The samples' sum of the sites must follow a site's meter that is laid over them.
    day = reduce(partial(merged, plant=plant), above, without_sites_summed(lowest, plant))
    longest = max(source.readings.interval_minutes for source in sources)
    return with_sites_summed(with_detail(day, lowest, longest), plant)


def store_sources(
    session: Session,
    plant_id: str,
    plant: Plant,
    row: HistoryRow | None,
    sources: Sequence[HistorySource],
    *,
    has_event: bool,
) -> None:
    """The caller holds the plant's lock. A day that is left with no source is removed."""
    if (day := counted(sources, plant)) is None:
        if row is not None:
            session.delete(row)
        return
    if row is None:
        session.add(row := HistoryRow(plant_id=plant_id, day=day.day))
    row.readings = day.model_dump(mode="json") | {"event": day.event or has_event}
    apart = {"readings"} if len(sources) == 1 else set()
    row.sources = {
        "sources": [
            each.model_dump(mode="json", exclude=apart) | {"event": each.readings.event} for each in sources
        ]
    }
