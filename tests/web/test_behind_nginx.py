"""The desk over HTTPS, behind nginx as docs/deployment.md sets it up."""

import re
import ssl
import subprocess
from contextlib import closing, contextmanager
from urllib.parse import urljoin

import httpx
import pytest
from playwright.sync_api import expect

from app.db.engine import Database
from app.services.keys import KeyRequest, create_key, revoke_key
from tests.browser import chromium
from tests.servers import _program, _Server
from tests.stacks import ROOT, fresh_database, serve, until
from tests.web.browsing import visit
from tests.web.day import from_today, history, post_case, shop, table
from tests.web.driving import look, press

pytestmark = pytest.mark.browser
DAY = from_today(2)


class Nginx(_Server):
    def __init__(self, upstream, prefix, *, strips):
        super().__init__()
        self.origin, self.prefix = f"https://127.0.0.1:{self.port}", prefix
        self.url = self.origin + prefix
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=desk"
        files = "-keyout key.pem -out certificate.pem -addext subjectAltName=IP:127.0.0.1"
        command = [_program("openssl"), *request.split(), *files.split()]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)
        block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.S)[1]
        block = block.replace("/peakbid/", f"{prefix}/").replace(
            "http://127.0.0.1:8000", upstream + "/" * strips
        )
        scratch = "".join(f"{k}_temp_path {k};" for k in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (self.folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {scratch}\n"
            f"server {{ listen 127.0.0.1:{self.port} ssl; ssl_certificate certificate.pem; "
            f"ssl_certificate_key key.pem;\n{block}}} }}"
        )

    def start(self):
        self._start([_program("nginx"), "-p", str(self.folder), "-c", "nginx.conf", "-e", "stderr"])

    def client(self, **more):
        trust = ssl.create_default_context(cafile=self.folder / "certificate.pem")
        return httpx.Client(
            base_url=self.origin, verify=trust, trust_env=False, follow_redirects=True, timeout=90, **more
        )

    def _answers(self):
        try:
            with self.client() as client:
                return client.get(f"{self.prefix}/healthz").status_code == 200
        except httpx.TransportError:
            return False


@contextmanager
def proxied(folder, prefix, *, strips=False, **settings):
    with (
        fresh_database(folder) as url,
        serve(url, folder, root_path=prefix, **settings) as server,
        Nginx(server.url, prefix, strips=strips) as proxy,
        closing(Database(url)) as proxy.database,
    ):
        proxy.upstream = server.url
        yield proxy


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    with proxied(tmp_path_factory.mktemp("nginx"), "/energy/desk") as proxy:
        yield proxy


@contextmanager
def signed_in(proxy, tenant):
    key = create_key(proxy.database, request=KeyRequest(tenant=tenant))
    with proxy.client() as client:
        client.key, client.home = key, visit(client, f"{proxy.prefix}/").send({"key": key.key})
        assert client.home.path == f"{proxy.prefix}/"
        yield client


def api_of(proxy, key):
    client = proxy.client(headers={"Authorization": f"Bearer {key.key}"})
    client.base_url = proxy.url
    return client


def opens(proxy, token):
    """Whether a copy of the cookie still does."""
    with proxy.client(cookies={"peakbid_session": token}) as other:
        return visit(other, f"{proxy.prefix}/plants").path == f"{proxy.prefix}/plants"


def check_cookies_signing_out_and_revoking(proxy):
    for end in ("signing out", "revoking"):
        with signed_in(proxy, end) as client:
            visit(client, f"{proxy.prefix}/language/en")
            token, jar = client.cookies["peakbid_session"], list(client.cookies.jar)
            assert len(jar) == 3
            for cookie in jar:
                flags = (cookie.path, cookie.secure, cookie.has_nonstandard_attr("HttpOnly"))
                assert flags == (proxy.prefix or "/", True, True)
                assert client.key.key[-20:] not in cookie.value
            assert opens(proxy, token)
            if end == "revoking":
                revoke_key(proxy.database, key_id=client.key.id)
            else:
                assert client.home.send(to="/sign-out").path == f"{proxy.prefix}/sign-in"
                assert "peakbid_session" not in client.cookies
            assert not opens(proxy, token)


@pytest.mark.parametrize("strips", [False, True])
def test_sessions_under_a_prefix_that_the_proxy_passes_on_or_strips(proxy, strips):
    with Nginx(proxy.upstream, proxy.prefix, strips=strips) as other:
        other.database = proxy.database
        check_cookies_signing_out_and_revoking(other)


def test_sessions_at_the_root_and_their_expiry(tmp_path):
    with proxied(tmp_path, "", workers=0, broker_url=None) as plain:
        check_cookies_signing_out_and_revoking(plain)
    with (
        proxied(tmp_path, "", workers=0, broker_url=None, session_hours=0.0003) as brief,
        brief.client() as client,
    ):
        key = create_key(brief.database, request=KeyRequest(tenant="brief")).key
        action, fields = visit(client, "/").forms[-1]
        answer = client.post(action, data=fields | {"key": key}, follow_redirects=False)
        assert "Max-Age=2;" in answer.headers["set-cookie"]
        until(lambda: not opens(brief, re.search("peakbid_session=([^;]+)", answer.headers["set-cookie"])[1]))


def test_every_link_form_redirect_and_asset_stays_under_the_prefix(proxy):
    root = proxy.prefix
    with signed_in(proxy, "crawler") as client, api_of(proxy, client.key) as api:
        bid = post_case(api, shop(DAY, strategy="deterministic"))
        address, plant = f"{root}/bids/{bid['id']}", f"{root}/plants/{bid['plant_id']}"
        assert visit(client, address).send(to="/submit").path == address
        assert visit(client, f"{address}/award").send().path == address
        meter = visit(client, f"{address}/meter")
        assert meter.send(template="csv").content.count(str(DAY).encode()) == 24
        assert meter.send(file=table(DAY, {"grid_kw": [900] * 24})).path == f"{address}/settlement"
        visit(client, f"{plant}/history").send(file=history(from_today(-1), 3))
        assert visit(client, f"{plant}/backtest").send().path.startswith(f"{root}/backtests/")
        visit(client, f"{root}/announcements/new?supersedes={bid['announcement_id']}").send()

        seen, waiting = set(), [f"{root}/"]
        while waiting:
            answer = client.get(waiting.pop())
            assert answer.status_code == 200, answer.url
            if "html" not in answer.headers["content-type"]:
                continue
            for kind, target in re.findall(r'\b(href|src|action|data-plotly)="([^"#]+)', answer.text):
                target = urljoin(answer.url.path, target.replace("&amp;", "&"))
                assert target.startswith(f"{root}/") and root * 2 not in target, (answer.url, target)
                shape = re.sub(r"\d{4}-\d\d-\d\d$|next=.*", "", target)
                if kind != "action" and shape not in seen:
                    seen.add(shape)
                    waiting.append(target)
        assert len(seen) > 40


def test_a_browser_signs_in_works_and_carries_on_after_its_session_ends(proxy):
    key, strays = create_key(proxy.database, request=KeyRequest(tenant="browser")), []
    with chromium() as browser, api_of(proxy, key) as api:
        bid = post_case(api, shop(DAY, strategy="deterministic"))
        page = browser.new_page(ignore_https_errors=True)
        page.on("request", lambda sent: sent.url.startswith(f"{proxy.url}/") or strays.append(sent.url))
        page.goto(f"{proxy.url}/bids/{bid['id']}")
        expect(page.get_by_text("This connection is not encrypted")).to_be_hidden()
        page.get_by_label("API key").fill(key.key)
        press(page, "Sign in")
        expect(page.locator(".chart[data-drawn]").first).to_be_visible(timeout=60_000)
        look(page, "proxied")
        page.goto(f"{proxy.url}/plants/{bid['plant_id']}/edit")
        page.locator("[name=name]").fill("Mill")
        press(page, "简体中文")
        page.context.clear_cookies(name="peakbid_session")
        press(page, "保存")
        page.get_by_label("API 密钥").fill(key.key)
        press(page, "登录")
        expect(page.get_by_role("heading", level=1)).to_have_text("Mill")
    assert not strays
