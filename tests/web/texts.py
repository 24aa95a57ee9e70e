"""Every text that the pages can show. `python -m tests.web.texts` lists those that lack a translation."""

import ast
from pathlib import Path

from jinja2 import Environment
from jinja2.ext import extract_from_ast

import app.web
from app.web.words import catalogue

_FOLDER = Path(app.web.__file__).parent


def texts():
    found = []
    for path in sorted(_FOLDER.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("_", "N_"):
                found += [first.value for first in node.args[:1] if isinstance(first, ast.Constant)]
    for path in sorted(_FOLDER.rglob("*.html")):
        calls = extract_from_ast(Environment().parse(path.read_text("utf-8")), ["_"], babel_style=False)
        found += [text for _, _, strings in calls for text in strings[:1]]
    return list(dict.fromkeys(found))


if __name__ == "__main__":
    for text in texts():
        if text not in catalogue("zh"):
            print(f'msgid "{text}"\nmsgstr ""\n')
