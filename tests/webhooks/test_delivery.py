"""Sending, against real receivers on loopback."""

import base64
import hmac
import ssl
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from app import clock
from app.db.tables.webhook import DeliveryRow, WebhookRow
from app.services.webhooks import claims, sending, transport
from app.services.webhooks.documents import DeliveryAttempt
from tests.api.desk import ok, refused
from tests.stacks import PATIENCE_S, until
from tests.webhooks.conftest import NAME


def test_an_alert_arrives_signed_in_real_time_whatever_the_plants_clock_says(hooks, receiving):
    webhook = (receiver := receiving()).subscribe(hooks, url=f"{receiver.url}?a=1")
    with clock.using(lambda: datetime(2040, 1, 1, tzinfo=UTC)):
        hooks.tell(n=7)
        hooks.send()
    [listed], [request] = ok(hooks.get("/v1/alerts"))["items"], receiver.requests
    data = {"plant_id": hooks.plant_id, "n": 7, "day": "2026-07-15"}
    assert receiver.alerts() == [
        {"id": listed["id"], "type": "readings.stale", "timestamp": "2040-01-01T00:00:00Z", "data": data}
    ]
    assert (request.path, request.headers["content-type"]) == ("/hook?a=1", "application/json")
    # From the specification's text, since the product signs with the library that verified it above.
    signed = f"{listed['id']}.{request.headers['webhook-timestamp']}.".encode() + request.body
    digest = hmac.digest(base64.b64decode(receiver.secret.removeprefix("whsec_")), signed, "sha256")
    assert request.headers["webhook-signature"] == f"v1,{base64.b64encode(digest).decode()}"
    hooks.skip_waits()
    hooks.send()
    [delivery] = hooks.deliveries(webhook)
    assert (delivery["status"], delivery["next_attempt_at"], len(receiver.requests)) == ("succeeded", None, 1)
    assert [(a["status_code"], a["cause"]) for a in delivery["attempts"]] == [(204, None)]


def test_an_alert_is_rolled_back_with_its_cause(hooks, receiving):
    webhook = receiving().subscribe(hooks)
    with pytest.raises(ZeroDivisionError), hooks.database.write() as session:
        hooks.tell_in(session)
        session.flush()
        raise ZeroDivisionError
    assert ok(hooks.get("/v1/alerts"))["items"] == hooks.deliveries(webhook) == []


@pytest.mark.slow
def test_a_failure_is_tried_again_later_then_given_up_and_can_be_sent_again(hooks, receiving):
    webhook = (receiver := receiving(*[500] * 12)).subscribe(hooks)
    hooks.tell()
    hooks.send()
    [delivery] = hooks.deliveries(webhook)
    began, due = delivery["attempts"][0]["started_at"], delivery["next_attempt_at"]
    assert datetime.fromisoformat(due) - datetime.fromisoformat(began) >= timedelta(seconds=4)
    assert 'peakbid_webhook_deliveries{status="pending"} 1.0' in hooks.get("/metrics").text
    for _ in range(12):
        hooks.skip_waits()
        hooks.send()
    assert hooks.causes(webhook) == ["status"] * 12 and hooks.deliveries(webhook, status="failed")
    metrics = hooks.get("/metrics").text
    assert '{status="failed"} 1.0' in metrics and 'peakbid_webhooks{state="failing"} 1.0' in metrics

    assert ok(hooks.post(f"{webhook}/resend", {})) == {"count": 1}
    hooks.send()
    assert hooks.causes(webhook) == ["status"] * 12 + [None]
    assert len({(request.headers["webhook-id"], request.body) for request in receiver.requests}) == 1
    assert ok(hooks.get(webhook))["failing_since"] is None
    assert ok(hooks.post(f"{webhook}/resend", {})) == {"count": 0}


def test_gone_disables_the_webhook_and_what_waits_is_kept(hooks, receiving):
    webhook = (receiver := receiving(410)).subscribe(hooks)
    hooks.tell(n=1)
    hooks.tell(n=2)
    hooks.send()
    hooks.tell(n=3)
    assert ok(hooks.get(webhook))["disabled_reason"] == "gone"
    assert [each["status"] for each in hooks.deliveries(webhook)] == ["pending", "failed"]
    refused(hooks.post(f"{webhook}/test"), 409, "webhook_disabled")
    ok(hooks.post(f"{webhook}/enable"))
    hooks.send()
    assert [alert["data"]["n"] for alert in receiver.alerts()] == [1, 2]


@pytest.mark.parametrize(("days", "reason"), [(4, None), (6, "failing")])
def test_a_webhook_that_fails_for_five_days_is_disabled(hooks, receiving, days, reason):
    webhook = receiving(500).subscribe(hooks)
    hooks.tell()
    hooks.change(DeliveryRow, failures=11)
    hooks.change(WebhookRow, failing_since=clock.real_now() - timedelta(days=days))
    hooks.send()
    assert ok(hooks.get(webhook))["disabled_reason"] == reason


def test_retry_after_holds_back_all_of_a_webhooks_deliveries(hooks, receiving):
    webhook = (receiver := receiving((429, {"Retry-After": "3000"}))).subscribe(hooks)
    hooks.tell()
    hooks.tell()
    hooks.send()
    hooks.skip_waits()
    hooks.send()
    assert len(receiver.requests) == 1
    for delivery in hooks.deliveries(webhook):
        assert datetime.fromisoformat(delivery["next_attempt_at"]) > clock.real_now() + timedelta(minutes=40)
    hooks.change(WebhookRow, paused_until=clock.real_now() - timedelta(seconds=1))
    hooks.send()
    assert len(hooks.deliveries(webhook, status="succeeded")) == 2


@pytest.mark.slow
def test_only_the_latest_set_points_of_a_plants_day_are_sent(hooks, receiving):
    webhook = (receiver := receiving(500)).subscribe(hooks)
    hooks.tell("setpoints.issued", n=1)
    hooks.send()
    hooks.tell("setpoints.issued", hooks.plant(), n=2)
    with hooks.database.write() as session:
        for n in range(100, 160):
            hooks.tell_in(session, "setpoints.issued", n=n)
    hooks.tell("setpoints.issued", n=3, day="2026-07-16")
    hooks.skip_waits()
    hooks.send()
    assert sorted(alert["data"]["n"] for alert in receiver.alerts()) == [1, 2, 3, 159]
    dropped = hooks.deliveries(webhook, status="superseded", limit=500)
    assert len(dropped) == 60
    ok(hooks.post(f"{webhook}/resend", {"delivery_ids": [dropped[0]["id"]]}))
    hooks.send()
    assert receiver.alerts()[-1]["data"]["n"] == 158


def test_no_redirect_is_followed_and_no_proxy_is_used(hooks, receiving, monkeypatch):
    elsewhere = receiving()
    for name in ("http_proxy", "all_proxy"):
        monkeypatch.setenv(name, f"http://{elsewhere.host}")
    monkeypatch.setenv("no_proxy", "")
    webhook = receiving(*[(status, {"Location": elsewhere.url}) for status in (302, 307)]).subscribe(hooks)
    hooks.tell()
    for _ in range(2):
        hooks.skip_waits()
        hooks.send()
    assert hooks.causes(webhook) == ["redirect"] * 2 and not elsewhere.requests


def endless(head, piece, pause_s=0.0):
    def answer(handler):
        handler.wfile.write(head)
        give_up = time.monotonic() + PATIENCE_S
        while time.monotonic() < give_up:
            handler.wfile.write(piece)
            time.sleep(pause_s)

    return answer


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (endless(b"HTTP/1.1 200 OK\r\n\r\n", b"x" * 10_000), None),
        (endless(b"HTTP/1.1 200 OK\r\n", b"A: b\r\n"), "bad_answer"),
        (lambda handler: handler.wfile.write(b"private words\r\n"), "bad_answer"),
        (lambda handler: None, "connection"),
    ],
    ids=["endless body", "endless headers", "not HTTP", "no answer"],
)
def test_only_the_head_of_an_answer_is_read(hooks, receiving, answer, cause):
    webhook = receiving(answer).subscribe(hooks)
    ok(hooks.post(f"{webhook}/test"), 202)
    hooks.send()
    assert hooks.causes(webhook) == [cause] and "private" not in str(hooks.deliveries(webhook))


def test_a_receiver_that_drips_is_cut_off(hooks, receiving, monkeypatch):
    monkeypatch.setattr(sending, "TIMEOUT_S", 0.3)
    webhook = receiving(endless(b"HTTP/1.1 200 OK\r\nA: ", b"a", 0.01)).subscribe(hooks)
    hooks.tell()
    hooks.send()
    assert hooks.causes(webhook) == ["timeout"]


def test_the_guard_is_asked_again_at_each_send(hooks, receiving):
    webhook = (receiver := receiving()).subscribe(hooks, url=f"http://{NAME}:{receiver.port}/")
    hooks.tell()
    for hosts in ("", f"{NAME}:*"):
        hooks.send(webhook_hosts=hosts)
        hooks.skip_waits()
    assert not receiver.requests
    hooks.send()
    assert hooks.causes(webhook) == ["not_allowed", "not_allowed", None]
    assert receiver.requests[0].headers["host"] == f"{NAME}:{receiver.port}"


def test_a_certificate_must_be_trusted_and_name_the_urls_host(hooks, receiving, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = f"openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN={NAME}"
    files = ["-addext", f"subjectAltName=DNS:{NAME}", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    receiver = receiving(tls=tls)
    by_address, by_name = (
        receiver.subscribe(hooks),
        receiver.subscribe(hooks, url=f"https://{NAME}:{receiver.port}"),
    )
    monkeypatch.setattr(transport, "_tls", transport._tls.__wrapped__)
    hooks.tell()
    hooks.send()
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    hooks.skip_waits()
    hooks.send()
    assert (hooks.causes(by_address), hooks.causes(by_name)) == (["tls", "tls"], ["tls", None])
    assert len(receiver.alerts()) == 1


@pytest.mark.slow
def test_a_slow_receiver_holds_up_no_other_and_no_transaction(hooks, receiving, monkeypatch):
    monkeypatch.setattr(sending, "TIMEOUT_S", PATIENCE_S)
    slow, prompt = receiving(), receiving()
    slow.open.clear()
    slow.subscribe(hooks)
    for n in range(8):
        hooks.tell(n=n)
    held = [sender for _ in range(8) for sender in sending.start_sending(hooks.database, hooks.settings)]
    until(lambda: len(slow.requests) == len(held))
    assert len(held) == 4 and hooks.database.engine.pool.checkedout() == 0
    prompt.subscribe(hooks)
    hooks.tell(n=8)
    hooks.send()
    assert len(prompt.alerts()) == 1 and len(slow.requests) == 4
    slow.open.set()
    for sender in held:
        sender.join()
    assert sorted(alert["data"]["n"] for alert in slow.alerts()) == list(range(9))


def claim(hooks, webhook):
    with hooks.database.write() as session:
        return claims.claim_next(session, webhook.rpartition("/")[2])


def test_each_delivery_is_claimed_by_one_of_many_workers(hooks, receiving):
    webhook, together = receiving().subscribe(hooks), threading.Barrier(4)
    for _ in range(20):
        hooks.tell()

    def claim_all(_):
        together.wait()
        return [each.delivery_id for each in iter(lambda: claim(hooks, webhook), False)]

    with ThreadPoolExecutor(4) as pool:
        claimed = [each for found in pool.map(claim_all, range(4)) for each in found]
    assert sorted(claimed) == sorted(each["id"] for each in hooks.deliveries(webhook))


def test_a_lost_workers_delivery_is_taken_over_and_its_late_word_is_dropped(hooks, receiving):
    webhook = (receiver := receiving()).subscribe(hooks)
    hooks.tell()
    lost = claim(hooks, webhook)
    hooks.send()
    assert not receiver.requests
    hooks.skip_waits()
    hooks.send()
    late = DeliveryAttempt(started_at=lost.claimed_at, duration_s=1, status_code=410, cause="status")
    with hooks.database.write() as session:
        claims.record_attempt(session, lost, late, None)
    assert hooks.causes(webhook) == ["worker_lost", None] and len(receiver.alerts()) == 1
    assert ok(hooks.get(webhook))["disabled_reason"] is None


def test_old_secrets_sign_too_until_their_time_is_up(hooks, receiving, monkeypatch):
    webhook = (receiver := receiving()).subscribe(hooks)
    secrets = [receiver.secret]

    def verifying():
        hooks.tell()
        hooks.send()
        request, found = receiver.requests[-1], []
        for n, secret in enumerate(secrets):
            try:
                Webhook(secret).verify(request.body, request.headers)
            except WebhookVerificationError:
                continue
            found.append(n)
        return found

    secrets += [ok(hooks.post(f"{webhook}/rotate", {}))["secret"] for _ in range(2)]
    assert verifying() == [0, 1, 2] and ok(hooks.get(webhook))["old_secrets_until"]
    with monkeypatch.context() as later:
        later.setattr(claims, "database_now", lambda _: clock.real_now() + timedelta(hours=25))
        assert verifying() == [2]
    secrets.append(ok(hooks.post(f"{webhook}/rotate", {"overlap_hours": 0}))["secret"])
    assert verifying() == [3] and ok(hooks.get(webhook))["old_secrets_until"] is None
