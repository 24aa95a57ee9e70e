"""Signing in, cookies, forms from other sites, and tenants."""

import re
import uuid
from datetime import timedelta

import pytest
from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient
from sqlalchemy import select

from app.clock import utc_now
from app.db.tables.tenant import DeskSessionRow
from app.services import plants, sessions
from app.services.keys import hashed, revoke_key
from tests.api.conftest import key_for, service_on
from tests.api.desk import Desk
from tests.receiver import stored_webhook
from tests.web.browsing import visit
from tests.web.conftest import signed_in
from tests.web.day import from_today, history, post_case, shop


def routes(site, method):
    """Every page's route that needs a key."""
    found = [
        route.path
        for route in iter_route_contexts(site.app.routes)
        if method in (route.methods or ()) and route.endpoint.__module__.startswith("app.web.pages.")
    ]
    assert len(found) > 10
    return [path for path in found if not path.startswith(("/sign-", "/language"))]


def guard_of(client):
    form = visit(client, "/plants/new")
    return {name: form.value(name) for name in ("token", "tenant")}


def stranger(site, base_url="https://desk.test"):
    return TestClient(site.app, base_url=base_url)


@pytest.mark.slow
def test_no_page_is_in_the_schema(idle_site):
    assert (
        not {*routes(idle_site, "GET"), "/sign-in", "/static/{name}"}
        & idle_site.app.openapi()["paths"].keys()
    )


@pytest.mark.slow
def test_every_page_asks_for_a_key(idle_site, idle_client):
    for method in ("GET", "POST"):
        for path in routes(idle_site, method):
            answer = stranger(idle_site).request(method, re.sub("{.*}", "x", path))
            assert answer.url.path == "/sign-in", path


def test_signing_in_keeps_a_secure_cookie_until_the_key_is_revoked(idle_site):
    key, client = key_for(idle_site), stranger(idle_site)
    form = visit(client, "/bids?status=failed")
    refused = form.send({"key": "pb_wrong"})
    assert (refused.status, refused.invalid, "pb_wrong" in refused.html) == (401, ["key"], False)
    action, fields = form.forms[-1]
    answer = client.post(action, data=fields | {"key": f" {key.key} "}, follow_redirects=False)
    assert answer.headers["location"] == "/bids?status=failed"
    assert {"HttpOnly", "Secure", "SameSite=lax"} <= set(answer.headers["set-cookie"].split("; "))
    assert key.key not in client.get("/").text
    assert key.id not in answer.headers["set-cookie"]
    assert client.get("/v1/plants").status_code == 401
    revoke_key(idle_site.app.state.database, key_id=key.id)
    assert visit(client, "/").path == "/sign-in"


def holding(site, **cookies):
    return TestClient(site.app, base_url="https://desk.test", cookies=cookies)


@pytest.mark.slow
def test_signing_out_ends_that_session_on_the_server_and_no_other(idle_site):
    tenant = uuid.uuid4().hex
    client, colleague = signed_in(idle_site, tenant), signed_in(idle_site, tenant)
    copy, form = holding(idle_site, **client.cookies), visit(client, "/plants/new")
    assert visit(copy, "/plants").path == "/plants"
    token = client.cookies["peakbid_session"]
    assert idle_site.get("/v1/plants", headers={"Authorization": f"Bearer {token}"}).status_code == 401
    with idle_site.app.state.database.read() as session:
        assert token not in str(session.execute(select(DeskSessionRow.__table__)).all())
    visit(client, "/").send(to="/sign-out")
    assert [visit(each, "/plants").path for each in (client, copy, colleague)] == ["/sign-in"] * 2 + [
        "/plants"
    ]
    form.client = copy
    assert form.send().status == 401
    assert client.get("/v1/plants").json()["items"] == []


def test_a_session_expires_on_the_server_and_is_then_cleared_away(idle_site, idle_client, monkeypatch):
    began, token = utc_now(), idle_client.cookies["peakbid_session"]
    for hours, path in ((11.5, "/"), (12, "/sign-in")):
        monkeypatch.setattr(sessions, "real_now", lambda hours=hours: began + timedelta(hours=hours))
        assert visit(idle_client, "/").path == path
    signed_in(idle_site)
    with idle_site.app.state.database.read() as session:
        assert session.get(DeskSessionRow, hashed(token)) is None


def test_a_key_in_a_cookie_opens_nothing_and_the_old_cookie_is_erased(idle_site):
    key = key_for(idle_site).key
    answer = holding(idle_site, peakbid_key=key, peakbid_session=key).get("/", follow_redirects=False)
    assert answer.headers["location"].startswith("/sign-in")
    assert re.match('peakbid_key="";.*Max-Age=0', answer.headers["set-cookie"])


@pytest.mark.slow
def test_a_form_is_saved_only_into_the_tenant_that_it_was_opened_for(idle_site):
    mine, theirs, client = key_for(idle_site), key_for(idle_site), stranger(idle_site)
    form = visit(client, "/plants/new").send({"key": mine.key})
    visit(client, "/sign-in").send({"key": theirs.key})
    refused = form.send({"name": "Mine"})
    assert (refused.status, f"now signed in as {theirs.tenant}" in refused.text) == (409, True)
    refused = refused.send({"key": theirs.key})
    assert refused.status == 409
    assert "Mine" not in visit(client, "/plants").text
    saved = refused.send({"key": mine.key})
    assert (saved.status, "Mine" in saved.text, mine.tenant in saved.text) == (200, True, True)


@pytest.mark.slow
def test_every_page_names_its_tenant(idle_site):
    client = signed_in(idle_site, tenant := uuid.uuid4().hex)
    bid = post_case(client, shop(from_today(1)), wait=0)
    ids = bid | {"bid_id": bid["id"], "backtest_id": "none", "offer_curve_id": "none", "webhook_id": "none"}
    for path in [*routes(idle_site, "GET"), "/mistyped"]:
        page = visit(client, path.format(**ids), headers={"Accept": "text/html"})
        assert "html" not in page.headers["content-type"] or f"Signed in as {tenant}" in page.text, path


@pytest.mark.parametrize(
    "address", ["//other.test", "https://other.test", "/\\other.test", "/\tx", "javascript:1"]
)
def test_no_redirect_leaves_the_site(idle_site, address):
    answer = stranger(idle_site).get("/language/zh", params={"next": address}, follow_redirects=False)
    assert answer.headers["location"] == "/"


@pytest.mark.slow
def test_every_form_refuses_a_post_from_another_site(idle_site, idle_client):
    token = visit(idle_client, "/plants/new").value("token")
    for path in [*routes(idle_site, "POST"), "/sign-in", "/sign-out"]:
        for sent, headers in (
            ("", {}),
            ("guessed", {}),
            (token, {"Origin": "https://other.test"}),
            (token, {"Origin": "null"}),
            (token, {"Sec-Fetch-Site": "same-site"}),
        ):
            answer = idle_client.post(re.sub("{.*}", "x", path), data={"token": sent}, headers=headers)
            assert (answer.status_code, "came from another site" in answer.text) == (403, True), path
    assert visit(idle_client, "/plants/new").send(headers={"Origin": "https://desk.test"}).status == 200


@pytest.mark.slow
def test_another_tenant_finds_nothing_and_a_read_only_key_changes_nothing(idle_site):
    tenant = uuid.uuid4().hex
    owner, reader, other = (
        signed_in(idle_site, tenant),
        signed_in(idle_site, tenant, "read_only"),
        signed_in(idle_site),
    )
    bid = post_case(owner, shop(from_today(1)), wait=0)
    plant = f"/plants/{bid['plant_id']}"
    visit(owner, f"{plant}/history").send(file=history(from_today(-1), 3))
    ids = bid | {
        "bid_id": bid["id"],
        "backtest_id": visit(owner, f"{plant}/backtest").send().path.rpartition("/")[2],
        "offer_curve_id": owner.post(f"/v1/bids/{bid['id']}/offer-curves", json={}).json()["id"],
        "webhook_id": stored_webhook(idle_site.app.state.database, Desk(owner, key_for(idle_site, tenant))),
    }
    for method in ("GET", "POST"):
        for path in routes(idle_site, method):
            data = guard_of(other) if method == "POST" else None
            answer = other.request(method, path.format(**ids), data=data)
            assert answer.status_code == 404 if "{" in path else "Shop" not in answer.text, path
    for path in routes(idle_site, "POST"):
        answer = reader.post(path.format(**ids), data=guard_of(reader))
        assert (answer.status_code, "read-only" in answer.text) == (403, True), path
    assert "Cancel the bid" in visit(owner, f"/bids/{bid['id']}").text
    page = visit(reader, f"/bids/{bid['id']}")
    assert (page.status, "Cancel the bid" in page.text) == (200, False)


@pytest.mark.slow
def test_without_keys_the_pages_answer_this_machine_alone(database_url):
    with service_on(database_url, workers=0, broker_url=None) as client:
        page = visit(client, "/sign-in")
        assert (page.path, "Sign out" in page.text) == ("/", False)
        assert "Multi-energy station" in visit(client, "/plants/new").send().text
        assert visit(client, "/", headers={"Host": "desk.test"}).status == 403


def test_pages_allow_only_their_own_scripts_and_files(idle_client):
    page = visit(idle_client, "/")
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert ("unsafe" in policy, "frame-ancestors 'none'" in policy) == (False, True)
    files = set(re.findall(r'"(/static/[^"]+)"', page.html))
    assert len(files) == 4
    assert all(idle_client.get(file).status_code == 200 for file in files)
    assert idle_client.get("/static/assets.py").status_code == 404


@pytest.mark.parametrize(
    "address", ["/bids?day=soon", "/bids?cursor=1", "/bids/nothing", "/plants/new?start=x"]
)
def test_a_bad_address_gets_a_page(idle_client, address):
    page = visit(idle_client, address)
    assert (page.status in (404, 422), "Back to today" in page.text) == (True, True)


@pytest.mark.parametrize(("address", "status"), [("/plnts", 404), ("/bids/1/2/3", 404), ("/sign-out", 405)])
def test_a_mistyped_address_gets_a_page_in_a_browser_and_a_problem_in_a_program(idle_client, address, status):
    page = visit(idle_client, address, headers={"Accept": "text/html,*/*", "Accept-Language": "zh"})
    assert (page.status, "此地址没有页面" in page.text) == (status, True)
    assert idle_client.get(address).json()["status"] == status
    assert idle_client.get("/v1/plnts", headers={"Accept": "text/html"}).json()["code"] == "not_found"


def test_a_failure_of_the_service_gets_a_page_that_tells_nothing_of_it(idle_client, monkeypatch):
    monkeypatch.setattr(plants, "create_plant", lambda *_, **__: {}["secret"])
    page = visit(idle_client, "/plants/new").send()
    assert (page.status, page.headers["x-request-id"] in page.text, "secret" in page.html) == (
        500,
        True,
        False,
    )
