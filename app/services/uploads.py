"""A CSV file or workbook, given in place of a JSON document."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any, TypeVar

from app.files import DayReading, ReadOptions, read_day
from app.jobs import quick

_T = TypeVar("_T")
_SMALL_BYTES = 200_000
_READ_LIMIT_S = 300.0


@dataclass(frozen=True)
class Upload:
    content: bytes
    options: ReadOptions = field(default_factory=ReadOptions)

    def read(self, reader: Callable[..., _T], **context: Any) -> _T:
        """Apply one of `app.files`' readers. A workbook may unpack to any size, so none counts as small."""
        work = partial(reader, self.content, options=self.options, **context)
        if len(self.content) <= _SMALL_BYTES and not self.content.startswith((b"PK", b"\xd0\xcf")):
            return work()
        return quick.run(work, timeout_s=_READ_LIMIT_S)


def preview(*, upload: Upload, day: date, timezone: str) -> DayReading:
    """How one column of a file is understood. Nothing is stored."""
    return upload.read(read_day, day=day, timezone=timezone)
