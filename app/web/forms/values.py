"""A field's value as the text in its box, and back. Nothing is rounded on the way."""

import re
import unicodedata
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any
from zoneinfo import available_timezones

from app.web.forms.spec import Spec
from solver.core import Message

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}( [0-9]{3}){1,3}(\.[0-9]+)?")
"""Such as 1 200, which is one number in much of the world, and two in a list."""
_SHORTEST_DAY = 23
_RATIOS = ("efficiency", "ratio", "slope", "intercept", "make_up_share")
"""The endings of fields that may pass 1, and are still written in per cent."""
_CODES = (
    *("start", "end", "arrival", "departure", "issued_at", "event_start", "event_end"),
    *("currency", "timezone", "file_timezone", "unit", "encoding", "region"),
)
"""Fields whose text is no name of the user's own."""
_COMMA = Message(
    "decimal_comma", "write decimals with a point, no thousands separator, and a space between numbers"
)


def to_text(spec: Spec, value: Any) -> str:
    if value is None:
        return ""
    if spec.kind == "flag":
        return "on" if value else ""
    if spec.kind == "lines":
        return "\n".join(map(str, value))
    if spec.kind == "integers":
        return ", ".join(map(str, value))
    if value == []:  # An empty box would mean the default.
        return "[]"
    if isinstance(value, list):
        text = " ".join(to_text(spec, item) for item in value)
        text = text.replace(" ", "; ") if _GROUPED.fullmatch(text) else text
        return f"[{text}]" if spec.kind == "profile" and len(value) == 1 else text
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def from_text(spec: Spec, text: str) -> Any:
    """None for an empty box. Raises ValueError."""
    if spec.kind == "flag":
        return bool(text)
    if not text.strip():
        return [] if spec.kind == "lines" and spec.choices else None
    if spec.kind == "text":
        return _code(spec.key, text) if spec.key in _CODES else text
    if spec.of_dates:
        return [_date(part) for part in re.split(r"[\s,;、]+", unicodedata.normalize("NFKC", text)) if part]
    if spec.kind == "lines":
        return [line.strip().replace("＝", "=") for line in text.splitlines() if line.strip()]
    if spec.kind == "choice":
        return {str(choice): choice for choice in spec.choices}.get(text, text)
    # Chinese keyboards type full-width digits and commas.
    typed = unicodedata.normalize("NFKC", text).replace("−", "-")
    text = typed.strip()
    if spec.kind == "number":
        return _value(spec, text)
    if spec.kind == "integers":
        return [_number(part) for part in re.split(r"[\s,;、]+", text) if part]
    if spec.kind == "stamp":
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(Message("not_a_time", "must be a date and a time")) from None
    if spec.kind == "date":
        try:
            return date.fromisoformat(text).isoformat()
        except ValueError:
            raise ValueError(Message("not_a_date", "must be a date, such as 2026-07-15")) from None
    numbers = _numbers(spec, text.strip("[] "))
    if len(numbers) > 1:
        _refuse_gaps(typed.rstrip())
    return numbers[0] if spec.kind == "profile" and len(numbers) == 1 and text[0] != "[" else numbers


@cache
def zones() -> dict[str, str]:
    """The time zones that a form offers, by their names in small letters."""
    return {name.lower(): name for name in sorted(available_timezones()) if "/" in name or name == "UTC"}


def _code(key: str, text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip()
    if key == "currency" and not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError(Message("not_a_currency", "must be a code of three letters, such as CNY or EUR"))
    if key == "currency":
        return text.upper()
    return zones().get(text.lower().replace(" ", "_"), text) if key.endswith("timezone") else text


def _date(text: str) -> str:
    try:
        return date.fromisoformat(text).isoformat()
    except ValueError:
        message = Message("not_a_date", "'{text}' is not a date, such as 2026-07-15", text=text[:40])
        raise ValueError(message) from None


def _value(spec: Spec, text: str) -> float | int:
    is_ratio = spec.label is None and spec.key.endswith(_RATIOS)
    number = _number(text, is_share=spec.is_share or is_ratio)
    if spec.is_share and text.endswith("%") and number > 1:
        raise ValueError(Message("over_the_whole", "must be at most 100%"))
    return number


def _number(text: str, *, is_share: bool = False) -> float | int:
    if is_share and text.endswith("%"):
        return float(Decimal(str(_number(text[:-1].strip()))) / 100)
    if not _NUMBER.fullmatch(text):
        raise ValueError(
            _COMMA
            if re.search("[0-9],[0-9]", text) or _GROUPED.fullmatch(text)
            else Message("not_a_number", "'{text}' is not a number", text=text[:40])
        )
    return int(text) if re.fullmatch("[-+]?[0-9]{1,15}", text) else float(text)


def _refuse_gaps(text: str) -> None:
    """An empty cell of a pasted row or column would move each later value to the interval before."""
    if gap := re.search(r"(\A|\n)[ \t]*\r?\n|(\A|\t) *\t|(\A|[;,]) *[;,]", text):
        before = re.findall(r"[^\s,;、\[]+", text[: gap.start()])
        message = Message(
            "empty_cell",
            "value {number} is empty; fill it in, or remove its blank line or cell",
            number=len(before) + 1,
        )
        raise ValueError(message)


def _numbers(spec: Spec, text: str) -> list[float | int]:
    # "0,5" and "1,200" must never pass as two numbers; only a whole day's row of a CSV file may.
    if re.search("[0-9],[0-9]", text) and (re.search(r"[\s;]", text) or text.count(",") + 1 < _SHORTEST_DAY):
        raise ValueError(_COMMA)
    for cell in re.split(r"[\n\t;]", text):
        if _GROUPED.fullmatch(cell := cell.strip()):
            message = Message(
                "one_number_or_several",
                "'{text}' could be one number or several; write {one}, or {several}",
                text=cell,
                one=cell.replace(" ", ""),
                several=cell.replace(" ", "; "),
            )
            raise ValueError(message)
    return [_value(spec, part) for part in re.split(r"[\s,;、]+", text) if part]
