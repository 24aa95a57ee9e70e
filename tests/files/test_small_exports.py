"""The small files in exports/, which are shaped like those of real portals and loggers."""

import json
from datetime import date
from pathlib import Path

import pytest
from typer.testing import CliRunner

from app.cli.main import cli
from app.files import FileError
from tests.files.tables import read

FOLDER = Path(__file__).parent / "exports"
BERLIN, LONDON, AMSTERDAM, LOS_ANGELES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Amsterdam",
    "America/Los_Angeles",
)


def day_of(name, zone, day="2026-07-15", **options):
    return read((FOLDER / name).read_bytes(), date.fromisoformat(day), zone, **options)


@pytest.mark.parametrize(
    ("name", "zone", "options", "count", "total", "values_at"),
    [
        ("utc-hourly-in-utc-plus-1.csv", LONDON, {"stamps": "start"}, 24, 520, {0: 200, 17: 100}),
        ("weather-zone-in-preamble.csv", BERLIN, {}, 24, 486, {15: 30.5}),
        ("counter-resets-daily-hourly.csv", LONDON, {}, 23, 312, {22: 0, 23: None}),
        ("counter-resets-daily-hourly.csv", LONDON, {"cumulative": True}, 23, 312, {22: 0, 23: None}),
        ("short-second-register.csv", AMSTERDAM, {"unit": "Wh"}, 24, 14.1, {}),
        (
            "short-second-register.csv",
            AMSTERDAM,
            {"unit": "Wh", "site": "imp", "day": "2026-07-14"},
            24,
            14.1,
            {},
        ),
        ("step-changes-within-day.csv", BERLIN, {}, 96, 3840, dict.fromkeys(range(96), 40)),
        ("price-with-currency-column.csv", BERLIN, {"column": "Day-ahead Price"}, 24, 2.208, {0: 0.0805}),
        ("spring-hour-labelled-0200.csv", LOS_ANGELES, {"day": "2026-03-08"}, 23, 130, {}),
        ("hour-ranges-after-kl.csv", "Europe/Oslo", {"unit": "kW"}, 24, 153, {0: 1.5}),
        ("column-named-nd.csv", LONDON, {"column": "ND", "unit": "kW"}, 48, 294, {0: 8}),
        ("register-logged-by-day-only.csv", AMSTERDAM, {}, 10, 60, {7: None, 18: None}),
        ("green-button.xml", LOS_ANGELES, {}, 24, 141, {0: 1, 1: 8}),
        ("import-and-export-columns.csv", BERLIN, {}, 24, 2240, {17: -60}),
    ],
)
def test_a_day(name, zone, options, count, total, values_at):
    values = day_of(name, zone, **options).values
    known = [value for value in values if value is not None]
    assert (len(known), sum(known)) == (count, pytest.approx(total))
    assert {n: values[n] for n in values_at} == values_at


def test_whole_days_of_utc_may_be_the_ends_of_local_ones():
    with pytest.raises(FileError, match="--stamps"):
        day_of("utc-hourly-in-utc-plus-1.csv", LONDON)


def test_a_preamble_is_no_part_of_a_columns_name():
    assert any(
        "column 'temperature_2m (°C)'" in n for n in day_of("weather-zone-in-preamble.csv", BERLIN).notes
    )


def test_nem12_with_more_values_than_its_interval_allows():
    with pytest.raises(FileError, match=r"line 3 has 288 values.*15 minutes"):
        day_of("nem12-more-values-than-declared.csv", "Australia/Brisbane", "2026-06-10")


def command(*words):
    done = CliRunner().invoke(
        cli, [str(FOLDER / w) if (FOLDER / w).is_file() else w for w in (*words, "--json")]
    )
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "words",
    [
        ["import-and-export-columns.csv"],
        [
            "import-and-export-columns.csv",
            "--map",
            "grid_kw=grid_import_kw",
            "--map",
            "grid_kw=-grid_export_kw",
        ],
        ["tariff-columns-take-turns.csv"],
        ["tariff-columns-take-turns.csv", "--map", "grid_kw=Day (kWh)", "--map", "grid_kw=Night (kWh)"],
    ],
)
def test_a_settlement_counts_export_and_both_tariffs(words):
    assert float(command("settle", "exporter.json", *words)["net"]) == 30


def test_a_bid_takes_a_price_beside_a_column_of_currencies():
    flags = ["--forecast", "price-with-currency-column.csv", "--map", "grid_price_per_kwh=Day-ahead Price"]
    assert command("bid", "flat.json", *flags)["result"]["ledger"]["electricity"] == 220.8


def test_pv_slightly_below_zero_in_a_forecasts_file_is_zero_as_in_json(tmp_path):
    case = "pv-standby-at-night.json"
    series = json.loads((FOLDER / case).read_text())["forecast"]["series"]
    table = [series, *zip(*series.values(), strict=True)]
    (tmp_path / "forecast.csv").write_text("\n".join(",".join(map(str, row)) for row in table))
    result = command("bid", case, "--forecast", str(tmp_path / "forecast.csv"))["result"]
    assert result["ledger"]["electricity"] == 500
    assert "standby" in [warning["code"] for warning in result["warnings"]]


def test_a_bid_takes_the_days_export_price_from_a_forecasts_file():
    result = command("bid", "pv-plant.json", "--forecast", "export-price-of-the-day.csv")["result"]
    # 20 hours of 100 kW at 0.25, less two hours of 200 kW at 0.05; nothing is sold at -0.05.
    assert result["ledger"]["electricity"] == 480


def test_a_settlement_on_a_file_without_a_meter_warns(tmp_path):
    (tmp_path / "day.csv").write_text("load_kw\n" + "100\n" * 24)
    warnings = command("settle", "pv-plant.json", str(tmp_path / "day.csv"))["warnings"]
    assert "no_meter" in [warning["code"] for warning in warnings]
