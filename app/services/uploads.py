"""What was uploaded, and reading it where it cannot take the API's memory."""

import marshal
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from app.files import DayReading, ReadOptions, read_day
from app.jobs import quick
from app.jobs.process import OutOfMemoryError
from solver.core import Message, TimeLimitError

Content = bytes | Path
"""The bytes, or a temporary file that holds them."""
SMALL_BODY_BYTES = 1_000_000
_READ_IN_PLACE_BYTES = 200_000
_READ_LIMIT_S = 300.0
_T = TypeVar("_T")


@dataclass(frozen=True)
class Upload:
    """A CSV file or workbook, given in place of a JSON document."""

    content: Content
    options: ReadOptions = field(default_factory=ReadOptions)

    def read(self, reader: Callable[..., _T], **context: Any) -> _T:
        """Apply one of `app.files`' readers."""
        return read_content(partial(reader, options=self.options, **context), self.content)


@dataclass(frozen=True)
class EncodedJson:
    """A document that may be too large to decode in the API's process."""

    content: Content
    decode: Callable[[bytes], Any]


class PackedNumbers:
    """A list of numbers in a decoded document, in under a third of the list's memory."""

    def __init__(self, numbers: list[float]) -> None:
        self._packed = marshal.dumps(numbers)

    def numbers(self) -> list[float]:
        numbers: list[float] = marshal.loads(self._packed)
        return numbers


def unpacked(data: Any) -> Any:
    """A part of a decoded document, with a plain list for each of its `PackedNumbers`."""
    if isinstance(data, dict):
        return {name: unpacked(value) for name, value in data.items()}
    if isinstance(data, list):
        return [unpacked(item) for item in data]
    return data.numbers() if isinstance(data, PackedNumbers) else data


def preview(*, upload: Upload, day: date, timezone: str) -> DayReading:
    """How one column of a file is understood. Nothing is stored."""
    return upload.read(read_day, day=day, timezone=timezone)


def read_content(reader: Callable[[bytes], _T], content: Content) -> _T:
    """In another process unless it is small. A workbook may unpack to any size, so none counts as small."""
    if isinstance(content, bytes):
        if len(content) <= _READ_IN_PLACE_BYTES and not content.startswith((b"PK", b"\xd0\xcf")):
            return reader(content)
        if len(content) > SMALL_BODY_BYTES:  # To pickle it would be to copy it.
            with temporary_folder() as folder:
                (folder / "body").write_bytes(content)
                return read_content(reader, folder / "body")
    try:
        work = partial(_apply, reader, content)
        return quick.run(work, timeout_s=_READ_LIMIT_S, bulk=isinstance(content, Path))
    except (OutOfMemoryError, TimeLimitError) as error:
        message = Message(
            "too_much_to_read",
            "The upload needs more memory or time to read than the service allows, and nothing was stored. "
            "Send it in parts, such as a year at a time.",
        )
        raise type(error)(message) from None


def bytes_of(content: Content) -> bytes:
    return content if isinstance(content, bytes) else content.read_bytes()


@contextmanager
def temporary_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="peakbid-upload-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _apply(reader: Callable[[bytes], _T], content: Content) -> _T:
    return reader(bytes_of(content))
