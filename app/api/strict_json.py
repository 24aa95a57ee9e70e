"""Decoding JSON from strangers: bounded in memory and depth, and with nothing silently dropped."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from app.services.uploads import PackedNumbers
from solver.core import InputError, Message

MAX_DEPTH = 32
MAX_CONTAINERS = 300_000
MAX_VALUES = 6_000_000
MAX_FIELDS = 50_000
"""An object may have one for each series or device of the largest plant."""
_SHORTEST_PACKED = 23


def decode(content: bytes, *, packed: bool = False) -> Any:
    """NaN and infinities are let through, so that validation can name the index of each.

    With `packed`, each long list of numbers comes as `PackedNumbers`.
    """
    if not content.strip():
        raise InputError.at((), Message("no_body", "the request has no body; send a JSON object"))
    # Counted before decoding, because `[],` takes twenty times its size in memory.
    containers, values = content.count(b"[") + content.count(b"{"), content.count(b",")
    if containers > MAX_CONTAINERS or values > MAX_VALUES:
        message = Message(
            "body_too_full",
            "the body holds more than {containers:,} lists and objects or {values:,} values; send it in "
            "parts",
            containers=MAX_CONTAINERS,
            values=MAX_VALUES,
        )
        raise InputError.at((), message)
    too_deep = InputError.at(
        (), Message("body_too_deep", "the body is nested more than {limit} levels deep", limit=MAX_DEPTH)
    )
    try:
        text = content.decode(json.detect_encoding(content), "surrogatepass")
        del content  # Or a large body would be held twice beside its values.
        data = json.loads(text, object_pairs_hook=_packed_object if packed else _object)
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        message = Message(
            "not_json",
            "the body is not valid JSON at line {line}, column {column}: {why}",
            line=error.lineno,
            column=error.colno,
            why=error.msg,
        )
        raise InputError.at((), message) from None
    except UnicodeDecodeError as error:
        message = Message(
            "body_not_utf_8", "the body is not UTF-8 at byte {byte}; save it as UTF-8", byte=error.start
        )
        raise InputError.at((), message) from None
    except ValueError:
        raise InputError.at(
            (), Message("number_too_long", "the body holds a number with thousands of digits")
        ) from None
    if _is_too_deep(data):
        raise too_deep
    return data


def sha256(head: bytes, content: bytes) -> str:
    """Of `head` and the document, whatever its spacing and the order of its fields."""
    if not content.strip():
        return hashlib.sha256(head + content).hexdigest()
    digest = hashlib.sha256(head)
    for piece in _canonical(decode(content, packed=True), levels=2):
        digest.update(piece.encode())
    return digest.hexdigest()


def _canonical(data: Any, levels: int) -> Iterator[str]:
    """The text of `json.dumps` with sorted keys, in a piece for each value that lies so many levels deep."""
    if levels and isinstance(data, dict) and data:
        for n, name in enumerate(sorted(data)):
            yield f"{', ' if n else '{'}{json.dumps(name)}: "
            yield from _canonical(data[name], levels - 1)
        yield "}"
    elif levels and isinstance(data, list) and data and isinstance(data[0], dict):
        for n, item in enumerate(data):
            yield ", " if n else "["
            yield from _canonical(item, levels - 1)
        yield "]"
    else:
        yield json.dumps(data, sort_keys=True, default=PackedNumbers.numbers)


def _packed_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = _object(pairs)
    for name, value in pairs:
        if type(value) is list and len(value) >= _SHORTEST_PACKED and {*map(type, value)} <= {int, float}:
            fields[name] = PackedNumbers(value)
    return fields


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MAX_FIELDS:
        message = Message(
            "too_many_fields",
            "an object has {count:,} fields; the limit is {limit:,}",
            count=len(pairs),
            limit=MAX_FIELDS,
        )
        raise InputError.at((), message)
    fields = dict(pairs)
    if len(fields) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise InputError.at((name[:100],), Message("field_twice", "is given twice in one object; keep one"))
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
