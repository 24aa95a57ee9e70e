"""The owners' calls, on a portfolio."""

from datetime import date
from decimal import Decimal

import pytest

import peakbid
from tests.api.desk import ANNOUNCEMENT, DAY, FORECAST, PLANT, table
from tests.api.portfolio import PORTFOLIO, SINCE


@pytest.mark.slow
def test_the_owners_lines_add_up_to_the_settlement(client):
    pool = client.create_portfolio(PORTFOLIO)
    terms = {"plant": PLANT, "first_day": SINCE, "contract": {"income_share": 0.5}}
    client.change_members(pool, [{"site": "a", "owner": "Ann", **terms}, {"site": "b", **terms}])
    series = {f"{site}/load_kw": FORECAST["series"]["load_kw"] for site in "ab"}
    bid = client.submit(
        client.bid(pool, client.create_announcement(ANNOUNCEMENT), {"interval_minutes": 60, "series": series})
    )
    meter = table(a=client.get_bid(bid).result.sites["a"]["grid_kw"])
    settlement = client.settle(bid, meter, read={"unit": "kW", "provisional": True})

    owners = client.owners(pool, first_day=DAY, last_day=date.fromisoformat(DAY))
    assert owners.provisional_days == [date.fromisoformat(DAY)]
    assert sum(each.net for each in owners.owners) + owners.aggregator.net == settlement.net
    statement = client.owner_statement(pool, "Ann")
    assert statement.totals.net == settlement.owners["Ann"].net == statement.lines[0].net
    assert isinstance(statement.totals.net, Decimal)
    assert client.owner_statement(pool, "Ann", last_day="2026-01-01").lines == []
    assert client.owner_statement_file(pool, "Ann", format="csv").count(b"Ann") == 2
    with pytest.raises(peakbid.InvalidInputError):
        client.owner_statement(pool, "Anne")
