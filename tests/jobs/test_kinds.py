import subprocess
import sys

import pytest

from app.services.example import seed
from app.services.job_kinds import KINDS
from tests.stacks import ROOT, Command


def test_the_jobs_name_no_service_even_in_a_string_which_the_import_linter_cannot_see():
    sources = {path.name: path.read_text() for path in (ROOT / "app" / "jobs").rglob("*.py")}
    assert sources and [name for name, text in sources.items() if "app.services" in text] == []


def test_the_kinds_that_releases_have_stored_keep_their_names_and_lanes():
    stored = {
        "bid": "bidding",
        "site_batch": "bidding",
        "offer_curve": "background",
        "backtest_day": "background",
    }
    assert {name: KINDS[name].lane for name in stored} == stored


@pytest.mark.slow
def test_a_worker_of_its_own_takes_a_real_bid_from_a_database_that_needs_no_migration(database, tmp_path):
    """A fresh process has loaded only the tables that it names, which the API's process would hide."""
    bid_id = seed(database)
    with Command(
        ["worker"], tmp_path, database_url=database.url.render_as_string(False), workers=1
    ) as worker:
        worker.wait_for(lambda: bid_id in worker.log or '"error"' in worker.log)
        assert "job started" in worker.log, worker.log


@pytest.mark.slow
def test_a_solver_process_loads_no_database_library():
    bodies = ", ".join({kind.run.__module__ for kind in KINDS.values()})
    code = f"import sys, app.jobs.child, solver.workflows, {bodies}; sys.exit('sqlalchemy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
