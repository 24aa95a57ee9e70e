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
    "app/api/",
    "app/cli/",
    "app/db/",
    "app/files/documents.py",
    "app/files/source.py",
    "app/settings.py",
    "solver/workflows/study/",
)
"""Whose messages only the API or the command gives."""


@cache
def calls():
    """Every call in the product's source, with its file and the name that it calls."""
    return [
        (path.relative_to(ROOT).as_posix(), ast.unparse(node.func), node)
        for package in ("app", "solver")
        for path in sorted((ROOT / package).rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name | ast.Attribute)
    ]


def texts():
    found = []
    for file, name, call in calls():
        if name in ("_", "N_") and file.startswith("app/web/"):
            found += [first.value for first in call.args[:1] if isinstance(first, ast.Constant)]
        elif name == "Message" and not file.startswith(NOT_ON_THE_DESK):
            found += [template.value for template in call.args[1:2] if isinstance(template, ast.Constant)]
    for path in sorted(_FOLDER.rglob("*.html")):
        marked = extract_from_ast(Environment().parse(path.read_text("utf-8")), ["_"], babel_style=False)
        found += [text for _, _, strings in marked for text in strings[:1]]
    return list(dict.fromkeys(found))


if __name__ == "__main__":
    for text in texts():
        if text not in catalogue("zh"):
            print(f'msgid {json.dumps(text, ensure_ascii=False)}\nmsgstr ""\n')
