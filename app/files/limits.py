"""How large a file may be. A year of 5-minute data for 20 series is 2.2 million cells."""

from app.files.options import FileError
from solver.core import Message

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 2_500_000
MAX_COLUMNS = 16_384
"""As many as a workbook holds."""
MAX_CELLS = 8_000_000
MAX_SERIES = 20_000
MAX_TABLES = 10
MAX_METERS = 500
MAX_DEPTH = 50
MAX_DAYS = 7_500
MAX_DOCUMENT_BYTES = 20_000_000
MAX_JSON_FILE_BYTES = 2_000_000_000
"""On the user's own disk. It holds a saved bid of the most sites."""


BYTES, UNPACKED_BYTES = Message("bytes", "bytes"), Message("unpacked_bytes", "unpacked bytes")
ROWS, COLUMNS, CELLS = Message("rows", "rows"), Message("columns", "columns"), Message("cells", "cells")
SERIES, SITES = Message("series", "series"), Message("sites", "sites and meters")
TABLES = Message("tables", "tables below each other")
LEVELS = Message("levels", "levels of nesting")
DAYS, VALUES = Message("days", "days"), Message("values", "values")


def within(count: int, limit: int, what: Message) -> None:
    if count > limit:
        raise FileError.of(
            Message(
                "over_limit",
                "is over the limit of {limit:,} {what}; split it, or leave out what is not needed",
                limit=limit,
                what=what,
            )
        )
