import io
import json

import pytest
from openpyxl import load_workbook

from tests.api.desk import DAY, faults, in_window, meter, ok, rows_of, table

BERLIN = {"day": DAY, "timezone": "Europe/Berlin"}


def test_a_filled_in_template_is_a_forecast(idle):
    plant = idle.plant()
    template = idle.get(f"/v1/plants/{plant}/template", day=DAY, interval_minutes=60, format="xlsx")
    book, saved = load_workbook(io.BytesIO(template.content)), io.BytesIO()
    for hour in range(24):
        book.active.cell(hour + 2, 2, 1000 + hour)
    book.save(saved)
    form = {
        "announcement_id": idle.announcement(),
        "strategy": "paper",
        "options": '{"gap": 0.01}',
        "forecast": '{"initial_soc": {"battery": 0.3}}',
        "unit": "",
    }
    bid = ok(idle.post(f"/v1/plants/{plant}/forecasts", data=form, files={"file": saved.getvalue()}), 202)
    case = ok(idle.read(bid, "case"))
    assert case["forecast"]["series"]["load_kw"] == list(range(1000, 1024)) and bid["notes"]
    assert (bid["strategy"], case["options"]["gap"], case["forecast"]["initial_soc"]) == (
        "paper",
        0.01,
        {"battery": 0.3},
    )


def test_a_raw_file_takes_its_options_from_the_query(idle):
    path, content = f"/v1/plants/{idle.plant()}/forecasts", table(Demand=[1.5] * 24, Other=[2] * 24)
    query = {"announcement_id": idle.announcement(), "map": "load_kw=Demand", "unit": "MW"}
    bid = ok(idle.post(path, content=content, params=query), 202)
    assert ok(idle.read(bid, "case"))["forecast"]["series"]["load_kw"] == [1500] * 24
    assert "announcement_id" in faults(idle.post(path, content=content))
    assert "unti" in faults(idle.post(path, content=content, params=query | {"unti": "kW"}))
    assert "options" in faults(idle.post(path, content=content, params=query | {"options": "{"}))
    assert "file" in faults(idle.post(path, data=query, files={"file": b""}))
    assert "file" in faults(idle.post(path, content=b"x", headers={"content-type": "multipart/form-data"}))


@pytest.mark.slow
def test_an_award_and_a_meter_come_as_files(desk):
    bid = desk.solved()
    award = ok(desk.act(bid, "award", files={"file": table(awarded_kw=in_window(300, 100))}), 201)
    assert award["awarded_kw"] == in_window(300, 100)
    by_file = ok(desk.act(bid, "measurements", content=table(grid_kw=meter()["grid_kw"])), 201)
    # JSON is known by its content, as curl -d and a form both mislabel it.
    by_json = ok(desk.act(bid, "measurements", files={"file": json.dumps(meter()).encode()}), 201)
    assert by_file["intervals"] == by_json["intervals"] and by_file["net"] == "400.00" and by_file["notes"]


def test_curves_that_are_downloaded_are_read_back(desk):
    bid = desk.solved(desk.plant(name='=1+1"; 电站'))
    for format in ("csv", "xlsx"):
        for layout in ("long", "wide"):
            curve = desk.read(bid, "curve", format=format, layout=layout)
            assert curve.headers["content-disposition"].isascii()
            column = {"column": "bid_kw"} if layout == "long" else {}
            read = ok(desk.post("/v1/read", content=curve.content, params=BERLIN | column))
            assert (read["values"], read["unit"]) == (in_window(300, 300), "kW")
    assert not rows_of(desk.read(bid, "curve", format="csv", layout="wide"))[0]["plant"].startswith("=")


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_history_that_is_downloaded_is_read_back(idle, format):
    one, other = (f"/v1/plants/{idle.plant()}/history" for _ in range(2))
    columns = {"grid_kw": range(24), "forecast load_kw": [5] * 24, "measured load_kw": [6] * 24}
    assert ok(idle.post(one, files={"file": table(**columns)}), 201)["days_added"] == 1
    ok(idle.post(other, content=idle.get(one, format=format).content), 201)
    assert ok(idle.get(one)) == ok(idle.get(other))
    assert ok(idle.get(other))["items"][0]["measured"] == {"load_kw": [6] * 24}


def test_an_ambiguous_file_names_the_option_that_settles_it(idle):
    assert "column" in faults(
        idle.post("/v1/read", content=table(a_kw=[1] * 24, b_kw=[2] * 24), params=BERLIN)
    )
    assert faults(idle.post("/v1/read", content=b"a,b")).keys() == {"day", "timezone"}
