import json
import tracemalloc

import pytest

from app.api import strict_json
from app.services.uploads import unpacked
from tests.api.desk import FORECAST, faults, ok, refused, rows_of


@pytest.mark.slow
def test_a_fleet_is_bid_in_one_call_and_sums_what_was_submitted(desk):
    announcement, plants = desk.announcement(), [desk.plant(name=name) for name in "abcd"]
    forecasts = [
        {"plant_id": plants[0], **FORECAST},
        {"plant_id": plants[1], "interval_minutes": 30, "series": {"load_kw": [2000] * 48}},
        {"plant_id": plants[2], **FORECAST, "options": {"strategy": "robust"}},
    ]
    body = {"forecasts": forecasts, "options": {"strategy": "deterministic", "gap": 0.001}}
    posted = desk.post(f"/v1/announcements/{announcement}/forecasts", body)
    bids = [desk.ended(bid["id"]) for bid in ok(posted, 202)["bids"]]
    assert [bid["strategy"] for bid in bids] == ["deterministic", "deterministic", "robust"]
    assert ok(desk.read(bids[2], "case"))["options"]["gap"] == 0.001
    assert ok(desk.get(posted.headers["location"]))["intervals"] == []

    for bid in bids[:2]:
        ok(desk.act(bid, "submit"))
    desk.solved(plants[0], announcement)
    fleet = ok(desk.get(posted.headers["location"]))
    assert [plant["state"] for plant in fleet["plants"]] == ["submitted", "submitted", "succeeded", "no_bid"]
    assert fleet["plants"][0]["bid"]["id"] == bids[0]["id"]
    assert [point["bid_kw"] for point in fleet["intervals"]] == [0] * 20 + [600] * 4 + [0] * 24
    assert (fleet["intervals"][21]["baseline_kw"], fleet["intervals"][21]["plants"]) == (3000, 2)
    assert len(rows_of(desk.get(posted.headers["location"], format="csv"))) == 48


def test_every_plants_faults_come_together_and_none_is_queued(idle):
    plant, path = idle.plant(), f"/v1/announcements/{idle.announcement()}/forecasts"
    good = {"plant_id": plant, **FORECAST}
    forecasts = [good, good | {"series": {"load_kw": [1, -1]}}, good | {"plant_id": "nobody"}, good, 7]
    assert list(faults(idle.post(path, {"forecasts": forecasts}))) == [
        "forecasts[1].series.load_kw[1]",
        "forecasts[2].plant_id",
        "forecasts[3].plant_id",
        "forecasts[4]",
    ]
    too_many = [{"plant_id": idle.plant(), **FORECAST} for _ in range(6)]
    refused(idle.post(path, {"forecasts": too_many}), 429, "queue_full")
    assert ok(idle.get("/v1/bids"))["items"] == []


def test_packed_numbers_take_a_third_of_the_memory_and_come_back_as_they_were(idle):
    document = {"forecasts": [{"series": {"kw": [n, *(t + 0.5 for t in range(287))]}} for n in range(200)]}
    text, held = json.dumps(document).encode(), []
    for packed in (False, True):
        tracemalloc.start()
        decoded = strict_json.decode(text, packed=packed)
        held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert held[1] < 0.4 * held[0] and json.dumps(unpacked(decoded)).encode() == text

    body = {"forecasts": [{"plant_id": idle.plant(), **FORECAST}], "options": {"baseline_kw": [900] * 24}}
    [bid] = ok(idle.post(f"/v1/announcements/{idle.announcement()}/forecasts", body), 202)["bids"]
    assert ok(idle.read(bid, "case"))["options"]["baseline_kw"] == [900] * 24
