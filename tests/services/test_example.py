import json
from contextlib import closing
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from app.cli.main import cli
from app.db.engine import Database
from app.db.migrate import migrate
from app.db.tables.tenant import FIRST_TENANT_ID
from app.services import announcements, bids, desk, forecasts, plants
from app.services.bid_documents import BidFilter
from app.services.example import example_case, seed
from app.services.example_history import made_up_history
from app.services.history import HistoryFilter, list_history
from app.services.scope import Scope
from solver.schemas import Calendar, Case
from tests.services.example_files import CASE, HISTORY, files
from tests.stacks import settings_for


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as database:
        migrate(database)
        yield database


@pytest.fixture
def scope(database, database_url):
    return Scope(database, settings_for(database_url), FIRST_TENANT_ID)


@pytest.mark.slow
def test_the_example_is_stored_once_even_beside_that_of_an_earlier_release(database, scope):
    document = example_case()
    case = Case.model_validate(document)
    announcement = announcements.create_announcement(scope, announcement=case.announcement)
    request = document["forecast"] | {"announcement_id": announcement.id}
    old = forecasts.create_bid(
        scope, plant_id=plants.create_plant(scope, plant=case.plant).id, request=request
    )
    assert (bid_id := seed(database)) == seed(database)
    listed = bids.list_bids(scope, where=BidFilter()).items
    assert [(each.id, each.status) for each in listed] == [(bid_id, "queued"), (old.id, "queued")]


@pytest.mark.slow
@pytest.mark.parametrize(("clock", "day"), [("00:10", 6), ("20:50", 6), ("23:30", 7)])
def test_the_example_is_open_at_any_hour_and_its_history_ends_now(database, scope, clock, day):
    now = datetime.fromisoformat(f"2027-03-05T{clock}+08:00")
    bid = bids.get_bid(scope, bid_id=seed(database, now))
    [coming] = desk.open_announcements(scope, plant_id=bid.plant_id, now=now + timedelta(hours=1))
    assert (coming.day, coming.bid.id) == (date(2027, 3, day), bid.id)
    *_, today = list_history(scope, plant_id=bid.plant_id, where=HistoryFilter()).days
    assert today.day == now.date()
    assert sum(kw is not None for kw in today.grid_kw or ()) == now.hour


def test_the_shipped_files_are_the_generators():
    for path, text in files().items():
        assert path.read_text() == text, "run `python -m tests.services.example_files`"


def test_the_made_up_history_follows_the_calendar_and_a_day_is_the_same_in_any():
    calendar = Calendar(holidays=["2026-10-01"])
    days = made_up_history(date(2026, 9, 27), date(2026, 10, 1), calendar)
    sunday, *working, holiday = (np.mean(each.measured["load_kw"][9:17]) for each in days)
    assert max(sunday, holiday) < 0.8 * min(working)
    assert made_up_history(days[2].day, days[2].day, calendar) == [days[2]]


@pytest.mark.slow
def test_the_command_bids_something_worthwhile_from_the_shipped_files():
    arguments = ["bid", str(CASE), "--history", str(HISTORY), "--penalty-risk", "0.05", "--json"]
    ran = CliRunner().invoke(cli, arguments)
    assert ran.exit_code == 0, ran.output
    printed = json.loads(ran.stdout)
    outlook = printed.get("result", printed)["outlook"]
    assert (outlook["penalty_probability"] < 0.1, outlook["pay_p10"] > 1500) == (True, True)
    assert outlook["other_risks"][-1]["offered_kwh"] > outlook["offered_kwh"]
