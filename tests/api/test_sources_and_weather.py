"""Forecasts by their source, and weather that no device uses, in a plant's history."""

import json

import pytest

from tests.api.desk import ANNOUNCEMENT, DAY, faults, meter, ok, rows_of, table
from tests.api.test_bids_from_history import ALONE, past_days, plant_with, solved

EARLY, LATE = "2026-07-14T06:00:00Z", "2026-07-14T09:00:00Z"


def issued(values, at=None):
    return {"issued_at": at, "series": {"load_kw": values}}


def add(desk, plant, minutes=60, **parts):
    return desk.post(
        f"/v1/plants/{plant}/history", {"days": [{"day": DAY, "interval_minutes": minutes, **parts}]}
    )


def stored(desk, plant):
    return ok(desk.get(f"/v1/plants/{plant}/history", first_day=DAY))["items"][0]


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def test_the_later_issue_wins_value_by_value_and_sources_never_mix(idle):
    plant = idle.plant()
    ok(add(idle, plant, forecast={"load_kw": [1] * 24}, forecasts={"a": issued([2, None] * 12, LATE)}), 201)
    older = add(idle, plant, 30, forecasts={"a": issued([3] * 48, EARLY), "b": issued([4] * 48)})
    assert codes(ok(older, 201)) == ["later_issue_kept"]
    day = stored(idle, plant)
    assert day["forecast"] == {"load_kw": [1] * 48}
    assert day["forecasts"] == {"a": issued([2, 2, 3, 3] * 12, LATE), "b": issued([4] * 48)}


def test_hindsight_neither_replaces_a_forecast_nor_is_scored(idle):
    plant, after = idle.plant(), "2026-07-15T00:01:00+02:00"
    ok(add(idle, plant, measured={"load_kw": [9] * 24}, forecasts={"a": issued([1] * 24, EARLY)}), 201)
    newer = add(idle, plant, forecasts={"a": issued([8] * 24, LATE), "b": issued([7, None] * 12)})
    assert codes(ok(newer, 201)) == ["issue_replaced"]
    late = add(idle, plant, forecasts=dict.fromkeys("abc", issued([9] * 24, after)))
    assert codes(ok(late, 201)) == ["issued_late"]
    assert stored(idle, plant)["forecasts"]["b"] == issued([7, None] * 12)
    scores = ok(idle.get(f"/v1/plants/{plant}/track-record", last_day=DAY))["forecasts"]
    assert [(each["source"], each["mean_error"]) for each in scores] == [("a", -1), ("b", -2)]
    assert codes(ok(add(idle, plant, forecasts={"c": issued([5, None] * 12, EARLY)}), 201)) == [
        "issue_replaced"
    ]
    assert stored(idle, plant)["forecasts"]["c"] == issued([5, None] * 12, EARLY)


@pytest.mark.parametrize("order", [1, -1])
def test_spare_weather_takes_the_interval_of_the_plants_readings(idle, order):
    plant = idle.plant()
    for minutes, parts in [(60, {"grid_kw": [5] * 24}), (15, {"measured": {"outdoor_c": [1, 3] * 48}})][
        ::order
    ]:
        ok(add(idle, plant, minutes, **parts), 201)
    day = stored(idle, plant)
    assert (day["interval_minutes"], day["grid_kw"], day["measured"]) == (
        60,
        [5] * 24,
        {"outdoor_c": [2] * 24},
    )


@pytest.mark.slow
def test_posted_series_are_never_filed_as_ours_nor_over_an_issue_from_before_the_day(desk):
    plant = desk.plant()
    ok(add(desk, plant, forecasts={"vendor": issued([900] * 24, EARLY)}), 201)
    for origin, sources in [
        ({"source": "peakbid", "issued_at": EARLY}, {"vendor", "peakbid (posted)"}),
        ({"source": "vendor", "issued_at": "2026-07-15T09:00:00Z"}, {"vendor"}),
    ]:
        bid = desk.solved(plant, **origin)
        ok(desk.act(bid, "submit"))
        settled = ok(desk.act(bid, "measurements", meter()), 201)
        filed = stored(desk, plant)["forecasts"]
        assert (filed.keys(), filed["vendor"]) == (sources, issued([900] * 24, EARLY))
    assert "issued_late" in codes(settled)


def test_forecasts_by_source_are_checked_and_counted(idle):
    plant = idle.plant()
    wrong = {"a": issued([1] * 23), "b": {"series": {"lod_kw": [1] * 24}}}
    assert set(faults(add(idle, plant, forecasts=wrong))) == {
        "days[0].forecasts.a.series.load_kw",
        "days[0].forecasts.b.series.lod_kw",
    }
    ok(add(idle, plant, forecasts={f"v{n}": issued([1] * 24) for n in range(10)}), 201)
    assert "at most 10" in faults(add(idle, plant, forecasts={"more": issued([1] * 24)}))["forecasts"]
    misfiled = add(idle, plant, forecasts={"v0": {"series": {"outdoor_c": [1] * 24}}})
    assert codes(ok(misfiled, 201)) == ["weather_under_source"]


@pytest.mark.slow
def test_a_table_goes_in_and_out_under_its_source_with_its_weather(idle):
    plant, copy = idle.plant(), idle.plant()
    columns = {"Power (kW)": 990, "load_kw_forecast": 1000, "outdoor_c": 21, "ghi_w_m2_forecast": 300}
    data = table(**{name: [value] * 24 for name, value in columns.items()})
    given = {"source": "风电 50%", "column": "Power"}
    ok(idle.post(f"/v1/plants/{plant}/history", files={"file": data}, data=given), 201)
    day = stored(idle, plant)
    assert (day["measured"], day["forecast"]) == ({"outdoor_c": [21] * 24}, {"ghi_w_m2": [300] * 24})
    assert day["forecasts"] == {"风电 50%": issued([1000] * 24)}
    path = f"/v1/plants/{plant}/history"
    assert rows_of(idle.get(path, format="csv"))[0]["forecast load_kw"] == ""
    out = idle.get(path, format="csv", source="风电 50%")
    ok(idle.post(f"/v1/plants/{copy}/history", content=out.content, params={"source": "风电 50%"}), 201)
    assert stored(idle, copy) == day
    assert "no forecast of 'other'" in faults(idle.get(path, format="csv", source="other"))["source"]
    assert "tables" in faults(idle.get(path, source="other"))["source"]


def test_a_calibration_judges_one_sources_forecasts(desk):
    plant = plant_with(
        desk, past_days(22, forecast={"load_kw": [1000] * 24}, forecasts={"low": issued([800] * 24)})
    )

    def bias(**source):
        return ok(desk.get(f"/v1/plants/{plant}/calibration", **source))["series"]["load_kw"]["hours"][0][
            "bias"
        ]

    assert (bias(), bias(source="low")) == pytest.approx((0, 0.25), abs=0.04)


@pytest.mark.slow
def test_a_settled_bid_files_a_vendors_forecast_as_issued_when_it_was_posted(desk):
    plant = desk.plant()
    ok(add(desk, plant, forecasts={"vendor": issued([900, 1000] * 12, "2026-07-15T00:00:00Z")}), 201)
    fields = {"announcement_id": desk.announcement(), "source": "vendor"}
    posted = desk.post(f"/v1/plants/{plant}/forecasts", content=table(load_kw=[1000] * 24), params=fields)
    bid = desk.ended(ok(posted, 202)["id"])
    ok(desk.act(bid, "submit"))
    readings = table(grid_kw=meter()["grid_kw"], outdoor_c=[18] * 24)
    warning = ok(desk.act(bid, "measurements", content=readings), 201)["warnings"][-1]
    assert (warning["code"], warning["params"]["count"]) == ("readings_replaced", 12)
    day = stored(desk, plant)
    assert (day["forecast"], day["measured"]) == ({}, {"outdoor_c": [18] * 24})
    assert day["forecasts"]["vendor"]["series"] == {"load_kw": [1000] * 24}
    assert day["forecasts"]["vendor"]["issued_at"][:10] == bid["created_at"][:10]
    only_weather = {"interval_minutes": 60, "series": {"outdoor_c": [18] * 24}}
    assert "give the meter" in faults(desk.act(bid, "measurements", only_weather))["grid_kw"]


@pytest.mark.slow
def test_a_bid_from_a_weather_file_files_its_forecast_and_the_weather(desk):
    plant = plant_with(desk, past_days(10))
    fields = {"announcement": json.dumps(ANNOUNCEMENT), "options": json.dumps(ALONE)}
    posted = desk.post(f"/v1/plants/{plant}/bids", files={"file": table(outdoor_c=[25] * 24)}, data=fields)
    bid = desk.ended(ok(posted, 202)["id"])
    assert "outdoor_c" in " ".join(bid["notes"])
    ok(desk.act(bid, "submit"))
    ok(desk.act(bid, "measurements", meter()), 201)
    day = stored(desk, plant)
    assert day["forecast"] == {"outdoor_c": [25] * 24}
    assert day["forecasts"] == {"peakbid": {k: bid["result"]["forecast"][k] for k in ("issued_at", "series")}}
    short = {"announcement": ANNOUNCEMENT, "weather": {"outdoor_c": [25] * 23}}
    assert list(faults(desk.post(f"/v1/plants/{plant}/bids", short))) == ["weather.outdoor_c"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"coverage": 0.8}, {"strategy": "expected"}])
def test_a_named_source_learns_in_its_job_from_its_own_errors(desk, options):
    plant = plant_with(desk, past_days(40, forecasts={"low": issued([800] * 24)}))
    bid = desk.solved(plant, series={"load_kw": [800] * 24}, source="low", options=options)
    learned = ok(desk.read(bid, "case"))["options"]
    loads = (
        learned["scenarios"][0]["load_kw"]
        if learned["scenarios"]
        else learned["uncertainty"]["load_kw"]["high"]
    )
    assert min(loads) > 900
    assert solved(desk, plant, options=options | ALONE)["result"]["forecast"]
