"""Bodies that stall, trickle or crowd."""

import asyncio
import socket
from contextlib import ExitStack, closing
from http.client import HTTPResponse
from types import SimpleNamespace

import httpx
import pytest

from app.api import bodies
from app.api.bodies import IncomingBody, Intake, StalledError
from app.api.middleware import RequestFrame
from app.db.engine import Database
from app.services.keys import KeyRequest, create_key
from tests.api.desk import Desk, ok, refused, table
from tests.stacks import PATIENCE_S, serve, until


@pytest.fixture
def tenants(database_url, tmp_path):
    def start(**settings):
        server = stack.enter_context(serve(database_url, tmp_path, broker_url=None, workers=0, **settings))
        client = stack.enter_context(httpx.Client(base_url=server.url, trust_env=False, timeout=PATIENCE_S))
        with closing(Database(database_url)) as database:
            return [Desk(client, create_key(database, request=KeyRequest(tenant=name))) for name in "ab"]

    with ExitStack() as stack:
        yield start


def stalled(desk, path, size=50_000_000):
    """A connection that has sent its headers, been told to go on, and sends no more."""
    connection = socket.create_connection(("127.0.0.1", desk.client.base_url.port), PATIENCE_S)
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {desk.key.key}\r\n"
    connection.sendall(f"{head}Expect: 100-continue\r\nContent-Length: {size}\r\n\r\n".encode())
    return connection


@pytest.mark.slow
def test_a_tenants_stalled_uploads_hold_up_only_its_own(tenants):
    one, other = tenants(stall_s=3600)
    own, others = (f"/v1/plants/{desk.plant()}/history" for desk in (one, other))
    large = b'{"days": [{"day": "2026-07-15", "interval_minutes": 60}]}' + b" " * 11_000_000
    with ExitStack() as stack:
        for _ in range(4):
            assert stack.enter_context(stalled(one, own)).recv(100).startswith(b"HTTP/1.1 100")
        ok(other.post(others, content=large), 201)
        ok(one.post(own, content=table(grid_kw=[1] * 24)), 201)
        refused(one.post(own, content=large), 429, "too_many_requests")
    until(lambda: one.post(own, content=large).is_success)


@pytest.mark.slow
def test_a_stalled_upload_is_ended_with_408(tenants):
    one, _ = tenants(stall_s=2)
    with stalled(one, f"/v1/plants/{one.plant()}/history") as connection:
        connection.sendall(b"time,grid_kw\n")
        (answer := HTTPResponse(connection)).begin()
        assert answer.status == 408 and b"nothing was stored" in answer.read()
        assert connection.recv(1) == b""


@pytest.mark.parametrize(("piece", "survives"), [(1, False), (20_000, True)])
def test_a_trickle_counts_as_a_stall_but_a_slow_line_does_not(monkeypatch, piece, survives):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(bodies, "time", SimpleNamespace(monotonic=lambda: clock.now))

    async def receive():
        await asyncio.sleep(0.001)
        clock.now += 10
        return {"body": b"x" * piece, "more_body": clock.now < 200}

    async def take():
        async with IncomingBody(Intake(), {"headers": [], "state": {}}, receive, stall_s=35) as body:
            try:
                while (await body.receive())["more_body"]:
                    pass
            except StalledError:
                return False
            return True

    assert asyncio.run(take()) == survives


def test_large_bodies_wait_for_memory_and_each_tenant_gets_a_turn():
    async def scenario():
        intake, entered, done = Intake(), [], {name: asyncio.Event() for name in ("a1", "a2", "b1", "c1")}

        async def hold(name, megabytes):
            async with intake.memory(name[0], megabytes * 10**6):
                entered.append(name)
                await done[name].wait()

        async def settled():
            for _ in range(20):
                await asyncio.sleep(0)
            return entered

        async with asyncio.TaskGroup() as tasks:
            for name, megabytes in (("a1", 50), ("a2", 50), ("b1", 50), ("c1", 600)):
                tasks.create_task(hold(name, megabytes))
            assert await settled() == ["a1", "b1"]
            done["a1"].set()
            assert await settled() == ["a1", "b1", "a2"]
            done["a2"].set(), done["b1"].set(), done["c1"].set()
        assert entered[3:] == ["c1"]

    asyncio.run(scenario())


def test_a_download_that_nobody_reads_is_given_up():
    sent = []

    async def endless(_scope, _receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})
        while True:
            await send({"type": "http.response.body", "body": b"x", "more_body": True})

    async def send(message):
        sent.append(message)
        if len(sent) > 2:
            await asyncio.Event().wait()

    app = SimpleNamespace(state=SimpleNamespace(settings=SimpleNamespace(stall_s=0.01)))
    scope = {"type": "http", "method": "GET", "path": "/", "headers": [], "app": app}
    asyncio.run(asyncio.wait_for(RequestFrame(endless)(scope, None, send), PATIENCE_S))
    assert len(sent) == 3


def test_a_forms_fields_cannot_be_as_large_as_its_file(idle):
    fields = {f"field{n}": "x" * 1_000_000 for n in range(11)}
    answer = idle.post(f"/v1/plants/{idle.plant()}/history", data=fields, files={"file": b"a"})
    refused(answer, 413, "too_large")
