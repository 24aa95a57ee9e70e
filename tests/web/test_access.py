"""Signing in, cookies, forms from other sites, and tenants."""

import re
import uuid

import pytest
from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient

from app.services.keys import revoke_key
from tests.api.conftest import key_for, service_on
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


def stranger(site, base_url="https://desk.test"):
    return TestClient(site.app, base_url=base_url)


def test_no_page_is_in_the_schema(idle_site):
    assert (
        not {*routes(idle_site, "GET"), "/sign-in", "/static/{name}"}
        & idle_site.app.openapi()["paths"].keys()
    )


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
    assert client.get("/v1/plants").status_code == 401
    revoke_key(idle_site.app.state.database, key_id=key.id)
    assert visit(client, "/").path == "/sign-in"


def test_signing_out(idle_client):
    visit(idle_client, "/").send(to="/sign-out")
    assert visit(idle_client, "/plants").path == "/sign-in"


@pytest.mark.parametrize(
    "address", ["//other.test", "https://other.test", "/\\other.test", "/\tx", "javascript:1"]
)
def test_no_redirect_leaves_the_site(idle_site, address):
    answer = stranger(idle_site).get("/language/zh", params={"next": address}, follow_redirects=False)
    assert answer.headers["location"] == "/"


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
    }
    for method in ("GET", "POST"):
        for path in routes(idle_site, method):
            data = {"token": other.cookies["peakbid_token"]} if method == "POST" else None
            answer = other.request(method, path.format(**ids), data=data)
            assert answer.status_code == 404 if "{" in path else "Shop" not in answer.text, path
    for path in routes(idle_site, "POST"):
        answer = reader.post(path.format(**ids), data={"token": reader.cookies["peakbid_token"]})
        assert (answer.status_code, "read-only" in answer.text) == (403, True), path
    assert "Cancel the bid" in visit(owner, f"/bids/{bid['id']}").text
    page = visit(reader, f"/bids/{bid['id']}")
    assert (page.status, "Cancel the bid" in page.text) == (200, False)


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
