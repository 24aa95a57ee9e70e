from concurrent.futures import ThreadPoolExecutor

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


def test_a_repeated_upload_settles_once(desk):
    bid, other, files = desk.solved(), desk.solved(), {"file": table(grid_kw=meter()["grid_kw"])}
    for _ in range(2):
        assert ok(desk.act(bid, "measurements", files=files, headers=KEY), 201)["revision"] == 1
    refused(desk.act(other, "measurements", files=files, headers=KEY), 422, "idempotency_key_reused")
