"""The service behind a proxy, and under its path."""

import re

import pytest
from fastapi import Request
from fastapi.testclient import TestClient

from app.api.main import create_app
from app.settings import load_settings
from solver.core import InputError
from tests.api.conftest import service_on
from tests.api.desk import PLANT, ok, refused
from tests.stacks import fresh_database, settings_for

ROOT = "/energy/peakbid"
FORWARDED = {"X-Forwarded-Proto": "https", "X-Forwarded-Host": "example.com", "X-Forwarded-For": "192.0.2.9"}


@pytest.fixture(scope="module")
def prefixed(tmp_path_factory):
    settings = {"workers": 0, "broker_url": None, "root_path": f"{ROOT}/", "trusted_proxies": "127.0.0.0/8"}
    with fresh_database(tmp_path_factory.mktemp("proxy")) as url, service_on(url, **settings) as client:

        @client.app.get("/seen")
        def seen(request: Request):
            return [str(request.url), request.client.host]

        yield client


@pytest.mark.slow
@pytest.mark.parametrize("passed_on", [ROOT, ""])
def test_every_address_given_out_is_under_the_prefix(prefixed, passed_on):
    for key in ("a", "a", "b"):
        made = prefixed.post(f"{passed_on}/v1/plants", json=PLANT, headers={"Idempotency-Key": key})
        assert made.headers["location"] == f"{ROOT}/v1/plants/{ok(made, 201)['id']}"
    assert prefixed.get(made.headers["location"]).headers["cache-control"] == "no-store"
    assert prefixed.get(f"{passed_on}/v1/plants?limit=1").headers["link"].startswith(f"<{ROOT}/v1/plants?")
    assert ok(prefixed.get(f"{passed_on}/openapi.json"))["servers"] == [{"url": ROOT}]
    for file in re.findall(r'(?:src|href)="([^"]+)"', prefixed.get(f"{passed_on}/docs").text):
        assert prefixed.get(f"{passed_on}/{file}").status_code == 200
    assert prefixed.delete(f"{passed_on}/v1/plants").headers["allow"] == "GET, POST"
    assert f"{ROOT}/docs" in refused(prefixed.get(f"{passed_on}/v1/nothing"), 404)["detail"]


def test_only_a_trusted_proxy_is_believed(prefixed):
    assert ok(prefixed.get("/seen", headers=FORWARDED)) == [f"https://example.com{ROOT}/seen", "192.0.2.9"]
    other = TestClient(prefixed.app, base_url="http://inner", client=("192.0.2.1", 1))
    assert ok(other.get("/seen", headers=FORWARDED)) == [f"http://inner{ROOT}/seen", "192.0.2.1"]


def test_a_forwarded_host_does_not_make_a_foreign_page_local(prefixed):
    headers = {"Host": "example.com", "X-Forwarded-Host": "localhost"}
    refused(prefixed.get("/v1/plants", headers=headers), 403, "foreign_host")


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics", "/v1/plants", "/docs"])
def test_head_answers_as_get_does(prefixed, path):
    head, get = prefixed.head(path), prefixed.get(path)
    assert (head.status_code, head.headers["content-type"]) == (get.status_code, get.headers["content-type"])
    assert head.status_code != 405 and not head.content


def test_a_setting_that_cannot_work_is_refused_by_name(tmp_path):
    for name, value in (("root_path", "https://example.com/a"), ("trusted_proxies", "nginx")):
        with pytest.raises(InputError, match=f"PEAKBID_{name.upper()}"):
            load_settings(**{name: value})
    with pytest.raises(InputError, match="own paths"):
        create_app(settings_for(f"sqlite:///{tmp_path}/unused.db", root_path="/v1"))
