"""The pages that switch a plant to automatic, and those of webhooks."""

import re

import pytest

from tests.api.conftest import service_on
from tests.api.desk import Desk, ok
from tests.receiver import ANY_RECEIVER, Receiver, send_due
from tests.stacks import fresh_database
from tests.web.browsing import visit
from tests.web.conftest import signed_in


@pytest.mark.slow
def test_a_plant_is_switched_on_with_its_settings_and_off_without_losing_them(idle_client):
    desk = Desk(idle_client)
    address, named = f"/plants/{desk.plant()}/automatic", desk.announcement(day="2099-01-05")
    form = visit(idle_client, address)
    assert "Automatic operation is off." in form.text
    typed = {"programmes": "summer\nwinter", "lead_minutes": "90", "options.strategy": "deterministic"}
    assert form.send(typed).invalid == ["follows"]
    assert form.send(typed | {"lead_minutes": "0", "follows": "those_named"}).invalid == ["lead_minutes"]
    assert not ok(desk.get(f"/v1{address}"))["enabled"]

    page = form.send(typed | {"follows": "those_named"}, announcement_ids=named, submit="on")
    assert "The settings were saved." in page.text and "It cannot bid yet" in page.text
    stored = ok(desk.get(f"/v1{address}"))
    assert (stored["enabled"], stored["submit"], stored["lead_minutes"]) == (True, True, 90)
    assert (stored["programmes"], stored["announcement_ids"]) == (["summer", "winter"], [named])
    page.send(to="/automatic")
    assert ok(desk.get(f"/v1{address}")) == stored

    page.send(to="/off")
    page.send(to="/automatic")  # A form that was opened while it was on.
    assert ok(desk.get(f"/v1{address}")) == stored | {"enabled": False, "enabled_at": None, "warnings": []}


@pytest.mark.slow
def test_a_plant_that_follows_nothing_does_not_come_to_follow_all(idle_client):
    address = f"/plants/{Desk(idle_client).plant()}/automatic"
    ok(idle_client.put(f"/v1{address}", json={"enabled": True, "programmes": []}))
    assert "It follows no announcement" in visit(idle_client, address).send(to="/automatic").text


def test_an_announcements_programme_is_saved_shown_and_copied(idle_client):
    page = visit(idle_client, "/announcements/new").send({"programme": "summer"})
    assert ok(idle_client.get(f"/v1{page.path}"))["programme"] == "summer"
    assert "Programme summer" in page.text
    assert visit(idle_client, "/announcements/new").value("programme") == "summer"


@pytest.fixture(scope="module")
def sending_site(tmp_path_factory):
    with (
        fresh_database(tmp_path_factory.mktemp("web-hooks")) as url,
        service_on(url, workers=0, broker_url=None, webhook_hosts=ANY_RECEIVER) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_webhook_is_made_tested_sent_again_and_deleted(sending_site):
    client, state = signed_in(sending_site, "hooks"), sending_site.app.state
    plant = Desk(client).plant()
    with Receiver(500, 200) as receiver:
        form = visit(client, "/webhooks/new")
        assert form.send({"url": "not an address"}).invalid == ["url"]
        typed = {"url": receiver.url, "label": "Control room"}
        secret = re.search(r"whsec_\S+", form.send(typed, types="bid.failed", plant_ids=plant).text)[0]
        page = form.send(typed, types="bid.failed", plant_ids=plant)
        [stored] = ok(client.get("/v1/webhooks"))["items"]
        assert (stored["types"], stored["plant_ids"]) == (["bid.failed"], [plant])
        assert page.path == f"/webhooks/{stored['id']}" and secret not in page.html

        page.send(to="/test")
        send_due(state.database, state.settings)
        page = visit(client, page.path)
        assert "1 · The receiver refused it (HTTP 500)" in page.text
        assert "Failing" in visit(client, "/webhooks").text
        page.send(to="/resend")
        send_due(state.database, state.settings)
        page = visit(client, page.path)
        assert "2 · Received (HTTP 200)" in page.text and "Failing" not in page.text
    assert "Nothing matches" in visit(client, page.path, params={"status": "failed"}).text
    reader = visit(signed_in(sending_site, "hooks", "read_only"), page.path)
    assert receiver.url not in reader.html and "Send a test" not in reader.text

    visit(client, f"{page.path}/edit").send({"label": "Desk"}, types=[])
    page = visit(client, page.path)
    assert "Desk ✓ On" in page.text
    assert ok(client.get(f"/v1{page.path}"))["types"] is None
    assert re.search(r"whsec_\S+", page.send(to="/secret").text)[0] != secret
    assert "It was switched off by hand." in page.send(to="/switch").text
    assert "There is none yet." in page.send(to="/delete").text


def test_a_deployment_that_allows_no_host_says_so(idle_client):
    assert "PEAKBID_WEBHOOK_HOSTS" in visit(idle_client, "/webhooks").text
