"""Several workers, and workers that die."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import update

from app.clock import real_now
from app.db.tables.automatic import AutomaticRow
from app.db.tables.look import LookRow
from app.jobs.worker import Worker
from app.services.automatic import bidding, duties, steering, steps
from app.services.automatic.duties import DUTY_CHORES, is_idle
from app.services.job_kinds import KINDS
from tests.automatic.works import EVE, Works, at, stage_on
from tests.stacks import until

CLOSES = at("12:45", EVE).isoformat()


def race(works, monkeypatch, module, duty):
    """Two looks that have both decided on a step before either takes it, as after a lease that ran out."""
    both, stage = threading.Barrier(2, timeout=60), works.stage
    met = set()

    def new_step(*arguments, **fields):
        if threading.get_ident() not in met:
            met.add(threading.get_ident())
            both.wait()
        return steps.new_step(*arguments, **fields)

    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setattr(module, "new_step", new_step)
        arguments = duty, stage.database, stage.settings, works.id, works.now
        for future in [pool.submit(duties._next_after, *arguments) for _ in range(2)]:
            future.result()
    assert len(met) == 2
    works.catch_up()


@pytest.mark.slow
def test_of_two_workers_that_race_for_a_step_one_takes_it(works, monkeypatch):
    works.start(at("11:00", EVE))
    works.desk.announcement(closes_at=CLOSES)
    works.now = at("12:00", EVE)
    works.site.report()

    race(works, monkeypatch, bidding, "bidding")
    works.now = at("13:00", EVE)
    works.site.report()
    race(works, monkeypatch, steering, "steering")

    assert len(works.bids()) == 1
    assert [works.outcomes(kind) for kind in ("bid", "redispatch")] == [
        [("done", None)],
        [("done", None)] * 3,
    ]
    assert len(works.alerts("setpoints.issued")) == 3


@pytest.mark.slow
def test_one_plants_fault_stops_no_other(works):
    works.start(at("11:00", EVE))
    broken = works.add_site().id
    works.desk.request("PUT", f"/v1/plants/{broken}/automatic", json={"enabled": True})
    with works.stage.database.write() as session:
        session.execute(update(AutomaticRow).filter_by(plant_id=broken).values(settings={"enabled": True}))

    works.jump_to(at("12:00", EVE))
    works.jump_to(at("12:01", EVE))

    assert works.outcomes("redispatch") == [("done", None)] * 2
    works.id = broken
    assert works.outcomes("redispatch") == [("failed", "step_fault")]
    assert [each["step_id"] for each in works.alerts("step.failed")] == [works.steps("redispatch")[0]["id"]]


@pytest.mark.slow
def test_workers_take_over_from_one_that_died_and_share_the_steps(database_url):
    with stage_on(database_url) as stage, Works(stage) as works:
        works.now = at("12:00", EVE)
        works.id = works.add_site().id
        works.put()
        works.desk.announcement(closes_at=CLOSES)
        # The dead one had queued a bid and a plan, and was in the middle of every look.
        stage.look()
        with stage.database.write() as session:
            session.execute(
                update(LookRow).values(due_at=works.now, held_until=real_now() + timedelta(seconds=1))
            )

        for _ in range(2):
            (worker := Worker(stage.settings, stage.database, KINDS, DUTY_CHORES)).start()
            works.callback(worker.stop)
        until(lambda: is_idle(stage.database))
        works.now = at("13:00", EVE)
        until(lambda: is_idle(stage.database))

        assert len(works.bids()) == len(works.bids(submitted=True)) == 1
        assert sorted((step["kind"], step["outcome"]) for step in works.steps()) == [
            (kind, "done") for kind in ("bid", "plan", "redispatch", "redispatch", "submit")
        ]
        assert len(works.alerts("readings.stale")) == 1


@pytest.mark.slow
def test_a_worse_failure_is_told_though_a_lesser_one_was(works, monkeypatch):
    state_at, spoilt = steering.state_at, {"series": {"load_kw": [1]}}
    monkeypatch.setattr(steering, "state_at", lambda *given: state_at(*given) | spoilt)
    works.start(at("09:00"))
    spoilt["import_limit_kw"] = "none"
    for time in ("10:00", "11:00"):
        works.jump_to(at(time))

    referred, failed, _ = works.steps("redispatch")
    assert [(each["step_id"], each["outcome"]) for each in works.alerts("step.failed")] == [
        (referred["id"], "referred"),
        (failed["id"], "failed"),
    ]
