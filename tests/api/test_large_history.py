"""History that is too long for one transaction, or for one piece of an answer."""

import io
import json
import tempfile
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from itertools import islice

import pytest
from fastapi import Response
from fastapi.testclient import TestClient
from openpyxl import load_workbook
from sqlalchemy.exc import OperationalError

from app.services import history
from app.services.scope import Scope
from tests.api.conftest import new_tenant
from tests.api.desk import LOAD, Desk, faults, ok, refused, rows_of
from tests.api.test_history import past

KEY = {"Idempotency-Key": "k-1"}
SIX_DAYS = past(6, lambda n: {"grid_kw": [n] * 24})


@pytest.fixture
def path(idle, monkeypatch):
    monkeypatch.setattr("app.services.history_upload._BATCH_DAYS", 2)
    return f"/v1/plants/{idle.plant()}/history"


@pytest.fixture
def between_batches(monkeypatch):
    """Runs each function in this dict once, before the transaction of that number."""
    acts, begun, bulk_write = {}, [], Scope.bulk_write

    def hooked(scope):
        begun.append(scope)
        acts.pop(len(begun), lambda: None)()
        return bulk_write(scope)

    monkeypatch.setattr(Scope, "bulk_write", hooked)
    return acts


def outage():
    raise OperationalError("secret", None, OSError())


def first_values(desk, path):
    return [day["grid_kw"][0] for day in ok(desk.get(path))["items"]]


def test_others_write_between_an_uploads_transactions(idle, path, between_batches):
    other, seen = new_tenant(idle.client), []
    between_batches[2] = lambda: seen.append((bool(other.plant()), first_values(idle, path)))
    assert ok(idle.post(path, SIX_DAYS, headers=KEY), 201)["days_added"] == 6
    assert seen == [(True, [6, 5])] and first_values(idle, path) == [6, 5, 4, 3, 2, 1]


def test_a_fault_in_the_last_batch_stores_nothing(idle, path):
    days = past(6, lambda n: {"grid_kw": [n] * (23 if n == 1 else 24)})
    assert list(faults(idle.post(path, days, headers=KEY))) == ["days[0].grid_kw"]
    assert first_values(idle, path) == []
    ok(idle.post(path, SIX_DAYS, headers=KEY), 201)


def test_an_upload_that_is_cut_off_says_what_it_stored_and_its_key_resumes_it(idle, path, between_batches):
    between_batches[3] = outage
    problem = refused(idle.post(path, SIX_DAYS, headers=KEY), 503, "partly_done")
    assert problem["params"] == {"stored": 4, "days": 6, "first_day": "2026-07-09", "last_day": "2026-07-12"}
    assert first_values(idle, path) == [6, 5, 4, 3]
    refused(idle.post(path, past(1, lambda n: {}), headers=KEY), 422, "idempotency_key_reused")

    ok(idle.post(path, {"days": [SIX_DAYS["days"][-1] | {"grid_kw": [60] * 24}]}), 201)
    receipts = [ok(idle.post(path, SIX_DAYS, headers=KEY), 201) for _ in range(2)]
    assert receipts[0] == receipts[1] and (receipts[0]["days_added"], receipts[0]["days_updated"]) == (6, 0)
    assert first_values(idle, path) == [60, 5, 4, 3, 2, 1], "the repeat must not undo the later correction"


def test_an_outage_before_the_first_batch_stores_nothing_and_leaves_the_key_free(idle, path, between_batches):
    between_batches[1] = outage
    refused(idle.post(path, SIX_DAYS, headers=KEY), 503, "database_unavailable")
    assert first_values(idle, path) == []
    assert "idempotency-replayed" not in idle.post(path, past(1, lambda n: {}), headers=KEY).headers


def test_a_repeat_may_overtake_the_first_request(idle, path, between_batches):
    repeats = []

    def overtake():
        repeats.append(idle.post(path, SIX_DAYS, headers=KEY))
        ok(idle.post(path, past(1, lambda n: {"grid_kw": [10] * 24})), 201)

    between_batches[2] = overtake
    first = idle.post(path, SIX_DAYS, headers=KEY)
    assert ok(first, 201) == ok(repeats[0], 201) and first_values(idle, path) == [6, 5, 4, 3, 2, 10]


def test_racing_uploads_with_one_key_get_one_answer(idle, path):
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: idle.post(path, SIX_DAYS, headers=KEY), range(6)))
    assert {ok(answer, 201)["days_added"] for answer in answers} == {6}
    assert sum("idempotency-replayed" not in answer.headers for answer in answers) == 1


def test_a_deletion_that_is_cut_off_says_what_it_deleted(idle, path, between_batches):
    ok(idle.post(path, SIX_DAYS), 201)
    between_batches[5], whole = outage, f"{path}?first_day=2026-01-01&last_day=2026-12-31"
    assert refused(idle.request("DELETE", whole), 503, "partly_done")["params"]["last_day"] == "2026-07-10"
    assert first_values(idle, path) == [4, 3, 2, 1]
    assert idle.request("DELETE", whole).status_code == 204 and first_values(idle, path) == []


def test_a_streamed_answer_is_whole_in_every_format(idle, path, monkeypatch):
    monkeypatch.setattr("app.api.answers._START_BYTES", 100)
    ok(idle.post(path, SIX_DAYS), 201)
    expected = [n for n in range(6, 1, -1) for _ in range(24)]
    page, table, book = (idle.get(path, limit=5, format=format) for format in ("json", "csv", "xlsx"))
    assert [kw for day in ok(page)["items"] for kw in day["grid_kw"]] == expected
    assert [float(row["grid_kw"]) for row in rows_of(table)] == expected
    assert [row[1] for row in load_workbook(io.BytesIO(book.content)).active.values][1:] == expected
    for answer in (page, table, book):
        assert "content-length" not in answer.headers and "cursor=2026-07-13" in answer.headers["link"]
    assert ok(page)["next_cursor"] == "2026-07-13" and len(ok(idle.get(path, limit=7500))["items"]) == 6


def test_over_http_1_0_a_download_has_its_length_or_fails_as_a_whole(idle, path, monkeypatch):
    async def old_protocol(scope, receive, send):
        await idle.client.app(scope | {"http_version": "1.0"}, receive, send)

    def cut_off(*arguments):
        yield from islice(readings(*arguments), 4)
        outage()

    monkeypatch.setattr("app.api.answers._START_BYTES", 100)
    ok(idle.post(path, SIX_DAYS), 201)
    old, readings = Desk(TestClient(old_protocol), idle.key), history._readings
    whole = old.get(path, format="csv")
    assert whole.content == idle.get(path, format="csv").content
    assert whole.headers["content-length"] == str(len(whole.content))
    monkeypatch.setattr(history, "_readings", cut_off)
    refused(old.get(path, format="csv"), 503, "database_unavailable")


def test_head_reads_only_the_start_of_a_download(idle, path, monkeypatch):
    monkeypatch.setattr("app.api.answers._START_BYTES", 100)
    ok(idle.post(path, SIX_DAYS), 201)
    readings, taken = history._readings, []
    monkeypatch.setattr(history, "_readings", lambda *of: (taken.append(day) or day for day in readings(*of)))
    answer = idle.request("HEAD", f"{path}?format=csv")
    assert (answer.status_code, answer.headers["content-type"][:8], len(taken)) == (200, "text/csv", 1)


def long_history(days, names):
    fill = {name: [n + 0.25 for n in range(288)] for name in names}
    dates = (date(2026, 4, 1) + timedelta(days=n) for n in range(days))
    return {"days": [{"day": str(day), "interval_minutes": 5, "measured": fill} for day in dates]}


@pytest.mark.slow
def test_a_large_upload_goes_by_way_of_the_disk_and_comes_back(idle, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    names = [f"load_{n}_kw" for n in range(20)]
    devices = [LOAD | {"name": name, "series": name} for name in names]
    first, *others = (f"/v1/plants/{idle.plant(devices=devices, uncertainty={})}/history" for _ in range(3))
    days = long_history(30, names)
    assert ok(idle.post(first, days, headers=KEY), 201)["days_added"] == 30
    assert idle.post(first, content=json.dumps(days, indent=0), headers=KEY).headers["idempotency-replayed"]
    table = idle.get(first, format="csv").content
    assert len(table) > 1_000_000
    for other, body in zip(others, ({"content": table}, {"files": {"file": table}}), strict=True):
        ok(idle.post(other, headers={"Idempotency-Key": other}, **body), 201)
        assert idle.get(other).content == idle.get(first).content
    days["days"][29]["measured"] = {names[0]: [1]}
    assert list(faults(idle.post(first, days))) == ["days[29].measured.load_0_kw"]
    assert not list(tmp_path.glob("peakbid-upload-*"))


@pytest.mark.slow
@pytest.mark.parametrize("format", ["json", "csv", "xlsx"])
def test_ten_times_the_days_are_given_out_in_the_same_memory(idle, path, format, monkeypatch):
    def drained(pieces, media_type):
        tracemalloc.start()
        try:
            assert sum(map(len, pieces))
            return Response(str(tracemalloc.get_traced_memory()[1]))
        finally:
            tracemalloc.stop()

    ok(idle.post(path, long_history(100, ["load_kw"])), 201)
    monkeypatch.setattr("app.api.answers.streamed", drained)
    few, many = (int(idle.get(path, format=format, limit=limit).text) for limit in (10, 100))
    assert many - few < 90 * 288 * 32 / 2, "half of what the further days take as floats"
