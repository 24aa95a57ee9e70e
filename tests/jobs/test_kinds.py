from app.services.job_kinds import KINDS
from tests.stacks import ROOT


def test_the_jobs_name_no_service_even_in_a_string_which_the_import_linter_cannot_see():
    sources = {path.name: path.read_text() for path in (ROOT / "app" / "jobs").rglob("*.py")}
    assert sources and [name for name, text in sources.items() if "app.services" in text] == []


def test_the_kinds_that_releases_have_stored_keep_their_names_and_lanes():
    stored = {"bid": "bidding", "offer_curve": "background", "backtest_day": "background"}
    assert {name: KINDS[name].lane for name in stored} == stored
