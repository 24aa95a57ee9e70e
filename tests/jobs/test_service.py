"""`peakbid serve` as an operator meets it: real bids, over HTTP, on either stack."""

import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection

import httpx
import psutil
import pytest

from app.services.keys import KeyRequest, create_key
from tests.jobs.rig import gone
from tests.stacks import PATIENCE_S, REDIS_URL, ROOT, Command, answers, environment, free_port, until


@pytest.fixture
def start(database_url, tmp_path):
    """Starts `serve`, always on the same port, or `worker`."""
    port = free_port()
    with ExitStack() as stack:

        def start(*arguments, **settings):
            settings = {"database_url": database_url, "broker_url": REDIS_URL, "workers": 1, **settings}
            command = stack.enter_context(Command(arguments, tmp_path, port=port, job_lease_s=2, **settings))
            command.url = f"http://127.0.0.1:{port}"
            if arguments[0] == "serve":
                command.wait_for(lambda: answers(f"{command.url}/healthz"))
            return command

        yield start


def post_bid(client, name="sunny"):
    case = json.loads((ROOT / "examples" / f"{name}.json").read_text())
    plant = client.post("/v1/plants", json=case["plant"]).json()
    announcement = client.post("/v1/announcements", json=case["announcement"]).json()
    body = {**case["forecast"], "announcement_id": announcement["id"]}
    answer = client.post(f"/v1/plants/{plant['id']}/forecasts", json=body, headers={"X-Request-ID": "r-1"})
    return answer.raise_for_status().headers["location"]


@pytest.mark.slow
def test_a_bid_survives_everything_being_killed_while_it_runs(start, database):
    key = create_key(database, request=KeyRequest(tenant="north")).key
    first = [start("serve"), *([start("worker")] if REDIS_URL else [])]
    headers = {"Authorization": f"Bearer {key}"}
    with httpx.Client(base_url=first[0].url, headers=headers, trust_env=False, timeout=3600) as client:
        first[-1].wait_for(lambda: "worker started" in first[-1].log)
        [solver] = psutil.Process(first[-1].process.pid).children()
        solver.suspend()  # However quick the solve, it cannot end before the kill.
        location = post_bid(client)
        until(lambda: client.get(location).json()["status"] == "running")
        for command in first:
            command.kill()
        with suppress(psutil.NoSuchProcess):
            solver.resume()
        until(lambda: gone(solver.pid))

        second = [start("serve"), *([start("worker")] if REDIS_URL else [])]
        bid = client.get(location, params={"wait": PATIENCE_S}).json()
        assert bid["status"] == "succeeded" and bid["result"]["guarantee"]["holds"]
        metrics = client.get("/metrics").text
    assert 'peakbid_jobs_ended_total{kind="bid",status="succeeded"} 1.0' in metrics
    assert 'peakbid_job_retries_total{kind="bid"} 1.0' in metrics
    assert 'peakbid_solve_gap_count{kind="bid"} 1.0' in metrics

    until(lambda: "job succeeded" in second[-1].log)
    log = "".join(command.log for command in (*first, *second))
    story = [line for line in map(json.loads, log.splitlines()) if line.get("request_id") == "r-1"]
    assert {"request", "job started", "job succeeded"} <= {
        line["message"] for line in story if line.get("bid_id") == bid["id"]
    }
    secrets = [key, *re.findall(r":(\w+)@", f"{database.url.render_as_string(False)} {REDIS_URL}")]
    assert not [secret for secret in secrets if secret in log]


@pytest.mark.slow
def test_readiness_follows_the_workers_and_a_stop_answers_those_who_wait(start):
    server = start("serve", "--example", workers=0)
    url = until(lambda: re.search(r"http://\S+/v1/bids/\S+", server.log))[0]
    with (
        httpx.Client(base_url=server.url, trust_env=False, timeout=PATIENCE_S) as client,
        closing(HTTPConnection(server.url.removeprefix("http://"), timeout=PATIENCE_S)) as waiting,
    ):
        assert client.get("/readyz").json()["code"] == "no_worker"
        worker = start("worker")
        assert until(lambda: client.get(url).json()["result"])["guarantee"]["holds"]
        # A worker that the machine holds up for its short lease counts as dead until it renews.
        until(lambda: client.get("/readyz").json() == {"status": "ready", "workers": 1})
        until(lambda: start("worker", "--check").process.wait() == 0)
        worker.kill()
        until(lambda: client.get("/readyz").status_code == 503)
        assert start("worker", "--check").process.wait() == 1

        # Sent before the requests that follow, so the server holds it by the time it has answered those.
        waiting.request("GET", f"{post_bid(client)}?wait=3600")
        assert client.get(post_bid(client), params={"wait": 0.5}).json()["status"] == "queued"
        server.process.send_signal(signal.SIGTERM)
        assert json.load(waiting.getresponse())["status"] == "queued"
    server.process.wait(PATIENCE_S)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "settings", "status", "words"),
    [
        ("serve --host 0.0.0.0 --port 0", {}, 2, "peakbid keys create --tenant NAME"),
        ("serve --port {port}", {}, 2, "choose another --port"),
        ("worker", {"job_memory_mb": "lots"}, 2, "PEAKBID_JOB_MEMORY_MB: must be"),
        (
            "migrate",
            {"database_url": "mysql://me:hunter2@127.0.0.1/x"},
            2,
            "PEAKBID_DATABASE_URL: write it as",
        ),
        (
            "migrate",
            {"database_url": "postgresql://me:hunter2@127.0.0.1:{port}/x"},
            1,
            "cannot use the database",
        ),
    ],
)
def test_a_command_that_cannot_start_says_why_in_one_line(database, arguments, settings, status, words):
    with socket.socket() as taken:  # Bound but not listening: it can be neither taken nor reached.
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        settings = {"database_url": database.url.render_as_string(False), **settings}
        done = subprocess.run(
            [sys.executable, "-m", "app.cli.main", *arguments.format(port=port).split()],
            env=environment(**{name: value.replace("{port}", str(port)) for name, value in settings.items()}),
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
    [line] = done.stderr.splitlines()
    assert done.returncode == status and words in line and "hunter2" not in line
