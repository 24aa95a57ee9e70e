"""Forms keep every field and every keystroke, and put each fault at its field."""

import copy
from typing import Annotated, Literal

import pytest
from pydantic import Field

from app.web import labels
from app.web.forms.form import Form
from app.web.forms.spec import Spec, spec_of
from app.web.forms.submission import Submission
from app.web.forms.values import from_text, to_text
from app.web.words import Words
from solver.core.documents import Document
from solver.core.fields import Flag, Share
from solver.devices.pv import Pv
from solver.schemas.plant import Plant
from tests.web.browsing import visit
from tests.web.day import EXAMPLE, HOSTILE, PARK, from_today, shop, table, with_two_sites

RECORD = ("id", "revision", "created_at", "updated_at", "archived_at")


def full_plant():
    """Every type of device, with each optional field away from its default."""
    plant = copy.deepcopy(EXAMPLE["plant"])
    by_name = {device["name"]: device for device in plant["devices"]}
    by_name["turbine"] |= {"min_output_kw": 300.5, "start_cost": 1e-7, "initially_running": True}
    by_name["battery"] |= {"name": HOSTILE, "final_soc": 0.1 + 0.2, "cost_per_kwh": [0.02]}
    by_name["offices"] |= {"name": " 办公楼 ", "sale_price_per_kwh": [n / 7 for n in range(96)]}
    plant["devices"].append(
        {"type": "thermal_load", "name": "steam", "series": "a.b c", "carrier": "heat", "flexibility": 0.05}
    )
    by_name["turbine"] |= {
        "electric_efficiency": [0.3, 0.31] * 12,
        "ramp_kw_per_hour": 90,
        "min_up_hours": 30,
    }
    by_name["turbine"] |= {"min_down_hours": 0.5, "initial_state_hours": 0, "initial_output_kw": 400}
    by_name["battery"]["max_cycles_per_day"] = 1.5
    _base, line, bus, office, *_ = copy.deepcopy(PARK["plant"]["devices"])
    line |= {"share": 0.4, "max_stop_minutes": 90, "make_up_within_hours": 6, "max_starts": 0}
    stamped = {"arrival": "2026-07-13T08:00:00+08:00", "departure": "2026-07-13T09:10:00Z", "energy_kwh": 0}
    bus |= {"sessions": [*bus["sessions"], stamped], "owed_kwh": 0, "shift_price_per_kwh": 0.1}
    office |= {"max_c": [27, 28] * 12, "initial_c": -1, "gain_kw": [5] * 96, "discomfort_per_c_hour": 0}
    plant["devices"] += [line, bus, office, {"type": "ev_fleet", "name": "vans", "power_kw": 11}]
    hours = [{"start": "08:00", "end": "11:00"}, {"start": "17:00", "end": "24:00"}]
    timed = {"name": "冬", "price_per_kw": 9, "hours": hours, "working_days_only": True, "months": [12, 1]}
    plant["grid"] |= {"demand_charge_per_kw": 48, "contracted_demand_kw": 4000, "contract_tolerance": 0}
    plant["grid"] |= {"surcharge_factor": 3, "billing_day": 25, "timed_demand_charges": [timed]}
    plant["grid"] |= {"import_limit_kw": 0, "export_limit_kw": 1e9, "export_price_per_kwh": -0.5}
    plant["uncertainty"] |= {
        "a.b c": {"low": [1] * 96, "high": [2.5] * 96},
        "outdoor_c": {"deviation_abs": 2, "budget_hours": 0},
    }
    return plant | {"unserved_price_per_kwh": 33}


def stored(client, plant_id):
    return {k: v for k, v in client.get(f"/v1/plants/{plant_id}").json().items() if k not in RECORD}


def new_plant(client, plant):
    return client.post("/v1/plants", json=plant).raise_for_status().json()["id"]


@pytest.mark.parametrize("sites", [False, True])
def test_saving_a_plant_untouched_changes_nothing(idle_client, sites):
    plant = full_plant()
    assert {device["type"] for device in plant["devices"]} == spec_of(Plant)["devices"].variants.keys()
    if sites:
        site = {key: plant.pop(key) for key in ("grid", "gas", "devices")}
        plant["sites"] = [{"name": name, **site} for name in ("north", "南区")]
    plant_id = new_plant(idle_client, plant)
    before, form = stored(idle_client, plant_id), visit(idle_client, f"/plants/{plant_id}/edit")
    assert len(form.ids) == len(set(form.ids))
    page = form.send()
    assert (page.status, page.path) == (200, f"/plants/{plant_id}")
    assert "revision 2" in page.text
    assert "<script>alert" not in form.html + page.html
    assert stored(idle_client, plant_id) == before


@pytest.mark.slow
def test_rows_are_added_and_removed_without_losing_what_was_typed(idle_client):
    page = visit(idle_client, "/plants/new").send({"devices.9.power_kw": "12x"}, remove="devices.0")
    assert (page.status, page.value("devices.8.power_kw"), page.value("devices.0.name")) == (
        200,
        "12x",
        "hot_water",
    )
    page = page.send({"devices.new": "pv", "devices.8.power_kw": "１２"}, add="devices")
    page = page.send({"devices.9.name": "yard", "devices.9.series": "pv_kw"}, remove="uncertainty.0")
    page = page.send(add="sites").send({"sites.0.name": "north", "sites.0.devices.8.min_soc": "5%"})
    [site] = stored(idle_client, page.path.rpartition("/")[2])["sites"]
    assert (site["name"], site["gas"]["kwh_per_m3"], len(site["devices"])) == ("north", 9.7, 10)
    assert (site["devices"][8]["power_kw"], site["devices"][8]["min_soc"]) == (12, 0.05)
    assert site["devices"][9] == {"type": "pv", "name": "yard", "series": "pv_kw"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("timezone", "Asia/Shanghi", "write it like 'Asia/Shanghai'"),
        ("name", "", "Name : is required"),
        ("grid.price_per_kwh", "0,5", "write decimals with a point"),
        ("devices.7.capacity_kwh", "2,000", "no thousands separator"),
        ("devices.7.capacity_kwh", "0", "Devices › battery › Capacity : must be above 0"),
        ("devices.7.capacity_kwh", '"><b>', "is not a number"),
        ("devices.7.power_kw", "1e999", "must be a finite number"),
        ("devices.7.min_soc", "0.95", "must not be above “Highest level”, 0.9"),
        ("devices.7.max_soc", "90", "for 90% write 0.9"),
        ("devices.7.max_soc", "120%", "must be at most 100%"),
        ("grid.price_per_kwh", "\n" + "1\n" * 24, "value 1 is empty"),
        ("devices.0.sale_price_per_kwh", "1 " * 18 + "-1" + " 1" * 5, "18:00–19:00: must be greater than or"),
        ("grid.price_per_kwh", "1 2 3", "has 3 values; give one number, 24 by clock hour"),
        ("grid.price_per_kwh", "1 " * 23, "has 23 values"),
        ("grid.price_per_kwh", "1 200", "could be one number or several"),
        ("grid.price_per_kwh", "1\u00a0200\n" * 12, "could be one number or several"),
        ("grid.import_limit_kw", "1 200", "no thousands separator"),
        ("uncertainty.1.key", "load_kw", "stands twice"),
        ("uncertainty.3.deviation", "-1", "Uncertainty › pv_kw › Deviation"),
    ],
)
def test_a_fault_points_at_its_field_and_keeps_the_text(idle_client, name, typed, message):
    page = visit(idle_client, "/plants/new").send({"currency": "EUR", name: typed})
    assert (page.status, page.invalid) == (422, [name])
    assert (page.value(name), page.value("currency")) == (typed, "EUR")
    assert message in page.text
    assert f"#f-{name}" in page.links
    assert idle_client.get("/v1/plants").json()["items"] == []


def test_lists_that_no_one_forecast_could_fit_are_caught(idle_client):
    typed = {"grid.price_per_kwh": "1 " * 96, "devices.0.sale_price_per_kwh": "1 " * 48}
    assert "has 48 values, but another list has 96" in visit(idle_client, "/plants/new").send(typed).text


def test_a_list_that_looks_like_one_number_comes_back_as_it_was():
    assert from_text(Spec("profile"), to_text(Spec("profile"), [100.0, 200.0])) == [100, 200]


def test_an_edit_does_not_silently_replace_a_colleagues(idle_client):
    plant_id = new_plant(idle_client, shop()["plant"])
    mine = visit(idle_client, f"/plants/{plant_id}/edit")
    visit(idle_client, f"/plants/{plant_id}/edit").send({"name": "Theirs"})
    warned = mine.send(add="uncertainty").send(remove="uncertainty.1").send({"name": "Mine"})
    assert "Someone else saved" in warned.text
    assert stored(idle_client, plant_id)["name"] == "Theirs"
    warned.send()
    assert stored(idle_client, plant_id)["name"] == "Mine"


def test_a_new_device_needs_no_form_code():
    class Electrolyser(Document):
        type: Literal["electrolyser"]
        stack_rating_kw: float = Field(description="At the terminals")
        turndown: Share = 0.2
        warm: Flag = True

    class Yard(Document):
        devices: list[Annotated[Pv | Electrolyser, Field(discriminator="type")]]

    spec, _ = spec_of(Yard), Words("en")
    rating = spec["devices"].variants["electrolyser"]["stack_rating_kw"]
    assert [say(_, rating) for say in (labels.label, labels.unit, labels.hint)] == [
        "Stack rating",
        "kW",
        "At the terminals",
    ]
    posted = Submission({"devices": ["electrolyser"], "devices.0.stack_rating_kw": ["5"]})
    [device] = Yard.model_validate(Form.posted(spec, posted).document()).devices
    assert device == Electrolyser(type="electrolyser", stack_rating_kw=5, warm=False)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        (" 0.5 ", 0.5),
        ("1\r\n2\r\n3\r\n", [1, 2, 3]),
        ("1\t−2.5", [1, -2.5]),
        ("[1, 2]", [1, 2]),
        ("１， ２", [1, 2]),
        (",".join(["0.5"] * 24), [0.5] * 24),
    ],
)
def test_numbers_are_taken_as_they_are_pasted(typed, value):
    assert from_text(Spec("profile"), typed) == value


@pytest.mark.parametrize("typed", ["1,200", "0,5 0,6", "1,200\n" * 12, "nan", "1_000", "5%", "1 x"])
def test_numbers_that_could_be_misread_are_refused(typed):
    with pytest.raises(ValueError, match=r"decimals with a point|is not a number"):
        from_text(Spec("profile"), typed)


@pytest.mark.parametrize("typed", ["1\r\n2\r\n\r\n3", "1\n2\n \n3\n\n", "1\t2\t\t3", "1; 2; ; 3"])
def test_an_empty_cell_shifts_no_value(typed):
    with pytest.raises(ValueError, match="value 3 is empty"):
        from_text(Spec("numbers"), typed)
    assert from_text(Spec("numbers"), "1\t\r\n2\t\r\n\r\n") == [1, 2]


def test_a_deadline_after_the_day_of_delivery_is_refused(idle_client):
    form, typed = visit(idle_client, "/announcements/new"), {"day": "2027-07-02", "timezone": "Asia/Shanghai"}
    late = form.send(typed | {"closes_at": "2027-07-03T00:00"})
    assert (late.invalid, "is after the day of delivery" in late.text) == (["closes_at"], True)
    assert late.send({"closes_at": "2027-07-02T08:00"}).status == 200


def test_an_announcement_closes_by_its_own_clock_and_a_copy_keeps_its_terms(idle_client):
    new_plant(idle_client, shop(timezone="America/New_York")["plant"])
    form = visit(idle_client, "/announcements/new")
    assert (form.value("timezone"), form.value("day")) == (
        "America/New_York",
        str(from_today(1, "America/New_York")),
    )
    typed = {"day": "2027-07-02", "closes_at": "2027-07-01T16:00", "block_minutes": "60", "name": "Notice 7"}
    assert form.send(typed | {"timezone": ""}).invalid == ["timezone"]
    assert form.send({"windows.1.end": "07:00"}).invalid == ["windows.1.end"]
    form = form.send(typed, add="own_rule.bands").send({"own_rule.bands.0.slope": "1"})
    assert form.invalid == ["rule"]
    form = form.send({"rule": "own"})
    assert form.invalid == ["own_rule.threshold"]
    page = form.send({"own_rule.threshold": "50%"})
    copied = visit(idle_client, f"/announcements/new?copy={page.path.rpartition('/')[2]}").send()
    first, second = (idle_client.get(f"/v1{each.path}").json() for each in (page, copied))
    assert first["closes_at"] == "2027-07-01T16:00:00-04:00"
    assert (first["rule"]["threshold"], first["block_minutes"]) == (0.5, 60)
    assert {key for key in first if first[key] != second[key]} == {"id", "created_at"}
    preset = visit(idle_client, f"/announcements/new?copy={first['id']}").send({"rule": "sichuan"})
    assert idle_client.get(f"/v1{preset.path}").json()["rule"] == "sichuan"


@pytest.mark.parametrize(
    ("timezone", "closes_at"),
    [
        (None, "2026-07-14T16:00:00+08:00"),
        (None, "2026-07-14T16:00:30Z"),
        ("Europe/Rome", "2026-10-25T02:30:00+01:00"),
    ],
)
def test_a_copy_keeps_a_deadline_that_a_clock_alone_cannot_tell(idle_client, timezone, closes_at):
    terms = shop()["announcement"] | {"day": "2026-10-26", "timezone": timezone, "closes_at": closes_at}
    source = idle_client.post("/v1/announcements", json=terms).json()
    form = visit(idle_client, f"/announcements/new?copy={source['id']}")
    assert "datetime-local" not in form.html
    assert idle_client.get(f"/v1{form.send().path}").json()["closes_at"] == closes_at


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("windows.1.start", "08:07", "Windows › #2 › From : must be a multiple of 5 minutes"),
        ("windows.1.start", "00:00", "overlaps window #1"),
        ("windows.1.price_per_kwh", "1 2 3 4 5 6 7", "has 7 values"),
        ("windows.1.price_per_kwh", "1 200", "write 1200, or 1; 200"),
        ("block_minutes", "7", "must be a multiple of 5 minutes"),
        ("currency", "euro", "three letters"),
    ],
)
def test_an_announcement_that_no_bid_could_answer_is_caught_in_the_form(idle_client, name, typed, message):
    page = visit(idle_client, "/announcements/new").send({name: typed})
    assert (page.status, page.value(name)) == (422, typed)
    assert message in page.text
    assert idle_client.get("/v1/announcements").json()["items"] == []


def test_a_load_that_nothing_supplies_is_caught_in_the_form(idle_client):
    form = visit(idle_client, f"/plants/{new_plant(idle_client, shop()['plant'])}/edit")
    form = form.send({"devices.new": "thermal_load"}, add="devices")
    form = form.send({"devices.2.name": "ice rink", "devices.2.series": "c", "devices.2.carrier": "cooling"})
    assert "Devices › ice rink : needs cooling, which no device here makes" in form.text
    chiller = {"name": "chiller", "rated_kw": "9", "input": "heat", "output": "cooling", "efficiency": "90%"}
    form = form.send({"devices.new": "converter"}, add="devices")
    form = form.send({f"devices.3.{key}": text for key, text in chiller.items()})
    assert "needs cooling" in form.text
    page = form.send({"devices.3.input": "electricity"})
    assert stored(idle_client, page.path.rpartition("/")[2])["devices"][3]["efficiency"] == 0.9


def test_what_is_plainly_meant_is_accepted(idle_client):
    typed = {"currency": "eur ", "timezone": " europe/berlin "}
    page = visit(idle_client, "/plants/new").send(typed | {"name": "Mill ", "devices.0.series": "load_kw "})
    plant = stored(idle_client, page.path.rpartition("/")[2])
    assert [plant[key] for key in ("name", "currency", "timezone")] == ["Mill", "EUR", "Europe/Berlin"]
    assert plant["devices"][0]["series"] == "load_kw"
    times = {"windows.0.start": "01：00", "windows.0.end": "０２:３５ ", "windows.0.price_per_kwh": "1"}
    page = visit(idle_client, "/announcements/new").send(typed | times)
    window = idle_client.get(f"/v1{page.path}").json()["windows"][0]
    assert (window["start"], window["end"]) == ("01:00", "02:35")


def forecast_form(client, case):
    client.post("/v1/announcements", json=case["announcement"]).raise_for_status()
    return visit(client, f"/plants/{new_plant(client, case['plant'])}/bid")


@pytest.mark.slow
def test_a_file_is_shown_as_read_before_any_bid_is_made(idle_client):
    day = from_today(1)
    form = forecast_form(idle_client, with_two_sites(shop(day)))
    assert form.send(action="read").invalid == ["read.file"]
    page = form.send(
        file=table(
            day, {"Demand (MW)": [1.25] * 24, "Other (MW)": [2] * 24, "grid_price_per_kwh": [0.4] * 24}
        )
    )
    assert page.invalid == ["read.map"]
    assert "--map" not in page.text
    page = page.send({"read.map": "load_kw=Demand (MW)"}, action="read")
    assert "converted to kW" in page.text
    assert set(page.figures[0]["data"][0]["y"]) == {1250}
    assert idle_client.get("/v1/bids").json()["items"] == []

    other = idle_client.post("/v1/announcements", json=shop(from_today(2))["announcement"]).json()["id"]
    assert page.send({"announcement_id": other}).invalid == ["read.file"]
    assert page.send(action="drop").send({"announcement_id": other}).invalid == ["announcement_id"]
    assert page.send({"series.load_kw": "1 2 3"}).invalid == ["series.load_kw"]
    level = next(name for name in page.forms[-1][1] if name.startswith("initial_soc."))
    page = page.send({level: "40%", "options.gap": "1%"}, add="availability")
    page = page.send({"availability.0.device": "南区/battery", "availability.0.end": "06:00"})
    assert "Waiting for a free worker" in page.text
    assert "converted to kW" in page.text
    case = idle_client.get(f"/v1{page.path}/case").json()
    assert case["forecast"]["grid_price_per_kwh"] == {"north": [0.4] * 24, "南区": [0.4] * 24}
    assert (case["forecast"]["initial_soc"], case["options"]["gap"]) == ({"north/battery": 0.4}, 0.01)
    assert case["forecast"]["availability"] == [
        {"device": "南区/battery", "start": "00:00", "end": "06:00", "share": 0}
    ]

    again = visit(idle_client, next(link for link in page.links if "like=" in link)).send()
    assert again.path != page.path
    assert idle_client.get(f"/v1{again.path}/case").json() == case


def test_a_second_file_drops_the_first_ones_prices_but_not_what_was_typed(idle_client):
    day, load = from_today(1), {"load_kw": [900] * 24}
    form = forecast_form(idle_client, shop(day))
    page = form.send({"import_limit_kw": "2000"}, file=table(day, load | {"grid_price_per_kwh": [0.4] * 24}))
    assert page.value("grid_price_per_kwh").split() == ["0.4"] * 24
    page = page.send(file=table(day, load))
    assert (page.value("grid_price_per_kwh"), page.value("import_limit_kw")) == ("", "2000")


def test_a_first_bid_needs_no_file(idle_client):
    plant = visit(idle_client, "/plants/new").send()
    form = visit(idle_client, f"{plant.path}/bid")
    assert form.path == "/announcements/new"
    page = form.send().send(action="example").send()
    assert (
        idle_client.get(f"/v1{page.path}/case").json()["forecast"]["series"] == EXAMPLE["forecast"]["series"]
    )
