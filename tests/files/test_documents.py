import json

import pytest
import yaml

from app.files import FileError, is_table, load_document, parse_document
from tests.files.tables import CASE


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gb18030"])
@pytest.mark.parametrize("suffix", [".json", ".YAML", ""])
def test_a_case_in_any_encoding(tmp_path, suffix, encoding):
    case = {"plant": CASE["plant"] | {"name": "上海电厂"}}
    text = (
        yaml.safe_dump(case, allow_unicode=True)
        if suffix == ".YAML"
        else json.dumps(case, ensure_ascii=False)
    )
    path = tmp_path / f"case{suffix}"
    path.write_text(text, encoding)
    assert load_document(path) == case
    assert not is_table(path)


def test_yaml_means_what_it_says():
    text = (
        b"start: 14:00\nday: 2026-07-15\nsite: NO\nkw: 1e3\nn: 010\na: &a {x: 1, y: 2}\nb: {<<: *a, y: true}"
    )
    assert parse_document(text) == {
        "start": "14:00",
        "day": "2026-07-15",
        "site": "NO",
        "kw": 1000,
        "n": 10,
        "a": {"x": 1, "y": 2},
        "b": {"x": 1, "y": True},
    }


def test_text_pasted_from_a_page():
    assert parse_document("```yaml\na:\n\xa0\xa0b:\xa01\n```".encode()) == {"a": {"b": 1}}


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1,\n}', "line [12].*remove the comma"),
        ('{"a": 1, "a": 2}', "'a' twice"),
        ("a: 1\na: 2", "line 2.*only once"),
        ("a:\n\tb: 1", "not tabs"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("a: !!int x", "cannot be read"),
        ("[" * 100_000, "nested too deeply"),
        (ALIASES, "over the limit"),
        (" ", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_refused(text, message):
    with pytest.raises(FileError, match=message):
        parse_document(text.encode())


def test_a_file_that_is_not_there(tmp_path):
    with pytest.raises(FileError, match=r"cannot open .*nope\.json"):
        load_document(tmp_path / "nope.json")
