"""The history of many sites can be read as it was written."""

import pytest

from app.cli.inputs import load_history
from app.files import ReadOptions
from app.files.writing import stream_history
from solver.schemas import HistoryDay, Plant
from tests.api.desk import DAY, LOAD


@pytest.mark.slow
def test_a_history_of_over_two_thousand_columns_is_read_back(tmp_path):
    names = [f"s{n}" for n in range(600)]
    sites = [
        {"name": name, "grid": {"price_per_kwh": 0.2}, "devices": [LOAD | {"series": f"{name}/load_kw"}]}
        for name in names
    ]
    plant = Plant.model_validate({"name": "Town", "timezone": "UTC", "currency": "EUR", "sites": sites})
    loads = {f"{name}/load_kw": [100.0 + n + t for t in range(24)] for n, name in enumerate(names)}
    meters = {name: {"grid_kw": loads[f"{name}/load_kw"]} for name in names}
    day = HistoryDay(day=DAY, interval_minutes=60, measured=loads, forecast=loads, sites=meters)
    written = b"".join(stream_history([day], plant, sites=names))
    assert written.partition(b"\n")[0].count(b",") > 2000
    (file := tmp_path / "history.csv").write_bytes(written)
    [read] = load_history(file, plant, ReadOptions())
    assert (read.measured, read.forecast, read.sites) == (day.measured, day.forecast, day.sites)
