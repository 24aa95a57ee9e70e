"""One worker's look at one automatic plant."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from app.db.tables.automatic import StepRow
from app.db.tables.plant import PlantRow
from app.services.automatic.documents import Automatic
from app.services.scope import Scope
from solver.core import Timeline

DAY = timedelta(days=1)
_RETRY_MINUTES = (1, 2, 5, 15, 30, 60)


@dataclass(frozen=True)
class Look:
    scope: Scope
    plant: PlantRow
    settings: Automatic
    timezone: str
    currency: str
    enabled_at: datetime
    updated_at: datetime
    """When its settings last changed."""
    due_at: datetime
    """Long before `now` if the workers were down."""
    now: datetime

    @cached_property
    def today(self) -> date:
        return self.day_of(self.now)

    @property
    def minutes(self) -> int:
        assert self.settings.interval_minutes, "it is set on switching on"
        return self.settings.interval_minutes

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.timezone)).date()

    def midnight(self, day: date) -> datetime:
        """That with which the day begins."""
        return Timeline(day, self.timezone, 5).edges[0]

    def clock(self, moment: datetime) -> str:
        return f"{moment.astimezone(ZoneInfo(self.timezone)):%Y-%m-%d %H:%M}"

    def retry_at(self, failed: Sequence[StepRow]) -> datetime:
        """Ever less often, but at once under new settings."""
        last = failed[-1]
        if last.created_at < self.updated_at:
            return self.updated_at
        pause = _RETRY_MINUTES[min(len(failed), len(_RETRY_MINUTES)) - 1]
        return (last.finished_at or last.created_at) + timedelta(minutes=pause)
