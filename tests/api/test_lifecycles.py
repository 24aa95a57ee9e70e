"""Announcements that are superseded or cancelled, and plants that are archived. Nothing is deleted."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest

from app.db.backup import back_up, restore_from
from app.db.engine import Database
from app.services.sessions import find_session, start_session
from tests.api.conftest import new_tenant, service_on
from tests.api.desk import (
    ANNOUNCEMENT,
    FORECAST,
    PLANT,
    Desk,
    faults,
    in_window,
    meter,
    ok,
    refused,
    rows_of,
    table,
)
from tests.stacks import fresh_database


def ids(desk, collection, **where):
    return [item["id"] for item in ok(desk.get(f"/v1/{collection}", **where))["items"]]


def supersede(desk, announcement, **changes):
    return desk.post("/v1/announcements", ANNOUNCEMENT | {"supersedes": announcement} | changes)


def cancel(desk, announcement):
    return desk.post(f"/v1/announcements/{announcement}/cancel")


def test_a_superseded_announcement_keeps_its_terms_and_names_its_successor(idle):
    first = idle.announcement()
    before = ok(idle.get(f"/v1/announcements/{first}"))
    assert refused(supersede(idle, first, max_bid_kw=-1), 422)
    assert ok(idle.get(f"/v1/announcements/{first}")) == before
    second = ok(supersede(idle, first, max_bid_kw=100), 201)
    assert (second["status"], second["supersedes"], second["ended_at"]) == ("current", first, None)
    changes = {"status": "superseded", "superseded_by": second["id"], "ended_at": second["created_at"]}
    assert ok(idle.get(f"/v1/announcements/{first}")) == before | changes
    assert ids(idle, "announcements") == [second["id"], first]
    assert ids(idle, "announcements", status="current") == [second["id"]]
    for answer in (supersede(idle, first), cancel(idle, first)):
        assert second["id"] in refused(answer, 409, "announcement_superseded")["detail"]
    refused(supersede(new_tenant(idle.client), second["id"]), 404)
    cancelled = ok(cancel(idle, second["id"]))
    assert (cancelled["status"], ok(cancel(idle, second["id"]))) == ("cancelled", cancelled)
    refused(supersede(idle, second["id"]), 409, "announcement_cancelled")


def test_of_corrections_made_at_once_one_stands(idle):
    first = idle.announcement()
    with ThreadPoolExecutor(4) as pool:
        statuses = sorted(pool.map(lambda _: supersede(idle, first).status_code, range(4)))
    assert statuses == [201, 409, 409, 409]
    assert len(ids(idle, "announcements", status="current")) == 1


@pytest.mark.parametrize(
    ("end", "status"), [(supersede, "superseded"), pytest.param(cancel, "cancelled", marks=pytest.mark.slow)]
)
def test_bids_say_everywhere_that_their_announcement_has_ended(desk, end, status):
    plant, announcement, code = desk.plant(), desk.announcement(), f"announcement_{status}"
    bid = desk.solved(plant, announcement)
    assert (bid["announcement_status"], bid["warnings"]) == ("current", [])
    end(desk, announcement).raise_for_status()

    for view in (desk.ended(bid["id"]), ok(desk.act(bid, "submit"))):
        assert (view["announcement_status"], [each["code"] for each in view["warnings"]]) == (status, [code])
        assert view["result"] == bid["result"]
    fleet = ok(desk.get(f"/v1/announcements/{announcement}/curve"))
    listed = [
        ok(desk.read(bid, "curve")),
        *ok(desk.get("/v1/bids"))["items"],
        *rows_of(desk.get("/v1/bids", format="csv")),
    ]
    assert {each["announcement_status"] for each in (fleet, fleet["plants"][0]["bid"], *listed)} == {status}
    award = ok(desk.act(bid, "award", {"awarded_kw": in_window(300, 300)}), 201)
    settlement = ok(desk.act(bid, "measurements", meter()), 201)
    offers = ok(desk.act(bid, "offer-curves", {"prices_per_kwh": [1]}), 202)
    later = [ok(desk.read(bid, part)) for part in ("award", "settlement")]
    later += [ok(desk.read(bid, part))["items"][0] for part in ("settlements", "offer-curves")]
    for answer in (award, settlement, offers, *later, ok(desk.get(f"/v1/offer-curves/{offers['id']}"))):
        assert [each["code"] for each in answer["warnings"]].count(code) == 1
    assert settlement["net"] == "600.00"
    statement = ok(desk.get(f"/v1/plants/{plant}/statement"))
    assert (statement["totals"]["net"], statement["warnings"][0]["code"]) == ("600.00", "announcement_ended")

    file = {"content": table(load_kw=[1000] * 24), "params": {"announcement_id": announcement}}
    for answer in (
        desk.forecast(plant, announcement),
        desk.post(f"/v1/plants/{plant}/forecasts", **file),
        desk.post(
            f"/v1/announcements/{announcement}/forecasts", {"forecasts": [{"plant_id": plant, **FORECAST}]}
        ),
    ):
        refused(answer, 409, code)


@pytest.mark.slow
def test_an_archived_plant_takes_nothing_new_but_is_still_settled_and_can_be_restored(desk):
    plant, other, announcement = desk.plant(), desk.plant(), desk.announcement()
    bid, address = desk.solved(plant), f"/v1/plants/{plant}"
    ok(desk.act(bid, "submit"))
    archived = ok(desk.post(f"{address}/archive"))
    assert archived["archived_at"] and archived == ok(desk.post(f"{address}/archive")) == ok(
        desk.get(address)
    )
    assert (ids(desk, "plants"), ids(desk, "plants", archived=True)) == ([other], [plant])
    for under, listed in ((announcement, [other]), (bid["announcement_id"], [plant, other])):
        fleet = ok(desk.get(f"/v1/announcements/{under}/curve"))
        assert [each["plant_id"] for each in fleet["plants"]] == listed

    refused(desk.forecast(plant, announcement), 409, "plant_archived")
    refused(desk.request("PUT", address, json=PLANT), 409, "plant_archived")
    request = {"forecasts": [{"plant_id": each, **FORECAST} for each in (other, plant)]}
    assert list(faults(desk.post(f"/v1/announcements/{announcement}/forecasts", request))) == [
        "forecasts[1].plant_id"
    ]
    ok(desk.act(bid, "measurements", meter()), 201)
    assert ok(desk.get(f"{address}/statement"))["totals"]["net"] == "600.00"

    restored = ok(desk.post(f"{address}/restore"))
    assert restored == archived | {"archived_at": None}
    assert ok(desk.request("PUT", address, json=restored))["revision"] == 2


@pytest.mark.slow
def test_a_backup_carries_them_but_no_session(database_url, tmp_path):
    with service_on(database_url, workers=0, broker_url=None) as client:
        desk, database = new_tenant(client), client.app.state.database
        cancel(desk, desk.announcement(supersedes=desk.announcement()))
        desk.post(f"/v1/plants/{desk.plant()}/archive")
        token = start_session(database, key_id=desk.key.id, lasting=timedelta(hours=1))
        paths = ("/v1/announcements", "/v1/plants?archived=true")
        answers = [ok(desk.get(path)) for path in paths]
        assert [len(answer["items"]) for answer in answers] == [2, 1]
        back_up(database, tmp_path / "backup.db")
    with fresh_database(tmp_path) as url, closing(Database(url)) as restored:
        restore_from(tmp_path / "backup.db", restored)
        assert find_session(restored, token=token) is None
        with service_on(url, workers=0, broker_url=None) as client:
            assert [ok(Desk(client, desk.key).get(path)) for path in paths] == answers
