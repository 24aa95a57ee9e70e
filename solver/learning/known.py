"""What a history held at a given moment, and the plainest forecasts that could be made from that."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from solver.core.timeline import Timeline
from solver.schemas.history import HistoryDay


def known_at(history: Sequence[HistoryDay], timezone: str, moment: datetime) -> list[HistoryDay]:
    """Without the readings of intervals that end later. Forecasts stay."""
    return list(_known_at(history, timezone, moment))


def _known_at(history: Sequence[HistoryDay], timezone: str, moment: datetime) -> Iterator[HistoryDay]:
    today = moment.astimezone(ZoneInfo(timezone)).date()
    for entry in history:
        if entry.day < today:
            yield entry
            continue
        over = 0
        if entry.day < today + timedelta(days=1):
            over = bisect_right(Timeline(entry.day, timezone, entry.interval_minutes).edges, moment) - 1

        def cut(values: Sequence[float | None], over: int = over) -> list[float | None]:
            return [*values[:over], *[None] * len(values[over:])]

        measured = {name: cut(values) for name, values in entry.measured.items() if over}
        grid_kw = cut(entry.grid_kw) if entry.grid_kw and over else None
        sites = {
            name: own.model_copy(update={"grid_kw": cut(own.grid_kw) if own.grid_kw and over else None})
            for name, own in entry.sites.items()
        }
        yield entry.model_copy(update={"measured": measured, "grid_kw": grid_kw, "sites": sites})
