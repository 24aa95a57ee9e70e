"""Decoding JSON from strangers: bounded in memory and depth, and with nothing silently dropped."""

import json
from collections import Counter
from typing import Any

from solver.core import InputError

MAX_DEPTH = 32
MAX_CONTAINERS = 300_000
MAX_VALUES = 6_000_000
MAX_FIELDS = 1000


def decode(content: bytes) -> Any:
    """NaN and infinities are let through, so that validation can name the index of each."""
    if not content.strip():
        raise InputError.at((), "the request has no body; send a JSON object")
    # Counted before decoding, because `[],` takes twenty times its size in memory.
    containers, values = content.count(b"[") + content.count(b"{"), content.count(b",")
    if containers > MAX_CONTAINERS or values > MAX_VALUES:
        raise InputError.at(
            (),
            f"the body holds more than {MAX_CONTAINERS:,} lists and objects or {MAX_VALUES:,} values; "
            "send it in parts",
        )
    too_deep = InputError.at((), f"the body is nested more than {MAX_DEPTH} levels deep")
    try:
        data = json.loads(content, object_pairs_hook=_object)
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError.at((), f"the body is not valid JSON at {where}: {error.msg}") from None
    except UnicodeDecodeError as error:
        raise InputError.at((), f"the body is not UTF-8 at byte {error.start}; save it as UTF-8") from None
    except ValueError:
        raise InputError.at((), "the body holds a number with thousands of digits") from None
    if _is_too_deep(data):
        raise too_deep
    return data


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MAX_FIELDS:
        raise InputError.at((), f"an object has {len(pairs):,} fields; the limit is {MAX_FIELDS:,}")
    fields = dict(pairs)
    if len(fields) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise InputError.at((name[:100],), "is given twice in one object; keep one")
    return fields


def _is_too_deep(data: Any) -> bool:
    level = [data] if isinstance(data, list | dict) else []
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if type(child) is list or type(child) is dict
        ]
    return bool(level)
