"""What an earlier release stored still opens, and what was written against it still runs."""

import copy
import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from sqlalchemy import MetaData, create_engine, make_url

from app.db.engine import Database
from app.db.migrate import migrating, schema_revision, upgrade
from tests.api.compatibility import breaks, lost
from tests.api.conftest import service_on
from tests.api.desk import Desk, meter, ok
from tests.api.remake_fixtures import FIXTURES, peakbid
from tests.api.surface import public_names
from tests.automatic.works import AFTER, Site, Works, at, stage_on

RELEASES = sorted(folder.name for folder in FIXTURES.iterdir())


def load(release, name):
    return json.loads((FIXTURES / release / f"{name}.json").read_text())


def restore(release, database_url, tmp_path):
    is_sqlite = database_url.startswith("sqlite")
    path = make_url(database_url).database if is_sqlite else tmp_path / "source.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript((FIXTURES / release / "database.sql").read_text(encoding="utf-8"))
    if is_sqlite:
        return
    source_engine, stored, made = create_engine(f"sqlite:///{path}"), MetaData(), MetaData()
    with source_engine.connect() as source, closing(Database(database_url)) as database:
        stored.reflect(source)
        with migrating(database) as target:
            upgrade(target, schema_revision(source))
            made.reflect(target)
            for table in made.sorted_tables:
                target.execute(table.delete())
                for row in source.execute(stored.tables[table.name].select()).mappings():
                    aware = {
                        k: v.replace(tzinfo=UTC) if isinstance(v, datetime) else v for k, v in row.items()
                    }
                    target.execute(table.insert(), aware)
    source_engine.dispose()


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_database_gives_the_same_answers_and_goes_on_working(release, database_url, tmp_path):
    restore(release, database_url, tmp_path)
    recorded = load(release, "answers")
    with service_on(database_url) as client:
        desk, bid = Desk(client, SimpleNamespace(key=recorded["key"])), {"id": recorded["settled"]}
        for path, answer in recorded["answers"].items():
            assert not list(lost(answer, ok(desk.get(path)))), path
        assert desk.act(bid, "submit", headers={"Idempotency-Key": "submit"}).headers["idempotency-replayed"]
        assert ok(desk.act(bid, "measurements", meter(700, 800)), 201)["net"] == "500.00"
        assert desk.ended(recorded["queued"])["summary"]["offered_kwh"] == 600


@pytest.mark.slow
@pytest.mark.parametrize("release", [path.parent.name for path in sorted(FIXTURES.glob("*/automatic.json"))])
def test_an_automatic_day_that_was_stored_in_mid_event_is_finished(release, database_url, tmp_path):
    restore(release, database_url, tmp_path)
    recorded = load(release, "automatic")
    with stage_on(database_url) as stage, Works(stage) as works:
        works.desk = Desk(stage.client, SimpleNamespace(key=recorded["key"]))
        works.id, works.now = recorded["plant"], at("11:00")
        for path, answer in recorded["answers"].items():
            assert not list(lost(answer, ok(works.desk.get(path)))), path
        works.sites = [site := Site(works, works.id)]
        site.level_kwh = recorded["level_kwh"]
        works.run_until(at("00:30", AFTER))
        (bid,) = works.bids()
        assert ok(works.desk.read(bid, "settlement"))["net"] == "600.00"
        assert {step["outcome"] for step in works.steps()} == {"done"}


@pytest.mark.parametrize("release", RELEASES)
def test_the_schema_only_grows(release, idle_service):
    assert not list(breaks(load(release, "openapi"), idle_service.app.openapi()))


@pytest.mark.parametrize("release", RELEASES)
def test_no_command_flag_setting_or_python_name_is_lost(release):
    assert not list(lost(load(release, "public"), public_names()))


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_a_saved_bid_is_still_settled_with_its_case(release, tmp_path):
    (readings := tmp_path / "meter.json").write_text(json.dumps(meter(730, 700)))
    folder = FIXTURES / release
    assert peakbid("settle", folder / "case.json", readings, "--bid", folder / "bid.json")["net"] == "570.00"


def model(schema, name):
    return schema["components"]["schemas"][name]


def field(schema, name, key):
    return model(schema, name)["properties"][key]


NUMBER_OR_LIST = [{"type": "number"}, {"type": "array"}]
BREAKING = {
    "route": lambda s: s["paths"].pop("/v1/bids/{id}/curve"),
    "status": lambda s: s["paths"]["/v1/plants"]["post"]["responses"].pop("201"),
    "parameter": lambda s: s["paths"]["/v1/bids"]["get"]["parameters"].pop(),
    "answer's field": lambda s: model(s, "CurvePoint")["properties"].pop("bid_kw"),
    "answer's type": lambda s: field(s, "StoredSettlement", "net").update(type="number"),
    "answer's null": lambda s: field(s, "Bid", "day").update(anyOf=[{"type": "string"}, {"type": "null"}]),
    "answer's list": lambda s: field(s, "CurvePoint", "bid_kw").update(anyOf=NUMBER_OR_LIST),
    "efficiency's text": lambda s: field(s, "Converter", "efficiency").update(
        anyOf=[*NUMBER_OR_LIST, {"type": "string"}]
    ),
    "efficiency's number": lambda s: field(s, "Converter", "efficiency").update(type="array"),
    "required field": lambda s: model(s, "BidRequest")["required"].append("options"),
    "choice": lambda s: field(s, "Window", "service")["enum"].pop(),
    "default": lambda s: field(s, "Options", "gap").update(default=0.1),
    "bound": lambda s: field(s, "Storage", "power_kw").update(maximum=10),
}
HARMLESS = {
    "route": lambda s: s["paths"].update({"/v1/new": s["paths"]["/v1/bids"]}),
    "efficiency's list": lambda s: field(s, "Converter", "efficiency").update(anyOf=NUMBER_OR_LIST),
    "optional field": lambda s: model(s, "BidRequest")["properties"].update(new={"type": "number"}),
    "answer's field": lambda s: model(s, "Bid")["required"].append("new"),
    "choice": lambda s: field(s, "Window", "service")["enum"].append("new"),
    "bound": lambda s: field(s, "Storage", "power_kw").update(maximum=1e20),
}


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "breaking"), [(BREAKING, True), (HARMLESS, False)])
def test_the_comparison_tells_a_break_from_an_addition(changes, breaking):
    old = load(RELEASES[0], "openapi")
    for name, change in changes.items():
        change(new := copy.deepcopy(old))
        assert any(breaks(old, new)) == breaking, name
    assert any(lost({"a": [{"b": 1}]}, {"a": [{"b": 1 + breaking, "c": 2}]})) == breaking
