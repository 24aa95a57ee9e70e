import json
import logging

import pytest

from app import logs
from app.settings import Settings


@pytest.fixture
def logged(capsys, monkeypatch):
    root = logging.getLogger()
    monkeypatch.setattr(root, "handlers", [])
    monkeypatch.setattr(root, "level", root.level)
    monkeypatch.setattr(logs, "_passwords", set())

    def logged(write):
        logs.configure(Settings(database_url="postgresql://app:p%40ss-w0rd@db/x", log_format="json"))
        write(logging.getLogger("trial"))
        return [json.loads(line) for line in capsys.readouterr().err.splitlines()]

    yield logged
    logging.captureWarnings(False)


@pytest.mark.parametrize(
    ("text", "secret"),
    [
        ("cannot reach redis://:abc@broker/0", "abc"),
        ("postgresql://app:a@b#c@db/x refused", "b#c"),
        ("host=db password=abc user=app", "abc"),
        ("Authorization: Bearer abc", "abc"),
        ("GET /v1/bids/pb_0123456789ab_Zm9v-YmFy", "Zm9v"),
        ("p@ss-w0rd was refused", "w0rd"),
    ],
)
def test_no_secret_reaches_the_log_by_any_way(logged, text, secret):
    [line] = logged(lambda log: log.error("%s", text, extra={"field": text}, exc_info=ValueError(text)))
    assert all("***" in line[name] for name in ("message", "field", "error"))
    assert secret not in json.dumps(line)


def test_ids_follow_their_block_and_tracebacks_are_left_out(logged):
    def write(log):
        with logs.bind(request_id="r"), logs.bind(bid_id="b"):
            log.info("inside")
        log.error('failed\nTraceback (most recent call last):\n  File "x.py"')

    inside, outside = logged(write)
    assert (inside["request_id"], inside["bid_id"]) == ("r", "b")
    assert outside["message"] == "failed" and "request_id" not in outside
