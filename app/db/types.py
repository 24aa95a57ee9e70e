"""Column types that mean the same on SQLite and PostgreSQL."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from sqlalchemy import DateTime, Dialect, Text, TypeDecorator


class UtcTime(TypeDecorator[datetime]):
    """A moment. SQLite drops an offset without converting, so the conversion is made here."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is not None and value.tzinfo is None:
            raise ValueError("a stored time needs its offset")
        return None if value is None else value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.replace(tzinfo=UTC) if value.tzinfo is None else value.astimezone(UTC)


class ExactDecimal(TypeDecorator[Decimal]):
    """Money, kept as text because SQLite's NUMERIC is a float. Add it up in Python, not in SQL."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Decimal | None, dialect: Dialect) -> str | None:
        return None if value is None else format(value, "f")

    def process_result_value(self, value: str | None, dialect: Dialect) -> Decimal | None:
        return None if value is None else Decimal(value)


class EncodedDocument(str):
    """JSON for a `VersionedJson` column, encoded before the transaction began so as to keep it short."""


class VersionedJson(TypeDecorator[Any]):
    """A document, stored as `{"version", "data"}`. Assign a new value; changes in place are not seen.

    When a column's documents change shape, append to `upgrades` a function from the old shape to the
    new. Rows are upgraded as they are read. It is text because JSONB reorders keys and refuses NUL.
    """

    impl = Text
    cache_ok = True

    def __init__(self, upgrades: tuple[Callable[[Any], Any], ...] = ()) -> None:
        super().__init__()
        self.upgrades = upgrades

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        if value is None:
            return None
        if not isinstance(value, EncodedDocument):
            value = json.dumps(value, allow_nan=False, separators=(",", ":"))
        return f'{{"version":{len(self.upgrades) + 1},"data":{value}}}'

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else self.decoded(value)

    def decoded(self, stored: str) -> Any:
        envelope = json.loads(stored)
        if envelope["version"] > len(self.upgrades) + 1:
            raise ValueError("this document was stored by a later release of peakbid; upgrade to read it")
        data = envelope["data"]
        for upgrade in self.upgrades[envelope["version"] - 1 :]:
            data = upgrade(data)
        return data
