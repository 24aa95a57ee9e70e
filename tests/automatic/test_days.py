"""Whole days, on readings alone."""

from datetime import timedelta

import pytest
from pytest import approx
from sqlalchemy import select

from app.db.tables.automatic import StepRow
from app.db.tables.job import Job
from tests.api.desk import DAY, ok
from tests.automatic.works import AFTER, EVE, at, moment, window


@pytest.mark.slow
def test_a_day_with_two_events_is_bid_steered_and_settled_by_itself(works):
    assert works.start(at("21:30", EVE))["warnings"] == []
    works.announce(closes_at=at("23:00", EVE).isoformat())
    assert works.bids() == []
    works.run_until(at("13:30"))
    works.announce(windows=window("16:00", "17:00"))
    works.run_until(at("00:30", AFTER))

    morning, afternoon = works.bids(submitted=True)
    assert [moment(bid["submitted_at"]) for bid in (morning, afternoon)] == [at("22:00", EVE), at("13:30")]
    assert len(ok(works.desk.read(afternoon, "case"))["forecast"]["state"]["grid_kw"]) == 14
    owed = ("10:00", "10:30", "11:00", "11:30", "16:00", "16:30")
    assert [works.site.imports[at(time)] for time in owed] == approx([700] * 6, abs=1)
    assert works.site.level_kwh == approx(1000, abs=1)
    assert [ok(works.desk.read(bid, "settlement"))["net"] for bid in (morning, afternoon)] == [
        "600.00",
        "300.00",
    ]
    hours = {at("00:00") + timedelta(hours=n) for n in range(-1, 24)}
    assert {moment(step["due_at"]) for step in works.steps("redispatch", day=DAY)} == {*hours, at("13:30")}
    assert {step["outcome"] for step in works.steps()} == {"done"}
    assert [len(works.steps(kind)) for kind in ("bid", "submit", "plan", "settle")] == [2, 2, 3, 2]
    assert len(works.alerts("setpoints.issued")) == len(works.steps("redispatch"))
    assert not any(map(works.alerts, ("step.failed", "readings.stale", "delivery.at_risk", "deadline.near")))
    assert [len(ok(works.desk.read(bid, "redispatches"))["items"]) for bid in (morning, afternoon)] == [2, 2]
    assert len(ok(works.desk.get("/v1/announcements"))["items"]) == 2
    with works.stage.database.read() as session:
        kept = select(StepRow.day).join(Job, Job.id == StepRow.id).where(StepRow.plant_id == works.id)
        assert set(map(str, session.scalars(kept))) == {DAY, AFTER}
