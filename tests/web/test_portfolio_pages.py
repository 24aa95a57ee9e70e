"""A plant's pages take a portfolio too."""

import pytest

from tests.api.desk import DAY, Desk, ok
from tests.api.portfolio import Pool
from tests.api.test_portfolio_bids import meters
from tests.web.browsing import visit

_OF_A_PLANT = (
    "",
    "/edit",
    "/bid",
    "/bid-from-history",
    "/history",
    "/backtest",
    "/track-record",
    "/template",
    "/baseline",
    "/live",
    "/automatic",
    "/steps",
)


@pytest.mark.slow
def test_every_page_opens_with_members_and_says_so_without(client):
    desk = Desk(client)
    pool, empty, coming = Pool(desk), Pool(desk, "", name="Empty"), desk.announcement(day="2099-01-05")
    bid = pool.solved()
    ok(desk.act(bid, "submit"))
    ok(desk.act(bid, "measurements", meters(bid, "a", provisional=True)), 201)
    pages = ["/", "/plants", f"/plants/new?start={pool.id}", f"/announcements/{coming}", "/bids"]
    pages += [f"/plants/{pool.id}{page}" for page in (*_OF_A_PLANT, f"?month={DAY}")]
    pages += [f"/bids/{bid['id']}{page}" for page in ("", "/award", "/meter", "/settlement")]
    assert {page: status for page in pages if (status := client.get(page).status_code) != 200} == {}
    assert "Works a" not in client.get("/").text
    for page in _OF_A_PLANT:
        answer = client.get(f"/plants/{empty.id}{page}")
        assert answer.status_code == 200 or "has no members" in answer.text, page
    visit(client, f"/plants/{pool.id}/edit").send({"name": "Lake"})
    assert ok(desk.get(f"/v1/plants/{pool.id}"))["name"] == "Lake"
