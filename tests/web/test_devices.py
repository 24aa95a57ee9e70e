"""Fleets, interruptible loads, buildings, ramps and demand charges, in forms and on a bid's page."""

import copy
import json

import pytest

from app.web import labels, messages
from app.web.words import Words
from solver.core import Fault
from solver.schemas.results import Ledger
from tests.web.browsing import visit
from tests.web.day import from_today, post_case, shop, with_two_sites
from tests.web.test_forms import forecast_form, new_plant, stored

BUSES = {"arrival": "18:00", "departure": "06:00", "energy_kwh": 100, "power_kw": 50, "count": 2}
EVENING = {"name": "evening", "price_per_kw": 7, "hours": [{"start": "17:00", "end": "21:00"}]}


def works(day=None):
    """The shop with one of each, small enough to work out by hand."""
    case = shop(day or from_today(1), strategy="deterministic")
    case["plant"]["grid"]["demand_charge_per_kw"] = 40
    case["plant"]["devices"][1:] = [
        {"type": "ev_fleet", "name": "bus", "power_kw": 100, "sessions": [BUSES]},
        {"type": "interruptible_load", "name": "line", "series": "line_kw", "max_minutes": 120},
        {"type": "building", "name": "hall", "series": "outdoor_c", "carrier": "cooling"}
        | {"resistance_c_per_kw": 0.05, "capacity_kwh_per_c": 100, "min_c": 23, "base_c": 25, "max_c": 27},
        {"type": "converter", "name": "chiller", "input": "electricity", "output": "cooling"}
        | {"efficiency": 4, "rated_kw": 400, "ramp_kw_per_hour": 150},
    ]
    case["announcement"]["max_bid_kw"] = 1000
    case["announcement"]["windows"][0]["price_per_kwh"] = 10
    case["forecast"]["series"] |= {"line_kw": [200] * 24, "outdoor_c": [30] * 24}
    case["forecast"]["peak_so_far_kw"] = 1100
    return copy.deepcopy(case)


def typed_series(case):
    series = case["forecast"]["series"].items()
    return {"interval_minutes": "60"} | {f"series.{n}": " ".join(map(str, v)) for n, v in series}


def forecast_of(client, page):
    return client.get(f"/v1{page.path}/case").json()["forecast"]


def again(client, page):
    return visit(client, next(link for link in page.links if "like=" in link))


def traces(page, name):
    return [trace for figure in page.figures for trace in figure["data"] if trace["name"] == name]


def test_every_line_of_a_ledger_has_a_name():
    assert list(labels.LEDGER) == list(Ledger.model_fields)


def test_a_fleet_a_timed_charge_and_hourly_limits_are_typed_in(idle_client):
    plant_id = new_plant(idle_client, works()["plant"])
    form = visit(idle_client, f"/plants/{plant_id}/edit")
    assert '<details class="more" open>\n  <summary>Contracted demand' not in form.html
    form = form.send(add="grid.timed_demand_charges").send(add="devices.1.sessions")
    assert '<details class="more" open>\n  <summary>Contracted demand' in form.html
    charge = {"name": "summer", "price_per_kw": "9", "months": "12，1 2", "hours.0.start": "16:00"}
    session = {"arrival": "０８：３０", "departure": "24:30", "energy_kwh": "20"}
    form = form.send(
        {f"grid.timed_demand_charges.0.{key}": text for key, text in charge.items()}
        | {f"devices.1.sessions.1.{key}": text for key, text in session.items()}
        | {"devices.3.max_c": "30 " * 8 + "26 " * 16, "devices.4.efficiency": "400% " * 12 + "3 " * 12}
    )
    assert form.invalid == ["grid.timed_demand_charges.0.hours.0.end", "devices.1.sessions.1.departure"]
    assert "Devices › bus › Charging sessions › #2 › Departure" in form.text
    page = form.send(dict(zip(form.invalid, ("21:00", "12:00"), strict=True)))
    plant = stored(idle_client, plant_id)
    [charge] = plant["grid"]["timed_demand_charges"]
    assert (charge["months"], charge["hours"]) == ([12, 1, 2], [{"start": "16:00", "end": "21:00"}])
    assert plant["devices"][1]["sessions"][1]["arrival"] == "08:30"
    assert plant["devices"][4]["efficiency"] == [4] * 12 + [3] * 12
    for words in ("Vehicles: 3, with 220 kWh in all", "18:00 – 06:00 2 × 100 kWh, 50 kW", "00:00–08:00 30"):
        assert words in page.text
    assert "Shortest run 0 hours" in page.text
    assert "Heat gains" not in page.text


def test_a_building_needs_something_to_cool_it(idle_client):
    form = visit(idle_client, f"/plants/{new_plant(idle_client, works()['plant'])}/edit")
    assert "Devices › hall : needs cooling" in form.send(remove="devices.4").send().text


def test_a_plant_without_them_is_not_asked_for_peaks_sessions_or_states(idle_client):
    form = forecast_form(idle_client, shop(from_today(1)))
    assert not any(words in form.text for words in ("peak so far", "sessions", "How devices start"))


@pytest.mark.slow
def test_a_bid_takes_the_peak_the_states_and_the_sessions_and_offers_them_again(idle_client):
    case = works()
    form = forecast_form(idle_client, case).send(typed_series(case), add="sessions.bus")
    assert "devices.hall.efficiency" not in form.forms[-1][1]
    typed = {
        "peak_so_far_kw": "1234",
        "devices.hall.initial_c": "26",
        "devices.chiller.initially_running": "True",
    }
    typed |= {f"sessions.bus.0.{key}": str(value) for key, value in BUSES.items()}
    assert form.send(typed | {"devices.hall.min_c": "26"}).invalid == ["devices.hall.base_c"]
    assert form.send(typed | {"sessions.bus.0.count": "1.5"}).invalid == ["sessions.bus.0.count"]
    page = form.send(typed)
    given = forecast_of(idle_client, page)
    assert (given["peak_so_far_kw"], given["sessions"]) == (1234, {"bus": [BUSES]})
    states = {key: {f: v for f, v in own.items() if v is not None} for key, own in given["devices"].items()}
    assert states == {"hall": {"initial_c": 26}, "chiller": {"initially_running": True}}
    for words in ("The month's peak so far 1,234 kW", "Indoors at the start 26 °C", "bus Vehicles: 2"):
        assert words in page.text
    form = again(idle_client, page)
    assert "Charging sessions › bus," in form.text
    assert forecast_of(idle_client, form.send()) == given

    other = idle_client.post("/v1/announcements", json=works(from_today(2))["announcement"]).json()["id"]
    moved = form.send({"announcement_id": other})
    assert (moved.value("peak_so_far_kw"), "sessions.bus" in moved.forms[-1][1]) == ("", False)
    back = moved.send({"announcement_id": form.value("announcement_id")})
    assert forecast_of(idle_client, back.send()) == given


def test_a_day_without_vehicles_is_not_an_ordinary_day(idle_client):
    case = works()
    case["forecast"]["sessions"] = {"bus": []}
    form = again(idle_client, visit(idle_client, f"/bids/{post_case(idle_client, case, wait=0)['id']}"))
    assert forecast_of(idle_client, form.send())["sessions"] == {"bus": []}
    both = form.send(add="sessions.bus").send({f"sessions.bus.0.{k}": str(v) for k, v in BUSES.items()})
    assert both.invalid == ["no_vehicles.bus"]


@pytest.mark.parametrize(
    ("timed", "given", "sent"),
    [
        ([], {"grid": 900}, 900),
        ([EVENING], 900, {"grid": 900}),
        ([EVENING], {"evening": 800}, {"evening": 800}),
    ],
)
def test_each_demand_charge_has_its_box_however_its_peak_was_given(idle_client, timed, given, sent):
    case = works()
    case["plant"]["grid"]["timed_demand_charges"], case["forecast"]["peak_so_far_kw"] = timed, given
    page = visit(idle_client, f"/bids/{post_case(idle_client, case, wait=0)['id']}")
    assert "00 kW" in page.text.partition("What was given for this day")[2][:80]
    assert forecast_of(idle_client, again(idle_client, page).send())["peak_so_far_kw"] == sent


@pytest.mark.slow
def test_a_bids_page_shows_the_peaks_and_each_devices_plan(client):
    case = works()
    case["plant"]["grid"]["timed_demand_charges"] = [EVENING]
    case["forecast"]["peak_so_far_kw"] = {"grid": 1100, "evening": 1500}
    case["forecast"]["devices"] = {"hall": {"max_c": [28] * 12 + [26] * 12}}
    bid = post_case(client, case)
    page, result = visit(client, f"/bids/{bid['id']}"), bid["result"]
    peak = result["demand_peaks"][0]["peak_kw"]
    assert peak > 1200
    assert f"Grid connection 1,100.0 {peak:,.1f} 40 {40 * (peak - 1100):,.2f} evening 1,500.0" in page.text
    assert f"Demand charge −{40 * (peak - 1100):,.2f}" in page.text
    assert "Storage wear" not in page.text
    [whole], [evening] = (traces(page, f"Free of demand charge{name}") for name in ("", ": evening"))
    assert (whole["x"][0], whole["x"][-2], whole["y"][0]) == (0, 24, 1100)
    assert (evening["x"][0], evening["x"][-2], evening["y"][0]) == (17, 21, 1500)

    assert traces(page, "Highest temperature")[0]["y"][1:] == [28] * 12 + [26] * 12
    assert traces(page, "Indoors")[0]["y"] == result["dispatch"]["hall"]["indoor_c"]
    assert traces(page, "If charged on arrival")[0]["y"][1:-1] == [0] * 18 + [100, 100] + [0] * 4
    assert "bus: charging 200 kWh on this day" in page.text
    assert "Stopped at 18:00–20:00, for 400 kWh." in page.text
    assert traces(page, "Range")[0]["y"][1:-1] == result["dispatch"]["chiller"]["output_high_kw"]
    assert "session_" not in json.dumps(page.figures)


@pytest.mark.slow
def test_each_site_has_its_own_free_level(client):
    case = shop(from_today(1), strategy="deterministic")
    case["plant"]["grid"]["demand_charge_per_kw"] = 40
    case["forecast"]["peak_so_far_kw"] = {"north": 1100, "南区": 1300}
    page = visit(client, f"/bids/{post_case(client, with_two_sites(case))['id']}")
    assert [trace["y"][0] for trace in traces(page, "Free of demand charge")] == [1100, 1300]
    assert "Free of demand charge" not in json.dumps(page.figures[0])


@pytest.mark.slow
def test_a_failed_bid_names_the_vehicle_or_the_limit_in_both_languages(client):
    case = works()
    case["forecast"]["sessions"] = {"bus": [BUSES | {"departure": "19:00"}]}
    address = f"/bids/{post_case(client, case)['id']}"
    assert "session 1 leaves at 19:00 100.0 kWh short" in visit(client, address).text
    case = works()
    case["plant"]["grid"]["import_limit_kw"] = 900
    assert "load_kw 1,000 kW; line_kw 200 kW" in visit(client, f"/bids/{post_case(client, case)['id']}").text
    assert "第 1 条充电记录在 19:00 离开" in visit(client, f"/language/zh?next={address}").text


def test_a_fault_that_no_form_can_take_names_its_session():
    fault = Fault(("forecast", "sessions", "Name", 2, "departure"), "is wrong")
    assert (
        messages.fault(Words("en"), fault) == "Forecast › Charging sessions › Name › #3 › Departure: is wrong"
    )
