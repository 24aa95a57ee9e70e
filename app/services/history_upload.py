"""An upload of history: checked whole, then laid on disk in batches that are each quick to store.

For a large one this runs in another process, so the API never holds more than a batch.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import Field

from app.files import ReadOptions, read_site_history
from app.files.limits import MAX_DAYS
from app.files.plant_units import series_units
from app.services.history_days import day_faults
from app.services.uploads import EncodedJson, Upload, read_content, temporary_folder
from solver.core import Document, parse, raise_faults
from solver.schemas import HistoryDay, Plant

_MAX_FAULTS = 500
_BATCH_DAYS = 50
_BATCH_VALUES = 60_000
_VALUES_PER_SERIES = 288


class History(Document):
    days: list[HistoryDay] = Field(
        min_length=1,
        max_length=MAX_DAYS,
        fail_fast=True,
        description="The past days to store, each date once. New readings replace stored ones, and a gap "
        "erases nothing",
    )


@dataclass(frozen=True)
class CheckedHistory:
    dates: list[date]
    """Oldest first, as the batches are."""
    notes: list[str]
    file: Path

    def batches(self) -> Iterator[list[HistoryDay]]:
        with self.file.open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)


@contextmanager
def checked(
    history: History | Upload | EncodedJson | Any,
    plant: Plant,
    source: str | None = None,
    *,
    is_portfolio: bool = False,
) -> Iterator[CheckedHistory]:
    """Raises InputError if any day is at fault. `source` is that of a table's forecasts."""
    with temporary_folder() as folder:
        file = folder / "batches"
        if isinstance(history, Upload):
            yield history.read(_from_table, plant=plant, file=file, source=source, is_portfolio=is_portfolio)
        elif isinstance(history, EncodedJson):
            yield read_content(partial(_from_json, history.decode, plant, file), history.content)
        else:
            yield _check(history, plant, file)


def days_per_batch(plant: Plant) -> int:
    """By the most that a day can hold, since a small upload may be merged into large days."""
    values = _VALUES_PER_SERIES * (1 + len(plant.sites) + 2 * len(series_units(plant)))
    return max(1, min(_BATCH_DAYS, _BATCH_VALUES // values))


def _from_table(
    data: bytes, *, options: ReadOptions, plant: Plant, file: Path, source: str | None, is_portfolio: bool
) -> CheckedHistory:
    reading = read_site_history(data, plant=plant, options=options, source=source, is_portfolio=is_portfolio)
    return _check({"days": reading.value}, plant, file, reading.notes)


def _from_json(decode: Callable[[bytes], Any], plant: Plant, file: Path, data: bytes) -> CheckedHistory:
    return _check(decode(data), plant, file)


def _check(history: Any, plant: Plant, file: Path, notes: Sequence[str] = ()) -> CheckedHistory:
    days = parse(History, history).days
    raise_faults(islice(day_faults(plant, days), _MAX_FAULTS))
    days, size = sorted(days, key=lambda day: day.day), days_per_batch(plant)
    with file.open("wb") as batches:
        for first in range(0, len(days), size):
            pickle.dump(days[first : first + size], batches)
    return CheckedHistory([day.day for day in days], list(notes), file)
