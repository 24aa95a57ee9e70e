"""Tables as operators have them: one reader for CSV and workbooks, and writers that it reads back."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from app.files.documents import load_document, parse_document
    from app.files.every_column import EveryColumn, every_series, read_every_column
    from app.files.file_reading import FileReading
    from app.files.history import read_history
    from app.files.limits import MAX_BYTES
    from app.files.measurements import read_measurements
    from app.files.members import read_members
    from app.files.options import FileError, ReadOptions
    from app.files.preview import DayReading, read_day
    from app.files.reading import (
        read_award,
        read_forecast,
        read_open_forecast,
    )
    from app.files.sessions import read_sessions
    from app.files.site_history import read_site_history
    from app.files.source import is_table, read_bytes
    from app.files.weather import WeatherDays, read_weather, with_weather_forecasts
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
    "EveryColumn",
    "FileError",
    "FileReading",
    "Format",
    "ReadOptions",
    "TemplateKind",
    "WeatherDays",
    "content_disposition",
    "every_series",
    "is_table",
    "load_document",
    "parse_document",
    "read_award",
    "read_bytes",
    "read_day",
    "read_every_column",
    "read_forecast",
    "read_history",
    "read_measurements",
    "read_members",
    "read_open_forecast",
    "read_sessions",
    "read_site_history",
    "read_weather",
    "with_weather_forecasts",
    "write_curve",
    "write_history",
    "write_statement",
    "write_table",
    "write_template",
]


# Lightest first: a command's --help needs only the options, and `peakbid read` no solver.
_MODULES = (
    "options",
    "limits",
    "source",
    "documents",
    "preview",
    "reading",
    "measurements",
    "weather",
    "history",
    "writing",
    "every_column",
    "sessions",
    "members",
    "site_history",
)


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if (found := getattr(import_module(f"{__name__}.{module}"), name, None)) is not None:
            return found
    raise AttributeError(name)
