"""Tables as operators have them: one reader for CSV and workbooks, and writers that it reads back."""

from app.files.documents import load_document, parse_document
from app.files.limits import MAX_BYTES
from app.files.options import FileError, ReadOptions
from app.files.reading import (
    DayReading,
    Reading,
    read_award,
    read_day,
    read_forecast,
    read_history,
    read_measurements,
)
from app.files.source import is_table, read_bytes
from app.files.writing import (
    MEDIA_TYPES,
    CurveLayout,
    Format,
    TemplateKind,
    content_disposition,
    write_curve,
    write_history,
    write_statement,
    write_table,
    write_template,
)

__all__ = [
    "MAX_BYTES",
    "MEDIA_TYPES",
    "CurveLayout",
    "DayReading",
    "FileError",
    "Format",
    "ReadOptions",
    "Reading",
    "TemplateKind",
    "content_disposition",
    "is_table",
    "load_document",
    "parse_document",
    "read_award",
    "read_bytes",
    "read_day",
    "read_forecast",
    "read_history",
    "read_measurements",
    "write_curve",
    "write_history",
    "write_statement",
    "write_table",
    "write_template",
]
