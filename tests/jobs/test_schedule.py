import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import update

from app.clock import utc_now
from app.db.tables.job import Job
from app.jobs.leases import Leases
from app.jobs.process import OutOfMemoryError
from app.jobs.queue import cancel, enqueue
from app.jobs.status import metrics_text
from solver.core.errors import InfeasibleError, InputError, SolverError
from tests.jobs.bodies import KINDS, TRIAL
from tests.stacks import settings_for


@pytest.fixture
def leases(database, database_url):
    return Leases(database, settings_for(database_url, job_lease_s=3600), KINDS, "worker")


def add(database, name, *, due_in_s=None, kind=TRIAL):
    """A job of the tenant that its name begins with."""
    deadline = None if due_in_s is None else utc_now() + timedelta(seconds=due_in_s)
    with database.write() as session:
        enqueue(
            session,
            kind=kind,
            tenant_id=name[0],
            payload={},
            time_limit_s=120,
            deadline=deadline,
            job_id=name,
        )


def order(leases):
    names = []
    while lease := leases.claim("bidding"):
        names.append(lease.job_id)
        leases.succeed(lease, {})
    return names


def set_columns(database, **values):
    with database.write() as session:
        session.execute(update(Job).values(**values))


def test_the_nearest_deadline_goes_first_and_a_past_one_has_no_claim(database, leases):
    for name, due_in_s in {"a-none": None, "a-past": -5, "a-hour": 3600, "a-soon": 60, "b-next": 600}.items():
        add(database, name, due_in_s=due_in_s)
    assert order(leases) == ["a-soon", "b-next", "a-hour", "a-none", "a-past"]


def test_tenants_with_the_same_deadline_take_turns(database, leases):
    for name in ("a1", "a2", "a3", "a4", "b1", "b2", "c1"):
        add(database, name)
    assert order(leases) == ["a1", "b1", "c1", "a2", "b2", "a3", "a4"]


def test_an_urgent_fleet_leaves_every_fourth_turn_to_the_others(database, leases):
    for number in range(9):
        add(database, f"a{number}", due_in_s=600)
    add(database, "b1")
    add(database, "c1", due_in_s=7200)
    assert "".join(name[0] for name in order(leases)) == "aaabaaacaaa"


def test_a_job_that_missed_its_deadline_waits_behind_those_that_can_meet_theirs(database, leases):
    add(database, "a-missed", due_in_s=60)
    set_columns(database, deadline=utc_now(), due_at=utc_now())
    add(database, "a-in-time", due_in_s=600)
    leases.sweep(reclaim=True)
    first, second = leases.claim("bidding"), leases.claim("bidding")
    assert (first.job_id, first.late) == ("a-in-time", False)
    assert (second.job_id, second.late, second.time_limit_s) == ("a-missed", True, 120)


@pytest.mark.parametrize(
    ("due_in_s", "jobs", "slots", "limit_s"),
    [(3600, 1, 1, 120), (62, 1, 4, 60), (202, 10, 1, 20), (202, 10, 2, 40), (42, 20, 1, 5)],
)
def test_the_limit_is_a_share_of_the_time_left(database, leases, due_in_s, jobs, slots, limit_s, monkeypatch):
    now = utc_now() + timedelta(days=400)  # Deadlines go by this clock, and the workers' lives do not.
    monkeypatch.setattr("app.clock._clock", lambda: now)
    leases.renew({}, slots=slots)
    for number in range(jobs):
        add(database, f"a{number}")
    deadline = now + timedelta(seconds=due_in_s)
    set_columns(database, deadline=deadline, due_at=deadline)
    assert leases.claim("bidding").time_limit_s == limit_s


@pytest.mark.slow
def test_racing_workers_never_share_a_job(database, database_url):
    names = [f"{tenant}{number}" for tenant in "ab" for number in range(15)]
    for name in names:
        add(database, name)
    line = threading.Barrier(4)

    def work(number):
        line.wait()
        return order(Leases(database, settings_for(database_url), KINDS, f"worker-{number}"))

    with ThreadPoolExecutor(4) as pool:
        assert sorted(name for run in pool.map(work, range(4)) for name in run) == sorted(names)


def test_a_worker_that_stalled_past_its_lease_keeps_the_job_that_it_is_running(database, leases):
    add(database, "a")
    lease = leases.claim("bidding")
    set_columns(database, lease_until=utc_now() - timedelta(seconds=1))
    leases.sweep(reclaim=True)
    assert leases.still_held([lease]) == [lease]


def test_an_earlier_attempt_changes_nothing_while_a_later_one_runs(database, leases):
    add(database, "a")
    leases.let_go(stale := leases.claim("bidding"))
    set_columns(database, lease_until=utc_now() - timedelta(seconds=1))
    leases.sweep(reclaim=True)
    current = leases.claim("bidding")
    assert leases.still_held([stale, current]) == [current]
    assert not any([leases.succeed(stale, {}), leases.hand_back(stale), leases.crash(stale)])
    with database.write() as session:
        cancel(session, "a", TRIAL)
    assert not leases.succeed(current, {})


def test_a_kind_from_a_later_release_is_left_for_its_workers(database, leases):
    add(database, "a", kind=replace(TRIAL, name="later"))
    assert order(leases) == []


def test_metrics_count_what_happened(database, leases):
    for name in ("a1", "a2", "a3", "a4", "a5"):
        add(database, name)
    set_columns(database, created_at=utc_now() - timedelta(minutes=10))
    leases.renew({}, slots=3)
    leases.succeed(leases.claim("bidding"), {"solver": {"gap": 0.004}})
    leases.succeed(leases.claim("bidding"), {"solver": {"gap": 0.03}})
    leases.fail(leases.claim("bidding"), {"code": "time_limit", "detail": ""})
    leases.crash(leases.claim("bidding"))
    with database.read() as session:
        families = text_string_to_metric_families(metrics_text(session, KINDS).decode())
    found = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    expected = {
        ("peakbid_queue_depth", "trial"): 2,
        ("peakbid_queue_depth", "study"): 0,
        ("peakbid_worker_slots",): 3,
        ("peakbid_jobs_ended_total", "trial", "succeeded"): 2,
        ("peakbid_job_failures_total", "time_limit", "trial"): 1,
        ("peakbid_job_retries_total", "trial"): 1,
        ("peakbid_solve_seconds_count", "trial"): 2,
        ("peakbid_solve_gap_bucket", "trial", "0.001"): 0,
        ("peakbid_solve_gap_bucket", "trial", "0.005"): 1,
        ("peakbid_solve_gap_bucket", "trial", "0.05"): 2,
        ("peakbid_solve_gap_sum", "trial"): pytest.approx(0.034),
    }
    assert {key: found[key] for key in expected} == expected
    assert found["peakbid_queue_age_seconds", "trial"] >= 600


def test_every_series_is_there_at_zero_before_its_first_event(database, leases):
    def samples():
        with database.read() as session:
            families = text_string_to_metric_families(metrics_text(session, KINDS).decode())
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    before = samples()
    for name in ("a1", "a2", "a3"):
        add(database, name)
    leases.succeed(leases.claim("bidding"), {"solver": {"gap": 0.004}})
    leases.fail(leases.claim("bidding"), {"code": "time_limit", "detail": ""})
    leases.crash(leases.claim("bidding"))
    assert set(before.values()) == {0} and samples().keys() == before.keys()
    assert {kind.code for kind in (InfeasibleError, InputError, SolverError, OutOfMemoryError)} <= {
        key[1] for key in before if key[0] == "peakbid_job_failures_total"
    }
