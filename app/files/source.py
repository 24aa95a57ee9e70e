"""Files on disk, for the command."""

from pathlib import Path

from app.files.limits import BYTES, MAX_BYTES, within
from app.files.options import FileError
from solver.core import Message

_TABLES = {".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".xml"}
_DOCUMENTS = {".json", ".yaml", ".yml"}


def read_bytes(path: Path | str, limit: int = MAX_BYTES) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise FileError.of(
            Message(
                "cannot_open",
                "cannot open {path}: {reason}",
                path=str(path),
                reason=str(error.strerror or error),
            )
        ) from None
    within(len(data), limit, BYTES)
    return data


def is_table(path: Path | str) -> bool:
    """Whether a file is CSV or a workbook, rather than JSON or YAML: by its name, or else its first byte."""
    path = Path(path)
    if path.suffix.lower() in _TABLES | _DOCUMENTS:
        return path.suffix.lower() in _TABLES
    # Peeking into a pipe would use up its content.
    return path.is_file() and read_bytes(path).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] not in (
        b"{",
        b"[",
    )
