"""A bid that is marked as submitted once bidding has closed."""

from datetime import timedelta

from app.clock import using
from tests.api.desk import ok
from tests.api.live import at


def test_submitting_after_the_close_warns(desk):
    def codes(closes_at):
        bid = desk.solved(desk.plant(), desk.announcement(closes_at=closes_at.isoformat()))
        return [each["code"] for each in ok(desk.post(f"/v1/bids/{bid['id']}/submit"))["warnings"]]

    with using(lambda: at("00:00") - timedelta(hours=6)):
        assert codes(at("00:00") - timedelta(hours=5)) == []
        assert codes(at("00:00") - timedelta(hours=7)) == ["submitted_after_close"]
