"""Posting readings, as JSON and as tables, and the keys that may do nothing else."""

import io
import random
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from openpyxl import Workbook

from app.services.keys import KeyRequest, create_key
from solver.core import InputError
from tests.api.conftest import new_tenant, service_on
from tests.api.desk import DAY, Desk, faults, ok, refused, rows_of
from tests.api.live import at, every, live_on
from tests.api.portfolio import Pool, codes


@pytest.fixture
def live(idle_service):
    with live_on(idle_service) as found:
        yield found


def latest(live, plant):
    found = ok(live.desk.get(f"/v1/plants/{plant}/readings"))["readings"]
    return {each["name"]: each["value"] for each in found}


def test_the_plant_lists_what_it_takes_with_the_newest_of_each(live):
    plant = live.desk.plant()
    live.send(plant, [(at("11:00"), "battery/soc", 0.4), (at("10:00"), "battery.soc", 0.9)])
    live.send(plant, [(at("11:30"), "battery.soc", None), (at("03:00"), "battery.soc", 0.1)])
    unsent = ["grid_kw", "load_kw", "outdoor_c", "ghi_w_m2", "battery.level_kwh"]
    unsent += ["works.available", "battery.available"]
    assert latest(live, plant) == dict.fromkeys(unsent) | {"battery.soc": 0.4}
    live.send(plant, [(at("11:00"), "battery.soc", None)])
    assert latest(live, plant)["battery.soc"] == 0.9


@pytest.mark.slow
def test_order_repeats_and_racing_posts_change_nothing(database_url):
    draw, samples = random.Random(2), []
    for name in ("grid_kw", "load_kw", "battery.available"):
        minutes = 0
        while (minutes := minutes + draw.choice([1, 1, 7, 15, 40, 60, 60, 150])) < 1400:
            value = draw.choice([0, 0.5, 1]) if "." in name else draw.uniform(0, 900)
            samples.append((at("00:00") + timedelta(minutes=minutes), name, value))
    with service_on(database_url, workers=0, broker_url=None) as client, live_on(client) as live:
        live.now, at_once, shuffled = at("23:59") + timedelta(hours=2), live.desk.plant(), live.desk.plant()
        assert live.send(at_once, samples)["stored"] == len(samples)
        mixed = draw.sample(samples, len(samples))
        parts = [mixed[n : n + 4] for n in range(0, len(mixed), 3)]
        with ThreadPoolExecutor(3) as pool:
            receipts = list(pool.map(lambda part: live.send(shuffled, part), parts[:20]))
        for part in parts[20:]:
            live.history(shuffled)
            receipts.append(live.send(shuffled, part))
        assert sum(each["stored"] for each in receipts) == len(samples)
        assert sum(each["repeated"] for each in receipts) == sum(map(len, parts)) - len(samples)

        def facts(plant):
            outages = sorted((o["start"], o["end"], o["share"]) for o in live.outages(plant))
            return live.means(plant, 5), latest(live, plant), live.history(plant), outages

        assert all(expected := facts(at_once)) and facts(shuffled) == expected


def test_a_second_value_replaces_the_first_and_says_so_but_two_in_one_post_are_refused(live):
    plant = live.desk.plant()
    live.send(plant, every(15, at("00:00"), "grid_kw", [1, 2]))
    assert codes(live.send(plant, [(at("00:00"), "grid_kw", 5)])) == ["samples_replaced"]
    twins = [(at("00:15"), "grid_kw", value) for value in (7, 7, 8)]
    receipt = ok(live.post(plant, [*twins, *[(at("00:30"), "grid_kw", 3)] * 2]), 201)
    assert (receipt["stored"], receipt["repeated"], receipt["refused"]) == (1, 1, 3)
    assert live.means(plant)["grid_kw"][:4] == [5, 2, 3, None]


def test_a_faulty_sample_is_named_and_costs_no_other(live):
    good, plant = {"time": at("11:00").isoformat(), "name": "grid_kw", "value": 1}, live.desk.plant()
    bad = {
        "readings[1].name": ({"name": "batery.soc"}, "did you mean 'battery.soc'"),
        "readings[2].time": ({"time": f"{DAY}T11:00:00"}, "offset"),
        "readings[3].time": ({"time": at("12:06").isoformat()}, "has not come"),
        "readings[4].time": ({"time": at("11:59", "2026-07-08").isoformat()}, "over 7 days ago"),
        "readings[5].value": ({"name": "battery.soc", "value": 55}, "write 0.55"),
        "readings[6].value": ({"name": "load_kw", "value": -3}, "cannot be below 0"),
        "readings[7].value": ({"name": "battery.level_kwh", "value": 2200}, "cannot be above 2000"),
        "readings[8].value": ({"value": -9999}, "send null"),
        "readings[9].value": ({"value": "1"}, "number"),
        "readings[10].unit": ({"unit": "MW"}, ""),
    }
    readings, path = [good, *(good | change for change, _ in bad.values()), 5], f"/v1/plants/{plant}/readings"
    receipt = ok(live.desk.post(path, {"readings": readings}), 201)
    said = {each["field"]: each["detail"] for each in receipt["errors"]}
    assert said.keys() == {*bad, "readings[11]"} and all(text in said[f] for f, (_, text) in bad.items()), (
        said
    )
    assert (receipt["stored"], receipt["refused"], codes(receipt)) == (1, 11, ["readings_refused"])
    assert list(faults(live.desk.post(path, {"readings": readings[1:2]}))) == ["readings[0].name"]
    assert list(faults(live.desk.post(path, {"readings": [5]}))) == ["readings[0]"]
    assert list(faults(live.desk.post(path, {"readings": []}))) == ["readings"]
    ok(live.desk.post(f"/v1/plants/{plant}/archive"))
    refused(live.desk.post(path, {"readings": [good]}), 409, "plant_archived")


def test_no_answer_is_kept_for_an_idempotency_key(live):
    plant, key = live.desk.plant(), {"Idempotency-Key": "a"}
    receipts = [
        ok(live.post(plant, [(at(t), "grid_kw", 1)], headers=key), 201) for t in ("11:00", "11:00", "11:01")
    ]
    assert [(each["stored"], each["repeated"]) for each in receipts] == [(1, 0), (0, 1), (1, 0)]


def test_means_have_every_name_that_is_asked_for_and_their_zone(live):
    live.send(plant := live.desk.plant(), [(at("00:00"), "grid_kw", 1)])
    path = f"/v1/plants/{plant}/readings/means"
    found = ok(live.desk.get(path, day=DAY, interval_minutes=60, name=["battery/soc", "grid_kw"]))
    assert list(found["means"].items()) == [("battery.soc", [None] * 24), ("grid_kw", [1, *[None] * 23])]
    assert found["timezone"] == "Europe/Berlin" and list(live.means(plant)) == ["grid_kw"]


def test_a_post_for_many_sites_is_whole_though_some_of_its_samples_are_old(live):
    pool, days = Pool(live.desk, "abcd"), {"a": "2026-07-09", "b": DAY, "c": "2026-07-12", "d": DAY}
    samples = [(at("00:00", day), f"{site}/grid_kw", ord(site)) for site, day in days.items()]
    assert live.send(pool.id, samples)["stored"] == 4
    assert [live.means(pool.plants[site], day=day)["grid_kw"][0] for site, day in days.items()] == [*b"abcd"]


def test_a_portfolios_readings_are_its_members(live):
    pool = Pool(live.desk)
    live.send(pool.id, [(at("00:00"), "a/grid_kw", 10), (at("00:00"), "a/battery/soc", 0.3)])
    live.send(pool.plants["b"], [(at("00:00"), "grid_kw", 5)])
    assert latest(live, pool.plants["a"])["battery.soc"] == 0.3 and latest(live, pool.id)["b/grid_kw"] == 5
    assert live.means(pool.id)["grid_kw"][0] == 15
    table = live.desk.get(f"/v1/plants/{pool.id}/readings/means", day=DAY, name="a/grid_kw", format="csv")
    assert list(rows_of(table)[0].items())[1:] == [("a/grid_kw", "10.0")]
    assert "'a/grid_kw'" in faults(live.post(pool.id, [(at("00:00"), "aa/grid_kw", 1)]))["readings[0].name"]
    ok(pool.change({"site": "b", "last_day": "2026-07-14"}))
    assert "had left" in faults(live.post(pool.id, [(at("00:00"), "b/grid_kw", 1)]))["readings[0].name"]


def upload(live, plant, content, **options):
    content = content.encode() if isinstance(content, str) else content
    return live.desk.post(f"/v1/plants/{plant}/readings", content=content, params=options)


def workbook(*rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


_WALL = at("00:00").replace(tzinfo=None)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (f"time,name,value\n{DAY}T00:00:00+02:00,grid_kw,1200.5\n{DAY}T00:00:07+02:00,battery.soc,0.4", {}),
        (f"time,grid_kw,battery/soc\n{DAY} 00:00,1200.5,\n{DAY} 00:00:07,,0.4", {}),
        ("Log\n\nDatum;Zeit;Grid (MW);Battery SOC (%)\n15.07.2026;00:00;1,2005;40\n15.07.2026;00:01;;40", {}),
        ("time,tag,value,unit\n1784066400,M1,1200500,W\n1784066407,battery.soc,40,%", {"map": "grid_kw=M1"}),
        ("time,grid_kw,battery.soc\n2026-07-14 22:00,1200.5,0.4", {"file_timezone": "UTC"}),
        (workbook(["time", "grid_kw", "battery.soc"], [_WALL, 1200.5, 0.4]), {}),
        (f"time,name,value\n{DAY} 00:00:07,grid_kw,1200.5\n{DAY} 00:00:07,battery.soc,0.4", {}),
        ("time,grid_kw,battery.soc\n46218.0,1200.5,0.9\n46218.000081,,0.4", {}),
    ],
    ids=["long", "wide", "german", "mapped", "utc", "workbook", "one moment", "serial dates"],
)
def test_a_table_gives_the_same_samples(live, content, options):
    receipt = ok(upload(live, plant := live.desk.plant(), content, **options), 201)
    assert not receipt["errors"] and live.means(plant)["grid_kw"][0] == 1200.5
    assert latest(live, plant)["battery.soc"] == 0.4


def test_a_table_names_the_lines_that_it_could_not_take(live):
    live.now, pool = at("12:00", "2026-10-25"), Pool(live.desk)
    rows = ["01:00,a,5,", "02:30,a,5,", "02:30+01:00,b,6,", "03:00,a,five,", "25:00,a,5,", "04:00,b,,7"]
    text = "\n".join(["time,site,grid_kw,Load (kWh)", *(f"2026-10-25 {row}" for row in rows)])
    receipt = ok(upload(live, pool.id, text), 201)
    assert [(each["code"], each["detail"][:6]) for each in receipt["errors"]] == [
        ("repeated_time", "line 3"),
        ("not_a_number", "line 5"),
        ("unreadable_time", "line 6"),
        ("wrong_sample_unit", "line 7"),
    ]
    assert receipt["stored"] == 2 and latest(live, pool.plants["b"])["grid_kw"] == 6
    assert "its start" in faults(upload(live, pool.id, text, stamps="end"))["file"]
    assert list(faults(upload(live, pool.id, text, cumulative="true"))) == ["cumulative"]


@pytest.mark.slow
def test_a_plants_key_opens_two_routes_of_one_plant_and_nothing_else(live):
    client, own, other = live.desk.client, live.desk.plant(), live.desk.plant()
    request = KeyRequest(tenant=live.desk.key.tenant, plant_id=own)
    owner, live.desk = live.desk, Desk(client, create_key(live.database, request=request))
    live.send(own, sample := [(at("11:00"), "grid_kw", 1)])
    absent = [refused(live.post(plant, sample), 404)["template"] for plant in (other, "0" * 36)]
    assert absent[0] == absent[1]
    assert live.desk.get(f"/v1/plants/{own}/setpoints").text == owner.get(f"/v1/plants/{own}/setpoints").text
    assert other in refused(live.desk.get(f"/v1/plants/{other}/setpoints"), 404)["detail"]
    opened = []
    for path, methods in ok(client.get("/openapi.json"))["paths"].items():
        for method in methods if path.startswith("/v1") else ():
            if live.desk.request(method, re.sub(r"\{\w+\}", own, path)).json().get("code") != "plant_key":
                opened.append(f"{method} {path}")
    assert opened == ["post /v1/plants/{id}/readings", "get /v1/plants/{id}/setpoints"]
    refused(live.desk.get("/metrics"), 403, "plant_key")
    fields = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', client.get("/sign-in").text))
    page = client.post("/sign-in", data=fields | {"key": live.desk.key.key}, follow_redirects=False)
    assert page.status_code == 403 and "only posts" in page.text and "session" not in str(page.cookies)
    client.cookies.clear()
    with pytest.raises(InputError, match="has no plant with this id"):
        create_key(live.database, request=KeyRequest(tenant=new_tenant(client).key.tenant, plant_id=own))


def test_a_full_register_is_refused_at_any_scale_but_a_large_power_is_not(live):
    plant = live.desk.plant()
    full = [2**32 - 1, 2**31 - 1, -(2**31), 429496729.5, 4294967.295, 4294967.5, 21474836.47]
    for name in ("grid_kw", "load_kw"):
        receipt = ok(live.post(plant, every(1, at("00:00"), name, [*full, 4_295_000])), 201)
        assert [each["code"] for each in receipt["errors"]] == ["no_value_code"] * len(full)
        assert latest(live, plant)[name] == 4_295_000


@pytest.mark.parametrize("written", ["2026-07-15T08:00:00.{}Z", "2026-07-15 08:00:00.{}", "1784073600{}"])
def test_a_table_counts_milliseconds(live, written):
    rows = [f"{written.format(ms)},{ms}" for ms in (100, 400, 900)]
    receipt = ok(upload(live, plant := live.desk.plant(), "\n".join(["time,grid_kw", *rows])), 201)
    assert (receipt["stored"], receipt["refused"], latest(live, plant)["grid_kw"]) == (3, 0, 900)


@pytest.mark.parametrize(
    ("usual", "value", "warns"),
    [(500, 65535, True), (500, -32768, True), (500, 5e5, True), (60_000, 65535, False), (2, 900, False)],
)
def test_a_power_that_leaps_is_stored_with_a_warning(live, usual, value, warns):
    live.send(plant := live.desk.plant(), every(1, at("10:00"), "load_kw", [1] * 5))
    live.send(plant, every(1, at("10:00"), "grid_kw", [usual] * 5))
    assert codes(live.send(plant, [(at("10:05"), "grid_kw", value)])) == ["readings_leap"] * warns
    assert latest(live, plant)["grid_kw"] == value
