import uuid

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import select

from app.db.tables.tenant import KeyRow
from app.services.keys import revoke_key
from tests.api.conftest import key_for, new_tenant, service_on
from tests.api.desk import DAY, FORECAST, PLANT, Desk, faults, in_window, meter, ok, refused
from tests.api.portfolio import Pool
from tests.api.test_backtests import finished_backtest
from tests.receiver import stored_webhook

PUBLIC = {"/healthz", "/readyz"}
QUERIES = {
    "get_openadr_report": {"event_id": "e", "client_name": "c"},
    "get_history_sources": {"day": DAY},
    "get_reading_means": {"day": DAY},
    "get_owner_statement": {"owner": "Works"},
    "remove_member": {"site": "a"},
    "delete_history": {"first_day": DAY, "last_day": DAY},
}


def operations(client):
    """Every route in the schema, so that a new one is walked without being listed here."""
    for path, methods in client.app.openapi()["paths"].items():
        for method, operation in methods.items():
            if path not in PUBLIC:
                yield method.upper(), path, operation


def call(desk, method, path, operation, ids):
    examples = (
        operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("examples", {})
    )
    body = next((example["value"] for example in examples.values()), None)
    url = path.replace("{id}", ids.get(path.split("/")[-1 if path == "/metrics" else 2], str(uuid.uuid4())))
    return desk.request(method, url, json=body, params=QUERIES.get(operation["operationId"]))


@pytest.fixture(scope="module")
def owner(service):
    """A tenant with one of everything, and the ids by collection."""
    desk = new_tenant(service)
    bid = desk.solved()
    ok(desk.act(bid, "submit"))
    ok(desk.act(bid, "award", {"awarded_kw": in_window(300, 300)}), 201)
    ok(desk.act(bid, "redispatch", {"grid_kw": [], "soc": {"battery": 0.5}}), 201)
    ok(desk.act(bid, "measurements", meter()), 201)
    offer = ok(desk.act(bid, "offer-curves"), 202)["id"]
    desk.post(f"/v1/offer-curves/{offer}/cancel")
    ids = {"plants": bid["plant_id"], "announcements": bid["announcement_id"], "bids": bid["id"]}
    ids["outages"] = ok(desk.post(f"/v1/plants/{desk.plant()}/outages", {"device": "battery"}), 201)["id"]
    ids["portfolios"] = Pool(desk).id
    ids["webhooks"] = stored_webhook(service.app.state.database, desk)
    return desk, {**ids, "offer-curves": offer, "backtests": finished_backtest(desk, bid)["id"]}


def test_another_tenant_finds_nothing_on_any_route(owner, desk):
    rightful, ids = owner
    for method, path, operation in operations(desk.client):
        if "{id}" in path:
            assert path.split("/")[2] in ids, f"give the owner something for {path}"
            refused(call(desk, method, path, operation, ids), 404)
            if method == "GET":
                assert call(rightful, method, path, operation, ids).status_code in (200, 422), path
        elif method == "GET":
            answer = call(desk, method, path, operation, ids)
            assert answer.status_code == 200 and not any(one in answer.text for one in ids.values())


def test_another_tenants_ids_in_a_body_or_filter_reach_nothing(owner, desk):
    _, ids = owner
    refused(desk.forecast(None, ids["announcements"]), 404)
    announcement = desk.announcement()
    fleet = {"forecasts": [{"plant_id": ids["plants"], **FORECAST}]}
    assert "no plant" in str(faults(desk.post(f"/v1/announcements/{announcement}/forecasts", fleet)))
    assert ok(desk.get("/v1/bids", plant_id=ids["plants"]))["items"] == []
    assert ids["plants"] not in desk.get(f"/v1/announcements/{announcement}/curve").text


@pytest.mark.slow
def test_every_route_needs_a_key_but_health_and_documentation(owner):
    rightful, ids = owner
    nobody = Desk(rightful.client)
    for route in operations(nobody.client):
        answer = call(nobody, *route, ids)
        refused(answer, 401)
        assert answer.headers["www-authenticate"] == "Bearer"
    for path in (*PUBLIC, "/docs", "/openapi.json", "/docs/files/swagger-ui-bundle.js"):
        assert nobody.get(path).status_code == 200


@pytest.mark.slow
def test_a_read_only_key_changes_nothing(owner):
    rightful, ids = owner
    reader = Desk(rightful.client, key_for(rightful.client, rightful.key.tenant, "read_only"))
    for method, path, operation in operations(reader.client):
        answer = call(reader, method, path, operation, ids)
        if method == "GET" or operation["operationId"] in ("read_file", "get_history_baseline"):
            assert answer.status_code in (200, 422), path
        else:
            refused(answer, 403, "read_only_key")


@pytest.mark.slow
def test_the_service_is_open_to_this_machine_until_the_first_key(database_url):
    with service_on(database_url, workers=0) as client:
        nobody, database = Desk(client), client.app.state.database
        plant = nobody.plant()
        for headers in (
            {"Host": "localhost:8000"},
            {"Host": "[::1]:8000"},
            {"Origin": "http://127.0.0.1:8000"},
        ):
            ok(nobody.request("GET", "/v1/plants", headers=headers))
        for name, value, code in (
            ("Host", "rebound.example:8000", "foreign_host"),
            ("Host", "127.0.0.1.rebound.example", "foreign_host"),
            ("Origin", "https://page.example", "foreign_origin"),
            ("Origin", "http://127.0.0.1:9999", "foreign_origin"),
            ("Origin", "null", "foreign_origin"),
            ("Sec-Fetch-Site", "cross-site", "foreign_origin"),
        ):
            refused(nobody.post("/v1/plants", PLANT, headers={name: value}), 403, code)
        afar = TestClient(client.app, base_url="http://127.0.0.1", client=("192.0.2.1", 1))
        assert "peakbid keys create" in refused(afar.get("/v1/plants"), 403, "foreign_address")["detail"]

        first, second = Desk(afar, key_for(client, "acme")), Desk(client, key_for(client, "default"))
        refused(nobody.get("/v1/plants"), 401)
        assert [found["id"] for found in ok(first.get("/v1/plants"))["items"]] == [plant]
        refused(second.get(f"/v1/plants/{plant}"), 404)
        with database.read() as session:
            assert first.key.key[-20:] not in str([vars(row) for row in session.scalars(select(KeyRow))])

        for desk in (first, second):
            revoke_key(database, key_id=desk.key.id)
            refused(desk.get("/v1/plants"), 401)
        refused(nobody.get("/v1/plants"), 401)
        ok(Desk(client, key_for(client, "acme")).get(f"/v1/plants/{plant}"))
