from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from email.message import Message

import httpx
import pytest
import standardwebhooks
from pydantic import TypeAdapter

import peakbid
from app.services.automatic.documents import FailedStep
from app.services.automatic.issuing import DeliveryAtRisk, IssuedSetpoints
from app.services.automatic.staleness import ChangedReadings
from app.services.automatic.submitting import NearDeadline
from app.services.webhooks.bid_alerts import BidFailed, BidSucceeded, SettlementCreated
from peakbid import Client, verify_alert
from peakbid._webhook_records import AlertData
from tests.api.desk import ANNOUNCEMENT, FORECAST, PLANT, meter
from tests.client.test_client import Faulty
from tests.receiver import Receiver
from tests.stacks import until

SECRET = "whsec_" + "A" * 32
BODY = b'{"type": "later.type", "timestamp": "2026-07-14T09:00:00Z", "data": {"plant_id": "p", "more": 1}}'


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


def received(receiver, count, secret):
    until(lambda: len(receiver.requests) >= count)
    return [verify_alert(request.body, request.headers, secret) for request in receiver.requests]


def signed(body=BODY, age=timedelta(0)):
    time = datetime.now(UTC) - age
    signature = standardwebhooks.Webhook(SECRET).sign("a1", time, body.decode())
    return {
        "Webhook-Id": "a1",
        "Webhook-Timestamp": str(int(time.timestamp())),
        "Webhook-Signature": signature,
    }


@pytest.mark.slow
def test_what_a_webhook_sends_is_the_alert_that_is_listed(client, receiver):
    plant = client.create_plant(PLANT)
    webhook = client.create_webhook({"url": receiver.url, "plant_ids": [plant.id]})
    assert webhook.secret not in repr(webhook)
    bid = client.submit(client.bid(plant, client.create_announcement(ANNOUNCEMENT), FORECAST))
    client.settle(bid, meter())

    solved, settled = sorted(received(receiver, 2, webhook.secret), key=lambda alert: alert.timestamp)
    assert list(client.list_alerts(plant=plant)) == [settled, solved]
    assert (solved.type, solved.data.day, solved.data.net) == ("bid.succeeded", date(2026, 7, 15), None)
    assert (settled.data.bid_id, settled.data.net) == (bid.id, Decimal("600.00"))
    assert "offered_kwh=600" in repr(solved) and "deadline" not in repr(solved)
    assert list(client.list_alerts(since=settled.timestamp)) == [settled]
    assert list(client.list_alerts(types=["bid.failed", "bid.succeeded"])) == [solved]


@pytest.mark.slow
def test_a_failed_delivery_shows_its_attempt_and_is_sent_again(client, receiver):
    receiver.answers.append(500)
    webhook = client.create_webhook({"url": receiver.url})
    test = client.test_webhook(webhook)
    [failed] = until(lambda: list(client.list_deliveries(webhook, status="failed")))
    assert [(each.cause, each.status_code) for each in failed.attempts] == [("status", 500)]
    assert client.resend_deliveries(webhook, []) == 0

    rotated = client.rotate_webhook_secret(webhook)
    assert client.resend_deliveries(webhook, [failed]) == 1
    until(lambda: list(client.list_deliveries(webhook, status="succeeded", alert=test.alert_id)))
    again = receiver.requests[1]
    for secret in (webhook.secret, rotated.secret):
        alert = verify_alert(again.body, again.headers, secret)
        assert (alert.id, alert.plant_id, alert.data.webhook_id) == (test.alert_id, None, webhook.id)
    assert client.resend_deliveries(webhook) == 0


def test_a_webhook_is_changed_in_a_copy_and_switched(client, receiver):
    made = client.create_webhook({"url": receiver.url, "types": ["bid.failed"]})
    revised = client.revise_webhook(made, made.model_copy(update={"label": "Desk"}))
    assert (revised.label, revised.types) == ("Desk", ["bid.failed"])
    assert client.disable_webhook(made).disabled_reason == "request"
    assert [client.enable_webhook(made)] == [client.get_webhook(made.id)] == list(client.list_webhooks())
    client.delete_webhook(made)
    with pytest.raises(peakbid.NotFoundError):
        client.delete_webhook(made)


@pytest.mark.slow
@pytest.mark.usefixtures("pauses")
def test_lost_answers_leave_one_webhook_and_a_secret_that_works(client, receiver):
    with Client(transport=(faulty := Faulty())) as unlucky:
        faulty.faults = [httpx.ReadError("lost")]
        made = unlucky.create_webhook({"url": receiver.url})
        assert made.old_secrets_until is None and [each.id for each in client.list_webhooks()] == [made.id]
        faulty.faults = [httpx.Response(504)]
        rotated = unlucky.rotate_webhook_secret(made)
        client.test_webhook(made)
        assert received(receiver, 1, made.secret) == received(receiver, 1, rotated.secret)

        faulty.faults = [httpx.ReadError("lost")]
        unlucky.delete_webhook(made)
        assert not list(client.list_webhooks())
        faulty.faults = [httpx.Response(429)]
        with pytest.raises(peakbid.NotFoundError):
            unlucky.delete_webhook(made)


@pytest.mark.slow
def test_a_script_that_runs_again_leaves_the_secret_alone(client, receiver):
    first, again = (client.create_webhook({"url": receiver.url}, idempotency_key="hook") for _ in range(2))
    assert again == first.model_copy(update={"secret": None})
    client.test_webhook(first)
    assert received(receiver, 1, first.secret)[0].type == "webhook.test"


def test_a_later_releases_alert_is_read_from_any_kind_of_headers():
    headers = Message()
    for name, value in signed().items():
        headers[name] = value
    alert = verify_alert(BODY.decode(), headers, SECRET + "\n")
    assert (alert.id, alert.type, alert.plant_id, alert.data.more) == ("a1", "later.type", "p", 1)


def test_a_request_that_is_not_the_webhooks_is_refused():
    for body, headers, secret in [
        (BODY + b" ", signed(), SECRET),
        (b"\xff", signed(), SECRET),
        (BODY, signed(), "whsec_" + "B" * 32),
        (BODY, signed(age=timedelta(minutes=10)), SECRET),
        (BODY, signed() | {"Webhook-Id": "a2"}, SECRET),
        (BODY, signed() | {"Webhook-Signature": "é"}, SECRET),
        (BODY, {}, SECRET),
    ]:
        with pytest.raises(peakbid.SignatureError):
            verify_alert(body, headers, secret)
    for secret in (None, "", "whsec_"):
        with pytest.raises(ValueError, match="whsec_"):
            verify_alert(BODY, signed(), secret)
    with pytest.raises(TypeError, match="own bytes"):
        verify_alert({"type": "parsed"}, signed(), SECRET)


def test_an_alerts_data_has_each_fact_that_the_service_tells_and_in_its_type():
    """The schema has `data` only as an object, so this asks the service's own records."""
    told = BidSucceeded, BidFailed, SettlementCreated, NearDeadline, IssuedSetpoints, DeliveryAtRisk
    facts = [fact for each in (*told, ChangedReadings, FailedStep) for fact in each.model_fields.items()]
    assert {name for name, _ in facts} | {"plant_id", "webhook_id"} == AlertData.model_fields.keys()

    def kind(field):
        schema = TypeAdapter(field.annotation).json_schema(mode="serialization")
        first = schema.get("anyOf", [schema])[0]
        return first.get("type"), first.get("format")

    assert [name for name, field in facts if kind(field) != kind(AlertData.model_fields[name])] == []
