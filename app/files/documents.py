"""JSON and YAML documents, read by the same strict rules."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any, ClassVar

import yaml

from app.files.limits import BYTES, MAX_DOCUMENT_BYTES, MAX_JSON_FILE_BYTES, VALUES, within
from app.files.options import FileError, shown
from app.files.source import read_bytes
from app.files.text import decode
from solver.core import Message

_MAX_VALUES = 5_000_000


def load_document(path: Path | str) -> Any:
    """A JSON or YAML file as plain data, ready for `solver.core.documents.parse`."""
    suffix = Path(path).suffix.lower()
    is_yaml = {".json": False, ".yaml": True, ".yml": True}.get(suffix)
    data = read_bytes(path, MAX_DOCUMENT_BYTES if is_yaml else MAX_JSON_FILE_BYTES)
    return parse_document(data, is_yaml=is_yaml, most_json_bytes=MAX_JSON_FILE_BYTES)


def parse_document(
    data: bytes, *, is_yaml: bool | None = None, most_json_bytes: int = MAX_DOCUMENT_BYTES
) -> Any:
    """Unless told, takes text that opens with a bracket for JSON."""
    within(len(data), most_json_bytes, BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError.of(Message("not_a_document", "is a workbook, but JSON or YAML is needed here"))
    text, _ = decode(data)
    # As it comes when copied from a chat or a web page.
    text = re.sub(
        r"(?m)^(?:```\w*|\xa0[\xa0 ]*)|(?<=:)\xa0",
        lambda m: " " * m[0].count("\xa0") + " " * m[0].count(" "),
        text,
    )
    if not text.strip():
        raise FileError.of(Message("empty_file", "is empty"))
    if is_yaml is None:
        is_yaml = not text.lstrip().startswith(("{", "["))
    if is_yaml:
        within(len(data), MAX_DOCUMENT_BYTES, BYTES)
    try:
        if not is_yaml:
            return json.loads(text, object_pairs_hook=_mapping)
        document = yaml.load(text, _Loader)
        _count(document, {})
    except json.JSONDecodeError as error:
        raise FileError.of(
            Message(
                "invalid_json",
                "is not valid JSON at line {line}, column {column}: {reason}",
                line=error.lineno,
                column=error.colno,
                reason=_json_fault(error),
            )
        ) from None
    except yaml.MarkedYAMLError as error:
        raise FileError.of(_yaml_fault(error)) from None
    except RecursionError:
        raise FileError.of(Message("nested_too_deeply", "is nested too deeply")) from None
    except (yaml.YAMLError, ValueError, KeyError, IndexError) as error:
        raise FileError.of(
            Message("unreadable_value", "holds a value that cannot be read: {reason}", reason=shown(error))
        ) from None
    return document


def _yaml_fault(error: yaml.MarkedYAMLError) -> Message:
    mark, problem = error.problem_mark, error.problem or ""
    if "\\t" in problem:
        problem = Message("yaml_tabs", "{reason}; indent with spaces, not tabs", reason=problem)
    if mark:
        return Message(
            "invalid_yaml",
            "is not valid YAML at line {line}, column {column}: {reason}",
            line=mark.line + 1,
            column=mark.column + 1,
            reason=problem,
        )
    return Message("invalid_yaml", "is not valid YAML: {reason}", reason=problem)


def _json_fault(error: json.JSONDecodeError) -> Message:
    before, after = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos :].lstrip()[:2]
    if not after:
        return Message("json_ends_early", "the file ends too soon")
    if after in ("//", "/*") or after[0] == "#":
        return Message("json_comment", "JSON has no comments; remove it, or write YAML")
    if (before == "," and after[0] in "]}") or "trailing comma" in error.msg:
        return Message("json_trailing_comma", "remove the comma before the closing bracket")
    if after[0] in "'“”‘’":
        return Message("json_quotes", 'write straight double quotes (")')
    return Message(
        "json_syntax",
        "{reason}, at {text}",
        reason=error.msg.removesuffix(" at").lower(),
        text=shown(error.doc[error.pos : error.pos + 20]),
    )


def _mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise FileError.of(
            Message("duplicate_key", "has the key {key} twice in one object; keep one", key=shown(key))
        )
    return mapping


def _count(value: Any, sizes: dict[int, int]) -> int:
    """Aliases let a few lines stand for billions of values."""
    if not isinstance(value, dict | list):
        return 1
    if id(value) not in sizes:
        sizes[id(value)] = sum(
            _count(v, sizes) for v in (value.values() if isinstance(value, dict) else value)
        )
        within(sizes[id(value)], _MAX_VALUES, VALUES)
    return sizes[id(value)] + 1


class _Loader(yaml.SafeLoader):
    """YAML 1.2's scalars. By 1.1's, 14:00 is the number 840, 010 is 8, 1e3 is text and NO is false."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value if isinstance(node, yaml.MappingNode) else [(node, node)]:
            if key is node or not isinstance(key, yaml.ScalarNode) or key.value in own:
                problem = Message("yaml_key", "each key must be a name, and stand only once")
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            item = self.construct_object(value, deep=True)
            if key.value != "<<":
                own[key.value] = item
                continue
            for base in item if isinstance(item, list) else [item]:
                if not isinstance(base, dict):
                    raise yaml.MarkedYAMLError(
                        problem=Message("yaml_merge", "<< needs a mapping"), problem_mark=key.start_mark
                    )
                merged = base | merged
        return merged | own


for _tag, _pattern in (
    ("null", r"~|null|Null|NULL|"),
    ("bool", r"true|True|TRUE|false|False|FALSE"),
    ("int", r"[-+]?[0-9]+"),
    ("float", r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)"),
):
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: str(node.value))
