import errno
import json
import logging

import pytest
from sqlalchemy.exc import OperationalError

from app.api.rate_limit import RateLimiter
from app.services import plants
from app.services.errors import TooManyError
from tests.api.conftest import new_tenant
from tests.api.desk import LOAD, PLANT, faults, ok, refused


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "no body"),
        (b'{"name": 1,}', "line 1, column"),
        (b"[]", "JSON object"),
        (b'{"name": "\xff"}', "UTF-8"),
        (b'{"name": "a", "name": "b"}', "twice"),
        (rb'{"\ud800": 1, "\ud800": 2}', "twice"),
        (b"[" * 40 + b"]" * 40, "nested"),
        (b"[" * 100_000, "nested"),
        (b"[" + b"[]," * 400_000 + b"1]", "300,000"),
        (b'{"name": ' + b"9" * 5000 + b"}", "digits"),
        (json.dumps(PLANT | {"name": "a\0b"}).encode(), "name"),
        (json.dumps(PLANT | {"name": "\ud800"}).encode(), "name"),
        (json.dumps(PLANT | {"grid": {"price_per_kwh": 10**400}}).encode(), "price_per_kwh"),
        (json.dumps(PLANT | {"devices": [LOAD] * 501}).encode(), "500"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_body_gets_its_reason(idle, body, words):
    assert words in refused(idle.post("/v1/plants", content=body), 422)["detail"]


def test_a_large_body_is_refused_whether_or_not_it_declares_its_size(idle):
    refused(idle.post("/v1/plants", content=b" " * 10_000_001), 413, "too_large")
    refused(idle.post("/v1/plants", content=(b" " * 10**6 for _ in range(11))), 413, "too_large")
    path = f"/v1/plants/{idle.plant()}/forecasts"
    refused(idle.post(path, content=b"{" + b" " * 10_000_001), 413, "too_large")
    refused(idle.post(path, content=b"a", headers={"Content-Length": "200000000"}), 413, "too_large")


def test_a_full_queue_stops_only_its_tenant_and_only_until_there_is_room(idle):
    ids = idle.plant(), idle.announcement()
    queued = [idle.queued(*ids) for _ in range(5)]
    answer = idle.forecast(*ids)
    refused(answer, 429, "queue_full")
    assert int(answer.headers["retry-after"]) > 0
    new_tenant(idle.client).queued()
    ok(idle.post(f"/v1/bids/{queued[0]}/cancel"))
    idle.queued(*ids)


def test_the_rate_limit_is_by_tenant_and_refills(idle, monkeypatch):
    now = [0.0]
    monkeypatch.setitem(idle.client.app.state._state, "rate_limiter", RateLimiter(3, lambda: now[0]))
    assert [idle.get("/v1/bids").status_code for _ in range(4)] == [200, 200, 200, 429]
    assert idle.get("/v1/bids").headers["retry-after"] == "20"
    ok(new_tenant(idle.client).get("/v1/bids"))
    ok(idle.get("/healthz"))
    now[0] = 20.0
    assert [idle.get("/v1/bids").status_code for _ in range(2)] == [200, 429]


def test_idle_time_buys_no_more_than_one_burst():
    now = [0.0]
    limiter = RateLimiter(2, lambda: now[0])
    limiter.spend("a")
    now[0] = 1e6
    limiter.spend("a")
    limiter.spend("a")
    with pytest.raises(TooManyError):
        limiter.spend("a")


def test_wrong_routes_methods_and_ids_get_problems(idle):
    refused(idle.get("/v1/nothing"), 404)
    refused(idle.get("/v1/bids/%00"), 404)
    answer = idle.request("DELETE", "/v1/plants")
    refused(answer, 405)
    assert answer.headers["allow"] == "GET, POST"
    assert "wait" in faults(idle.get("/v1/bids/x", wait="nan"))


@pytest.mark.parametrize(
    ("error", "status"), [(KeyError("secret"), 500), (OperationalError("secret", None, OSError()), 503)]
)
def test_a_crash_tells_the_caller_nothing_but_the_request_id(idle, monkeypatch, caplog, error, status):
    def crash(*_, **__):
        raise error

    monkeypatch.setattr(plants, "list_plants", crash)
    with caplog.at_level(logging.INFO, "app.api"):
        answer = idle.request("GET", "/v1/plants", headers={"X-Request-ID": "r-7"})
    refused(answer, status, "internal_error" if status == 500 else "database_unavailable")
    assert "secret" not in answer.text and answer.headers["x-request-id"] == "r-7"
    assert [r.status for r in caplog.records if r.message == "request"] == [status]


def test_an_upload_that_finds_the_disk_full_is_told_so(idle, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("app.api.bodies._append", full)
    assert "disk" in refused(idle.post("/v1/plants", content=b" " * 2_000_000), 503, "busy")["detail"]


@pytest.mark.parametrize("things", ["announcement", "plant"])
def test_a_page_of_large_documents_ends_early_and_the_next_goes_on(idle, monkeypatch, things):
    made = [getattr(idle, things)() for _ in range(5)]
    assert len(ok(idle.get(f"/v1/{things}s"))["items"]) == 5
    monkeypatch.setattr("app.services.paging._PAGE_CHARACTERS", 1)
    pages = [ok(idle.get(f"/v1/{things}s"))]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(ok(idle.get(f"/v1/{things}s", cursor=cursor)))
    assert [[item["id"] for item in page["items"]] for page in pages] == [[one] for one in reversed(made)]
