"""No name means two things. The client package is left out: it mirrors the API's names on purpose."""

import ast
import re
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parent.parent


def definitions(source):
    """Each class at any depth and each module-level type alias, as its name and whether it is a class."""
    tree = ast.parse(source)
    yield from ((node.name, True) for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                # Types alone are named in CapWords: constants have no small letter.
                if isinstance(target, ast.Name) and re.fullmatch(r"_?[A-Z]\w*[a-z]\w*", target.id):
                    yield target.id, False


def clashes(sources):
    """The files that define each name which a class shares with another class or with an alias."""
    places, classes = defaultdict(list), set()
    for path, source in sources.items():
        for name, is_class in definitions(source):
            places[name].append(path)
            if is_class:
                classes.add(name)
    return {name: paths for name, paths in places.items() if name in classes and len(paths) > 1}


def test_no_class_shares_its_name_with_another_class_or_a_type_alias():
    paths = sorted(path for package in ("solver", "app") for path in (ROOT / package).rglob("*.py"))
    assert paths
    found = clashes({str(path.relative_to(ROOT)): path.read_text("utf-8") for path in paths})
    assert not found, "\n".join(f"{name}: {', '.join(places)}" for name, places in found.items())


def test_a_shared_name_is_found():
    sources = {
        "a": "class Band: ...\nclass Day: ...\nclass Plant: ...\nJson = dict",
        "b": "class Band: ...\nDay: TypeAlias = int\nPLANT = 1\nJson = list",
    }
    assert clashes(sources) == {"Band": ["a", "b"], "Day": ["a", "b"]}
