"""Every text that the pages can show. `python -m tests.web.texts` lists those that lack a translation."""

import ast
import json
from functools import cache
from pathlib import Path

from jinja2 import Environment
from jinja2.ext import extract_from_ast

import app.web
from app.web.words import catalogue

_FOLDER = Path(app.web.__file__).parent
ROOT = _FOLDER.parents[1]
NOT_ON_THE_DESK = (
    "app/api/health.py",
    "app/api/posts.py",
    "app/api/problems.py",
    "app/api/routes/",
    "app/api/strict_json.py",
    "app/cli/",
    "app/db/",
    "app/files/documents.py",
    "app/files/source.py",
    "app/settings.py",
    "solver/workflows/study/",
)
"""Whose messages only the API or the command gives."""


@cache
def modules():
    """The product's source, parsed, by file."""
    paths = (path for package in ("app", "solver") for path in sorted((ROOT / package).rglob("*.py")))
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8")) for path in paths}


def calls(tree):
    """Every call of a name, with that name."""
    found = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [(name, call) for call in found if (name := _dotted(call.func))]


def _dotted(node):
    match node:
        case ast.Name():
            return node.id
        case ast.Attribute():
            return f"{_dotted(node.value)}.{node.attr}"
    return ""


def texts():
    found = []
    for file, tree in modules().items():
        for name, call in calls(tree):
            if name in ("_", "N_") and file.startswith("app/web/"):
                found += [first.value for first in call.args[:1] if isinstance(first, ast.Constant)]
            elif name == "Message" and not file.startswith(NOT_ON_THE_DESK):
                found += [second.value for second in call.args[1:2] if isinstance(second, ast.Constant)]
    for path in sorted(_FOLDER.rglob("*.html")):
        marked = extract_from_ast(Environment().parse(path.read_text("utf-8")), ["_"], babel_style=False)
        found += [text for _, _, strings in marked for text in strings[:1]]
    return list(dict.fromkeys(found))


if __name__ == "__main__":
    for text in texts():
        if text not in catalogue("zh"):
            print(f'msgid {json.dumps(text, ensure_ascii=False)}\nmsgstr ""\n')
    for text in sorted(catalogue("zh").keys() - set(texts())):
        print(f"# No longer used: {text}")
