"""What a gateway has measured, as the body that posts it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, TypeAlias

from peakbid._bodies import Data, Document, as_body, is_document, plain

Samples: TypeAlias = "Data | Iterable[Document]"


def as_readings(samples: Any, time: datetime | str | None, read: Mapping[str, Any] | None) -> dict[str, Any]:
    if is_document(samples):
        values = plain(samples)
        if not isinstance(values.get("readings"), list):
            at, time = time or datetime.now(UTC), None
            values = {"readings": [{"time": at, "name": name, "value": v} for name, v in values.items()]}
    elif isinstance(samples, str | bytes | os.PathLike) or hasattr(samples, "to_csv"):
        values = None
    else:
        values = {"readings": plain(list(samples))}
    if time is not None:
        raise TypeError("`time` is for a dict of values by name; other samples have their own")
    if values is None:
        return as_body(_as_numbers(samples), read, "grid_kw")
    return as_body(values | {"readings": list(map(_as_sample, values["readings"]))}, read, "")


def _as_sample(sample: Any) -> Any:
    """NaN is a value that is not known, and a switch is 1 or 0. All else is for the service to judge."""
    if not isinstance(sample, dict) or "value" not in sample:
        return sample
    [value] = plain([sample["value"]])
    return sample | {"value": int(value) if isinstance(value, bool) else value}


def _as_numbers(table: Any) -> Any:
    """A frame's True would be written as a word."""
    if not hasattr(table, "to_csv"):
        return table
    return table.map(lambda cell: int(cell) if isinstance(cell, bool) else cell)
