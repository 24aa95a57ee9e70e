"""The live page of a plant that runs by itself."""

import pytest

from tests.automatic.test_by_hand import submitted
from tests.automatic.works import DAY, Works, at, stage_on, window
from tests.web.browsing import visit
from tests.web.conftest import signed_in
from tests.web.watching import drawn, part


@pytest.mark.slow
def test_an_automatic_day_with_a_bid_to_submit_a_silence_and_workers_that_stop(database_url):
    with stage_on(database_url) as stage, Works(stage) as works:
        works.desk.client, works.desk.key = signed_in(stage.client), None

        def page(part_of=""):
            return visit(works.desk.client, f"/plants/{works.id}/{part_of or 'live'}")

        works.start(at("07:00"), submit=False)
        works.announce(closes_at=at("08:00").isoformat())
        assert "waits to be submitted" in part(page(), "verdict")
        works.desk.act(works.bids(day=DAY)[-1], "submit")
        works.run_until(at("11:00"))
        live = page()
        assert part(live, "verdict").startswith("✓ All is well"), live.text
        assert drawn(live, "Delivered", 1)[10] == pytest.approx(1000 - works.site.imports[at("10:00")])
        assert "Make a bid" in part(live, "steps") and part(live, "steps").count("Re-dispatch ✓ Done") == 1
        assert page("steps").text.count("Re-dispatch") > 4

        works.site.is_heard = False
        works.run_until(at("13:00"))
        live = page()
        assert "The safe plan is in force" in part(live, "verdict") and "Safe plan" in part(live, "devices")
        assert "Readings have stopped" in part(live, "alerts")

        works.site.is_heard = True
        works.run_until(at("17:00"), working=False)
        live = page()
        assert "Act now ✕ The set-points ran out at" in part(live, "verdict")
        assert "Expired" in part(live, "devices")


@pytest.mark.slow
def test_all_is_not_well_with_a_missed_bid_workers_that_are_late_or_a_delivery_that_fails(database_url):
    with stage_on(database_url) as stage, Works(stage) as works:
        works.desk.client, works.desk.key = signed_in(stage.client), None

        def verdict(time, grid_kw):
            works.now = at(time)
            works.site.send([(works.now, "grid_kw", grid_kw), (works.now, "battery.soc", 0.5)])
            return part(visit(works.desk.client, f"/plants/{works.id}/live"), "verdict")

        works.start(at("08:00"))
        works.announce()
        works.jump_to(at("09:00"))
        seen = [verdict("10:00", 1000), verdict("10:10", 700)]
        works.catch_up()
        seen += [verdict("10:11", 700), verdict("10:15", 1000)]
        works.announce(closes_at=at("10:00").isoformat(), windows=window("18:00", "19:00"))
        seen += [verdict("10:20", 700)]

        assert [each[0] for each in seen] == ["✓", "!", "✓", "✕", "!"], seen
        assert "renewed" in seen[1] and "below the penalty threshold" in seen[3] and "Missed" in seen[4]


@pytest.mark.slow
def test_a_members_own_bid_is_said_not_to_be_redispatched_while_its_portfolio_runs_it(database_url):
    with stage_on(database_url) as stage, Works(stage) as works:
        works.desk.client, works.desk.key = signed_in(stage.client), None

        def is_said():
            return "not being re-dispatched" in visit(works.desk.client, f"/plants/{mill.id}/live").text

        works.now = at("08:00")
        mill = works.pool(["mill"])["mill"]
        town, works.id = works.id, mill.id
        submitted(works)
        works.now = at("10:00")
        assert is_said()
        works.put()
        assert not is_said()
        works.id = town
        works.switch()
        assert is_said()
