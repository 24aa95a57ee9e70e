"""A file of charging sessions is shown as rows before any bid is made on it."""

from datetime import timedelta

import pytest

from tests.web.browsing import visit
from tests.web.day import from_today, table
from tests.web.test_devices import forecast_of, typed_series, works
from tests.web.test_forms import forecast_form

DAY = from_today(1)


def export(*days, header="arrival,departure,energy_kwh"):
    """A van on each of these days, which takes 10 kWh more than the one before."""
    rows = (f"{day} 08:00,{day} 12:00,{10 * n}" for n, day in enumerate(days, start=1))
    return "\n".join([header, *rows, ""]).encode()


def energies(client, page):
    return [session["energy_kwh"] for session in forecast_of(client, page)["sessions"]["bus"]]


def test_both_files_are_read_at_once_and_shown_before_the_bid(idle_client):
    case = works()
    form = forecast_form(idle_client, case)
    page = form.send(file=table(DAY, case["forecast"]["series"]), sessions=export(DAY, DAY))
    assert (page.status, page.value("sessions.bus.1.energy_kwh")) == (200, "20")
    assert "day.csv is kept" in page.text and "vehicles.csv is kept" in page.text
    assert idle_client.get("/v1/bids").json()["items"] == []
    bid = page.send({"sessions.bus.1.energy_kwh": "25"})
    assert energies(idle_client, bid) == [10, 25]
    assert "2, with 30.0 kWh. Sessions file: Values were then corrected by hand." in bid.text
    dropped = page.send(action="drop_sessions")
    assert "day.csv is kept" in dropped.text and "vehicles.csv" not in dropped.text


@pytest.mark.slow
def test_a_refused_file_stops_the_bid_until_its_columns_are_named(idle_client):
    case = works()
    form = forecast_form(idle_client, case)
    refused = form.send(typed_series(case), sessions=export(DAY, header="a,b,energy_kwh"))
    assert refused.status == refused.send().status == 422
    assert [name.partition(".")[0] for name in refused.invalid] == ["vehicles"]
    assert "vehicles.csv" in refused.send(language="zh").text
    read = refused.send({"vehicles.map": "arrival=a\ndeparture=b"})
    assert (read.status, read.path) == (200, form.path)
    assert energies(idle_client, read.send()) == [10]


def test_typed_rows_are_replaced_only_on_request(idle_client):
    form = forecast_form(idle_client, works()).send(add="sessions.bus")
    assert form.send(action="read_sessions").invalid == ["vehicles.file"]
    asked = form.send({"sessions.bus.0.energy_kwh": "77"}, sessions=export(DAY))
    assert (asked.invalid, asked.value("sessions.bus.0.energy_kwh")) == (["vehicles.file"], "77")
    assert asked.send(action="read_sessions").value("sessions.bus.0.energy_kwh") == "10"


def test_the_file_is_read_again_for_another_day_which_may_have_no_vehicles(idle_client):
    case = works()
    form = forecast_form(idle_client, case)
    other = idle_client.post("/v1/announcements", json=works(from_today(2))["announcement"]).json()["id"]
    page = form.send(typed_series(case), sessions=export(DAY, DAY + timedelta(2)))
    moved = page.send({"announcement_id": other})
    assert (moved.path, moved.value("no_vehicles.bus")) == (form.path, "on")
    assert energies(idle_client, moved.send()) == []


def test_a_second_file_leaves_nothing_of_the_first(idle_client):
    case = works()
    case["plant"]["devices"] += [{"type": "ev_fleet", "name": n, "power_kw": 100} for n in ("van", "car")]
    rows = f"fleet,arrival,departure,energy_kwh\nbus,{DAY} 08:00,12:00,11\n"
    first = f"{rows}van,{DAY} 08:00,12:00,99\ncar,{DAY + timedelta(1)} 08:00,12:00,5\n"
    page = forecast_form(idle_client, case).send(typed_series(case), sessions=first.encode())
    assert (page.value("sessions.van.0.energy_kwh"), page.value("no_vehicles.car")) == ("99", "on")
    bid = page.send(sessions=rows.encode()).send()
    assert list(forecast_of(idle_client, bid)["sessions"]) == ["bus"]


def test_a_bid_from_history_takes_the_file_too(idle_client):
    case = works()
    form = visit(idle_client, f"{forecast_form(idle_client, case).path}-from-history")
    past = {"load_kw": [1000] * 24, "line_kw": [200] * 24, "outdoor_c": [30] * 24}
    address = form.path.replace("bid-from-history", "history")
    assert visit(idle_client, address).send(file=table(from_today(-1), past)).status == 200
    page = form.send(typed_series(case), sessions=export(DAY))
    assert (page.path, "No bid has been made yet" in page.text) == (form.path, True)
    assert "Vehicles: 1, with 10 kWh in all" in page.send().text
