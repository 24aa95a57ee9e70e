"""A field's value as the text in its box, and back. Nothing is rounded on the way."""

import re
import unicodedata
from datetime import datetime
from decimal import Decimal
from typing import Any

from app.web.forms.spec import Spec
from solver.core import Message

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_SHORTEST_DAY = 23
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
    if isinstance(value, list):
        text = " ".join(to_text(spec, item) for item in value)
        return f"[{text}]" if spec.kind == "profile" and len(value) == 1 else text
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def from_text(spec: Spec, text: str) -> Any:
    """None for an empty box. Raises ValueError."""
    if spec.kind == "flag":
        return bool(text)
    if not text.strip():
        return [] if spec.kind == "lines" and spec.choices else None
    if spec.kind == "text":
        return text
    if spec.kind == "lines":
        return [line.strip() for line in text.splitlines() if line.strip()]
    if spec.kind == "choice":
        return {str(choice): choice for choice in spec.choices}.get(text, text)
    # Chinese keyboards type full-width digits and commas.
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    if spec.kind == "number":
        return _number(text, is_share=spec.is_share)
    if spec.kind == "stamp":
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(Message("not_a_time", "must be a date and a time")) from None
    if spec.kind == "date":
        return text
    numbers = _numbers(text.strip("[] "))
    return numbers[0] if spec.kind == "profile" and len(numbers) == 1 and text[0] != "[" else numbers


def _number(text: str, *, is_share: bool = False) -> float | int:
    if is_share and text.endswith("%"):
        return float(Decimal(str(_number(text[:-1].strip()))) / 100)
    if not _NUMBER.fullmatch(text):
        raise ValueError(
            _COMMA
            if re.search("[0-9],[0-9]", text)
            else Message("not_a_number", "'{text}' is not a number", text=text[:40])
        )
    return int(text) if re.fullmatch("[-+]?[0-9]{1,15}", text) else float(text)


def _numbers(text: str) -> list[float | int]:
    # "0,5" and "1,200" must never pass as two numbers; only a whole day's row of a CSV file may.
    if re.search("[0-9],[0-9]", text) and (re.search(r"[\s;]", text) or text.count(",") + 1 < _SHORTEST_DAY):
        raise ValueError(_COMMA)
    return [_number(part) for part in re.split(r"[\s,;、]+", text) if part]
