"""Schemathesis on a real server. PEAKBID_TEST_FUZZ_EXAMPLES and PEAKBID_TEST_FUZZ_SEED make a longer run."""

import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from app.db.engine import Database
from app.services.keys import KeyRequest, create_key
from tests.api.desk import Desk, meter, ok
from tests.api.portfolio import Pool
from tests.api.test_backtests import finished_backtest
from tests.receiver import stored_webhook
from tests.stacks import serve

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
CONFIG = """
[[operations]]
include-path-regex = "^/v1/{collection}/"
parameters = {{ "path.id" = "{id}", "query.wait" = 0 }}
"""


@pytest.mark.servers  # It runs on either stack, but is slow, and PostgreSQL refuses more.
def test_no_request_gets_a_500_or_an_answer_outside_the_schema(database_url, tmp_path):
    with (
        serve(database_url, tmp_path) as server,
        closing(Database(database_url)) as database,
        httpx.Client(base_url=server.url, timeout=90, trust_env=False) as client,
    ):
        desk = Desk(client, create_key(database, request=KeyRequest(tenant="fuzz")))
        bid = desk.solved()
        ok(desk.act(bid, "measurements", meter()), 201)
        # With made-up ids it would see nothing but 404s.
        ids = {
            "bids": bid["id"],
            "backtests": finished_backtest(desk, bid)["id"],
            "plants": bid["plant_id"],
            "portfolios": Pool(desk).id,
            "webhooks": stored_webhook(database, desk),
            "announcements": bid["announcement_id"],
            "offer-curves": ok(desk.act(bid, "offer-curves", {"prices_per_kwh": [1]}), 202)["id"],
        }
        config = "".join(CONFIG.format(collection=name, id=one) for name, one in ids.items())
        (tmp_path / "schemathesis.toml").write_text(config)
        options = {
            "--header": f"Authorization: Bearer {desk.key.key}",
            "--checks": CHECKS,
            "--phases": "fuzzing",
            "--max-examples": os.environ.get("PEAKBID_TEST_FUZZ_EXAMPLES", "5"),
            "--seed": os.environ.get("PEAKBID_TEST_FUZZ_SEED", "1"),
            "--suppress-health-check": "all",
            "--generation-database": "none",
            "--request-timeout": "90",
        }
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
        arguments = [f"{name}={value}" for name, value in options.items()]
        environment = os.environ | {"NO_PROXY": "127.0.0.1"}
        run = subprocess.run(
            [*command, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
    assert run.returncode == 0, run.stdout[-20_000:] + run.stderr
    assert server.log.count(f"/v1/bids/{bid['id']}/") > 30, "it reached the real bid"
    assert "Traceback" not in server.log and desk.key.key not in server.log
    assert '"level": "error"' not in server.log
