"""Automatic portfolios, as their members come and go."""

import pytest
from sqlalchemy import func, select

from app.db.tables.job import Job
from app.services import site_batches
from tests.api.desk import DAY
from tests.automatic.works import AFTER, EVE, at, moment


@pytest.mark.slow
def test_a_portfolio_rests_on_days_without_members_and_is_ready_for_its_first(works):
    works.now = at("23:00", EVE)
    sites = works.pool(["mill"], first_day=DAY)
    works.set_members(sites, first_day=DAY, last_day=DAY)
    works.switch()
    works.now = at("00:00")
    assert sites["mill"].setpoints()["status"] == "valid"

    works.jump_to(at("23:00"))
    works.jump_to(at("00:00", AFTER))
    assert "failed" not in {step["outcome"] for step in works.steps()}


@pytest.mark.slow
def test_a_new_member_is_steered_at_once_and_one_that_leaves_is_ready_for_its_own_day(works):
    works.now = at("23:10", EVE)
    sites = works.pool(["mill"])
    works.switch()
    shop = works.add_site(name="shop")

    works.set_members({"shop": shop}, first_day=EVE, last_day=EVE)
    works.catch_up()
    assert shop.setpoints()["portfolio_id"] == works.id

    town, works.id = works.id, shop.id
    works.switch()
    assert moment(shop.setpoints()["valid_until"]) == at("01:00")
    assert {step["day"] for step in works.steps()} == {DAY}
    assert sites["mill"].setpoints()["next"]

    assert works.desk.request("DELETE", f"/v1/portfolios/{town}/members", params={"site": "shop"}).is_success
    works.catch_up()
    assert [shop.setpoints()[name] for name in ("status", "portfolio_id")] == ["valid", None]


@pytest.mark.slow
def test_a_plan_reads_its_sites_in_batches_and_is_the_same_for_it(works, monkeypatch):
    def count_parts():
        with works.stage.database.read() as session:
            return session.scalar(select(func.count()).where(Job.kind == "plan_batch"))

    def orders():
        works.now = at("10:00")
        for n, site in enumerate(works.pool(["mill", "shop", "farm"]).values()):
            site.level_kwh = 400 * n
            site.report()
        works.switch()
        assert works.outcomes("plan") == [("done", None)]
        return works.setpoints()["now"]

    whole = orders()
    monkeypatch.setattr(site_batches, "BATCH_SITES", 2)
    assert orders() == whole and count_parts() == 2

    works.now = at("01:00", "2026-07-17")
    works.stage.look("settling")
    assert count_parts() == 0
