import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.api import strict_json
from tests.api.conftest import new_tenant
from tests.api.desk import FORECAST, PLANT, faults, meter, ok, refused, table

KEY = {"Idempotency-Key": "k-1"}


def test_racing_posts_with_one_key_make_one_bid(idle):
    path, body = f"/v1/plants/{idle.plant()}/forecasts", {**FORECAST, "announcement_id": idle.announcement()}
    with ThreadPoolExecutor(12) as pool:
        answers = list(pool.map(lambda _: idle.post(path, body, headers=KEY), range(12)))
    assert len({(a.status_code, a.headers["location"], a.text) for a in answers}) == 1
    assert sum("idempotency-replayed" not in answer.headers for answer in answers) == 1
    assert [bid["id"] for bid in ok(idle.get("/v1/bids"))["items"]] == [ok(answers[0], 202)["id"]]


def test_a_key_belongs_to_one_request_of_one_tenant(idle):
    assert faults(idle.post("/v1/plants", PLANT | {"name": ""}, headers=KEY))
    first = ok(idle.post("/v1/plants", PLANT, headers=KEY), 201)
    assert ok(idle.post("/v1/plants", dict(reversed(PLANT.items())), headers=KEY), 201) == first
    refused(idle.post("/v1/plants", PLANT | {"name": "Other"}, headers=KEY), 422, "idempotency_key_reused")
    assert len(ok(idle.get("/v1/plants"))["items"]) == 1
    assert ok(new_tenant(idle.client).post("/v1/plants", PLANT, headers=KEY), 201)["id"] != first["id"]


@pytest.mark.slow
def test_a_repeated_upload_settles_once(desk):
    bid, other, files = desk.solved(), desk.solved(), {"file": table(grid_kw=meter()["grid_kw"])}
    for _ in range(2):
        assert ok(desk.act(bid, "measurements", files=files, headers=KEY), 201)["revision"] == 1
    refused(desk.act(other, "measurements", files=files, headers=KEY), 422, "idempotency_key_reused")


def test_a_large_fleet_waits_for_no_process_that_uploads_use(idle, monkeypatch):
    monkeypatch.setattr("app.jobs.quick.run", lambda *_, **__: pytest.fail("it went to a pool"))
    path = f"/v1/announcements/{idle.announcement()}/forecasts"
    body = json.dumps({"forecasts": [{"plant_id": idle.plant(), **FORECAST}]})
    first = idle.post(path, content=body + " " * 1_100_000, headers=KEY)
    assert ok(idle.post(path, content=body, headers=KEY), 202) == ok(first, 202)


@pytest.mark.parametrize(
    "document",
    [
        {},
        [],
        7,
        {"b": [{"z": [1, 2.0, -0.0] * 8, "é": {}}, 3, []], "a": [1e-9] * 30, "c": {"y": [], "x": {}}},
    ],
)
def test_a_documents_hash_is_that_of_its_sorted_text_as_in_stored_keys(document):
    expected = hashlib.sha256(b"head" + json.dumps(document, sort_keys=True).encode()).hexdigest()
    assert strict_json.sha256(b"head", json.dumps(document, indent=1).encode()) == expected
