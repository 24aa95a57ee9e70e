"""Managing webhooks, and listing alerts."""

import subprocess
import sys
from datetime import timedelta

from sqlalchemy import select

from app import clock
from app.db.tables.tenant import AnswerRow
from app.services.webhooks import endpoints
from app.services.webhooks.alerts import prune_alerts
from tests.api.conftest import key_for
from tests.api.desk import Desk, faults, ok, refused
from tests.client.test_manual import blocks
from tests.stacks import free_port, until
from tests.webhooks.conftest import Hooks


def test_a_secret_is_shown_once_and_is_in_no_stored_answer(hooks, receiving):
    body, key = {"url": receiving().url}, {"Idempotency-Key": "make"}
    first, again = (hooks.post("/v1/webhooks", body, headers=key) for _ in range(2))
    made, webhook = ok(first, 201), first.headers["location"]
    assert made["secret"].startswith("whsec_") and ok(again, 201) == made | {"secret": None}
    assert first.headers["content-type"] == "application/json"
    rotated = [ok(hooks.post(f"{webhook}/rotate", {}, headers={"Idempotency-Key": "turn"})) for _ in range(2)]
    assert rotated[0]["secret"] not in (None, made["secret"]) and rotated[1]["secret"] is None
    with hooks.database.read() as session:
        stored = str(session.scalars(select(AnswerRow.answer)).all())
    assert made["id"] in stored
    assert "whsec_" not in stored + hooks.get(webhook).text + hooks.get("/v1/webhooks").text


def test_a_read_only_key_sees_no_token_in_a_url(hooks, receiving):
    webhook = (receiver := receiving()).subscribe(hooks, url=f"{receiver.url}/token?token=1")
    reader = Desk(hooks.client, key_for(hooks.client, hooks.key.tenant, "read_only"))
    assert ok(reader.get(webhook))["url"] == f"http://{receiver.host}/…"
    assert "token" in hooks.get("/v1/webhooks").text and "token" not in reader.get("/v1/webhooks").text


def test_bad_input_is_named_and_stores_nothing(hooks, receiving):
    url, foreign = receiving().url, Hooks(hooks.client).plant_id
    body = {"url": "https://hooks.example.com:8443/", "plant_ids": [hooks.plant_id, foreign]}
    found = faults(hooks.post("/v1/webhooks", body))
    assert found.keys() == {"url", "plant_ids[1]"}
    assert "hooks.example.com:8443" in found["url"] and "PEAKBID_WEBHOOK_HOSTS" in found["url"]
    assert faults(hooks.post("/v1/webhooks", {"url": url, "types": ["bid.done"]})).keys() == {"types[0]"}
    assert faults(hooks.post("/v1/webhooks", {"url": url, "types": []})).keys() == {"types"}
    assert ok(hooks.get("/v1/webhooks"))["items"] == []


def test_webhooks_and_old_secrets_are_limited(hooks, receiving, monkeypatch):
    monkeypatch.setattr(endpoints, "MAX_WEBHOOKS", 1)
    webhook = (receiver := receiving()).subscribe(hooks)
    refused(hooks.post("/v1/webhooks", {"url": receiver.url}), 409, "too_many_webhooks")
    for _ in range(5):
        ok(hooks.post(f"{webhook}/rotate", {}))
    refused(hooks.post(f"{webhook}/rotate", {}), 409, "too_many_secrets")


def test_filters_and_tenants_choose_what_is_sent_and_listed(hooks, receiving):
    everything, some, foreign, other = receiving(), receiving(), receiving(), Hooks(hooks.client)
    second, webhook = hooks.plant(), everything.subscribe(hooks)
    some.subscribe(hooks, types=["bid.failed", "step.failed"], plant_ids=[second])
    others = foreign.subscribe(other)
    hooks.tell("bid.failed", n=1)
    hooks.tell("bid.failed", second, n=2)
    hooks.tell("deadline.near", second, n=3)
    hooks.send()
    received = [[alert["data"]["n"] for alert in each.alerts()] for each in (everything, some, foreign)]
    assert received == [[1, 2, 3], [2], []]

    def listed(desk=hooks, **query):
        return [alert["data"]["n"] for alert in ok(desk.get("/v1/alerts", **query))["items"]]

    assert listed(plant_id=second) == [3, 2] and listed(type=["bid.failed", "step.failed"]) == [2, 1]
    assert listed(since=everything.alerts()[1]["timestamp"]) == [3, 2]
    assert listed(cursor=ok(hooks.get("/v1/alerts", limit=2))["next_cursor"]) == [1]
    assert listed(other) == listed(other, plant_id=second) == []
    body = {"delivery_ids": [hooks.deliveries(webhook)[0]["id"]]}
    assert faults(other.post(f"{others}/resend", body)).keys() == {"delivery_ids[0]"}


def test_a_webhook_is_moved_disabled_and_deleted(hooks, receiving):
    old, new = receiving((503, {"Retry-After": "3000"})), receiving()
    webhook, new.secret = old.subscribe(hooks), old.secret
    hooks.tell(n=1)
    hooks.send()
    assert "url" in faults(hooks.request("PUT", webhook, json={"url": "https://hooks.example.com/"}))
    assert ok(hooks.request("PUT", webhook, json={"url": new.url, "label": "New"}))["label"] == "New"
    assert ok(hooks.post(f"{webhook}/disable"))["disabled_reason"] == "request"
    hooks.tell(n=2)
    hooks.skip_waits()
    hooks.send()
    assert not new.requests
    ok(hooks.post(f"{webhook}/enable"))
    hooks.send()
    assert [alert["data"]["n"] for alert in new.alerts()] == [1]
    hooks.tell(n=3)
    assert hooks.request("DELETE", webhook).status_code == 204
    hooks.send()
    refused(hooks.get(webhook), 404)
    assert len(new.requests) == 1 and len(ok(hooks.get("/v1/alerts"))["items"]) == 3


def test_a_test_goes_once_to_its_own_webhook(hooks, receiving):
    tested, other = receiving(500), receiving()
    webhook, _ = tested.subscribe(hooks, types=["bid.failed"]), other.subscribe(hooks)
    answer = hooks.post(f"{webhook}/test")
    hooks.send()
    [delivery] = ok(hooks.get(answer.headers["location"]))["items"]
    assert (delivery["id"], delivery["status"]) == (ok(answer, 202)["id"], "failed")
    assert len(tested.alerts("webhook.test")) == 1 and not other.requests


def test_old_alerts_are_pruned_with_their_deliveries(hooks, receiving):
    webhook = receiving().subscribe(hooks)
    for kind in ("setpoints.issued", "bid.failed"):
        hooks.tell(kind)
    for days, left in {1.9: 2, 2.1: 1, 29.9: 1, 30.1: 0}.items():
        with clock.using(lambda days=days: clock.real_now() + timedelta(days=days)):
            prune_alerts(hooks.database)
        assert len(ok(hooks.get("/v1/alerts"))["items"]) == len(hooks.deliveries(webhook)) == left


def test_the_pages_receiver_takes_what_is_signed_and_no_other(hooks, tmp_path):
    [script], port, log = blocks("webhooks.md", "python"), free_port(), tmp_path / "log"
    own, other = (ok(hooks.post("/v1/webhooks", {"url": f"http://127.0.0.1:{port}/"}), 201) for _ in range(2))
    command = [sys.executable, "-uc", script.replace("9000", str(port))]
    with (
        log.open("w") as out,
        subprocess.Popen(command, env={"SECRET": own["secret"]}, stdout=out) as process,
    ):
        try:
            until(lambda: "Listening" in log.read_text() or process.poll())
            assert process.poll() is None
            hooks.tell()
            hooks.send()
        finally:
            process.kill()
    attempts = [hooks.deliveries(f"/v1/webhooks/{each['id']}")[0]["attempts"][0] for each in (own, other)]
    assert [each["status_code"] for each in attempts] == [204, 401]
    assert log.read_text().count("readings.stale") == 1
