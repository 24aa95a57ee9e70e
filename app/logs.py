"""One line an event, with the ids of its request and bid, and with no secret or traceback."""

import json
import logging
import re
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import Path
from types import MappingProxyType
from urllib.parse import unquote

from app.settings import Settings

_context: ContextVar[Mapping[str, object]] = ContextVar("log_context", default=MappingProxyType({}))
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message", "data"}
_URL_PASSWORD = re.compile(r"(://[^/:@\s]*:)(\S+)(?=@)")
_NAMED_SECRET = re.compile(r"(\bbearer\s+|password=|[?&](?:api_)?key=)([^\s&\"']+)", re.IGNORECASE)
_API_KEY = re.compile(r"\bpb_[\w-]{16,}")
_SHORTEST_PASSWORD = 8
_passwords: set[str] = set()


@contextmanager
def bind(**fields: object) -> Iterator[None]:
    """Add fields, such as `request_id` or `bid_id`, to every line logged inside the block."""
    token = _context.set({**_context.get(), **{k: v for k, v in fields.items() if v is not None}})
    try:
        yield
    finally:
        _context.reset(token)


def request_id() -> str | None:
    value = _context.get().get("request_id")
    return None if value is None else str(value)


def redact(text: str) -> str:
    for password in _passwords:
        text = text.replace(password, "***")
    return _API_KEY.sub("***", _NAMED_SECRET.sub(r"\1***", _URL_PASSWORD.sub(r"\1***", text)))


def describe(error: BaseException) -> str:
    """An exception on one line, with the last place in this product that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    root = Path(__file__).parent.parent
    ours = [f for f in frames if f.filename.startswith((str(root / "app"), str(root / "solver")))]
    place = f" ({Path(ours[-1].filename).relative_to(root)}:{ours[-1].lineno})" if ours else ""
    first_line = str(error).strip().partition("\n")[0]
    return redact(f"{type(error).__name__}: {first_line}")[:500] + place


class _Formatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields = {**_context.get(), **{k: v for k, v in vars(record).items() if k not in _STANDARD}}
        if record.exc_info and record.exc_info[1]:
            fields["error"] = describe(record.exc_info[1])
        fields = {
            name: value if value is None or isinstance(value, int | float) else redact(str(value))
            for name, value in fields.items()
        }
        # Some libraries put a formatted traceback into the message itself.
        message = redact(record.getMessage().partition("Traceback (most recent call last)")[0].strip())
        time = datetime.fromtimestamp(record.created, UTC)
        level = record.levelname.lower()
        if self._as_json:
            head = {"time": time.isoformat(timespec="milliseconds"), "level": level, "logger": record.name}
            return json.dumps({**head, "message": message, **fields}, ensure_ascii=False)
        tail = "".join(f" {name}={value}" for name, value in fields.items() if value is not None)
        return f"{time.astimezone():%H:%M:%S} {level:<7} {message}{tail}"


def configure(settings: Settings) -> None:
    """Send every library's log to standard error: JSON, unless a person is watching."""
    for url in (settings.database_url, settings.broker_url or ""):
        for match in (*_URL_PASSWORD.finditer(url), *_NAMED_SECRET.finditer(url)):
            # A short one would also blank ordinary words, and so give itself away.
            _passwords.update(p for p in (match[2], unquote(match[2])) if len(p) >= _SHORTEST_PASSWORD)
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json=as_json))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # A full disk must not turn each line into a traceback.
    for chatty in ("alembic", "celery", "kombu", "httpx", "matplotlib", "uvicorn"):
        logging.getLogger(chatty).setLevel(logging.WARNING)
