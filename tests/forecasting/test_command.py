"""`peakbid forecast`, and the files that it reads."""

import json
import sys
from datetime import date, timedelta

import numpy as np
import pytest

from app.cli.main import main
from app.files import FileError, read_forecast, read_weather, write_table
from solver.core import Timeline, parse
from solver.schemas import Calendar, Plant
from tests.client.test_manual import blocks
from tests.forecasting.made import DAY, ZONE, history, office, sun
from tests.test_docs import run_commands

HOURS = np.arange(24)
PLANT = {
    "name": "Office",
    "timezone": ZONE,
    "currency": "CNY",
    "grid": {"price_per_kwh": 0.5},
    "devices": [
        {"type": "electric_load", "name": "load", "series": "load"},
        {"type": "pv", "name": "roof", "series": "pv_Roof"},
    ],
}


def table(columns, first=-21, last=2, format="csv"):
    """`columns` gives a day's values by header."""
    rows = []
    for day in (DAY + timedelta(days=n) for n in range(first, last + 1)):
        values = columns(day)
        starts = Timeline(day, ZONE, 60).starts
        rows += [{"time": t} | {k: float(v[i]) for k, v in values.items()} for i, t in enumerate(starts)]
    return write_table(rows, format)


def site(day):
    wobble = np.random.default_rng(day.toordinal()).uniform(0.99, 1.01, 24)
    event = day == DAY - timedelta(days=1)
    return {
        "measured load (MW)": office(day, HOURS) * wobble / (2000 if event else 1000),
        "forecast load": office(day, HOURS),
        "pv_Roof": sun(day, HOURS) * wobble,
        "grid_kw": (20 - sun(day, HOURS)) * wobble,
        "outdoor_c": 20 * wobble,
        "event": HOURS * 0 + event,
    }


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        when = ["--day", str(DAY), "--timezone", ZONE]
        monkeypatch.setattr(sys, "argv", ["peakbid", "forecast", *when, *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert (stopped.value.code or 0) == status, err
        return err if status else json.loads(out) if "--json" in arguments else out

    return run


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_every_column_but_the_weather_is_forecast(run, tmp_path, format):
    (tmp_path / f"past.{format}").write_bytes(table(site, format=format))
    printed = run(f"past.{format}", "--json", "-o", f"day.{format}")
    assert list(printed) == ["interval_minutes", "series", "quantiles", "notes"]
    assert list(printed["series"]) == ["measured load (MW)", "pv_Roof", "grid_kw"]
    assert list(printed["quantiles"]["grid_kw"]) == ["0.1", "0.5", "0.9"]
    assert printed["series"]["grid_kw"] == pytest.approx(20 - sun(DAY, HOURS), abs=1)
    for words in (
        "converted to kW",
        "with an event",
        "runs on into",
        "Not used: 'forecast load'",
        "outdoor_c is not",
    ):
        assert any(words in note for note in printed["notes"]), words
    saved = read_forecast((tmp_path / f"day.{format}").read_bytes(), plant=parse(Plant, PLANT), day=DAY).value
    assert saved.series["load"] == pytest.approx(office(DAY, HOURS), rel=0.03)
    assert saved.series["pv_Roof"] == printed["series"]["pv_Roof"]


@pytest.mark.slow
def test_the_read_options_choose_columns_and_the_interval(run, tmp_path):
    (tmp_path / "past.csv").write_bytes(table(site))
    printed = run("past.csv", "--json", "--column", "pv_Roof", "--interval-minutes", "15")
    assert {name: len(values) for name, values in printed["series"].items()} == {"pv_Roof": 96}
    printed = run("past.csv", "--json", "--map", "use=grid_kw", "--map", "use=pv_Roof", "--unit", "kW")
    assert printed["series"]["use"] == pytest.approx([20] * 24, abs=0.5)
    assert "200" in run("past.csv", "--region", "CN")


@pytest.mark.slow
def test_a_weather_files_earlier_days_are_past_forecasts(run, tmp_path):
    (tmp_path / "past.csv").write_bytes(table(site))
    for first, is_typical in ((-21, False), (0, True)):
        (tmp_path / "weather.csv").write_bytes(table(lambda _: {"outdoor_c": HOURS * 0 + 21}, first))
        notes = run("past.csv", "--json", "--weather", "weather.csv")["notes"]
        assert any("typical forecast error" in note for note in notes) == is_typical


def test_documents(run, tmp_path):
    days = [entry.model_dump(mode="json") | {"grid_kw": entry.measured["x"]} for entry in history(10)]
    (tmp_path / "past.json").write_text(json.dumps(days))
    (tmp_path / "weather.json").write_text(json.dumps({"outdoor_c": [20] * 24}))
    assert list(run("past.json", "--json", "--weather", "weather.json")["series"]) == ["x", "grid_kw"]


def test_faults_name_their_cause(run, tmp_path):
    (tmp_path / "short.csv").write_bytes(table(site, first=-4))
    (tmp_path / "old.csv").write_bytes(table(lambda _: {"outdoor_c": HOURS}, last=-1))
    assert "needs 7 days" in run("short.csv", status=2)
    assert "--region: 'Chna' is not" in run("short.csv", "--region", "Chna", status=2)
    assert "old.csv: has no values for 2025-06-18" in run("short.csv", "--weather", "old.csv", status=2)
    assert "only weather" in run("old.csv", status=2)


def test_a_weather_table_is_converted_and_short_gaps_are_bridged():
    def read(columns):
        return read_weather(table(lambda _: columns, 0, 0).replace(b"nan", b""), day=DAY, timezone=ZONE)

    found = read({"outdoor_c": HOURS * 0, "forecast temperature (°F)": np.where(HOURS == 5, np.nan, 68)})
    assert found.value.weather.outdoor_c == pytest.approx([20] * 24)
    assert any("interpolated for 05:00-06:00" in note for note in found.notes)
    with pytest.raises(FileError, match="no value for 00:00-06:00"):
        read({"outdoor_c": np.where(HOURS < 6, np.nan, 20)})
    with pytest.raises(FileError, match="must be in W/m²"):
        read({"GHI (kW/m2)": HOURS / 30})


@pytest.mark.slow
def test_the_manuals_example(tmp_path, monkeypatch, capsys):
    printed = run_commands("forecasts.md", "forecast", tmp_path, monkeypatch, capsys)
    assert "load_kw" in printed and "is not used" not in printed
    plant = parse(Plant, json.loads((tmp_path / "examples" / "from-history.json").read_text())["plant"])
    assert read_forecast((tmp_path / "day.csv").read_bytes(), plant=plant, day=date(2026, 7, 15)).value.series
    [calendar] = blocks("forecasts.md", "json")
    assert parse(Calendar, json.loads(calendar)).region == "CN"
