"""The forecaster's error on measured days, beside plain rules and Chronos-2.

    python -m benchmarks.forecasts FOLDER CASE [--chronos PYTHON] [--only buildings|pv]

FOLDER has cambridge_2018_hourly.csv, cambridge_2019_hourly.csv and ucsd_2019_15min.csv. CASE is the case
whose sites name the buildings to add up. PYTHON is that of an environment with `chronos-forecasting`.

Each forecast is issued at 10:00 on the day before. An error is the mean absolute one over the mean reading.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from solver.core import Floats, InputError, Timeline
from solver.learning import forecast_day
from solver.schemas import OUTDOOR, Calendar, HistoryDay, Weather

GATE_HOUR = 10
BUILDINGS = ["b2", "b96", "b5", "b64", "b109", "b52", "b70", "b57", "b4", "b9", "b15", "b20"]
BUILDING_DAYS = [date(2019, 1, 15) + timedelta(days=12 * n) for n in range(30)]
PV_DAYS = [date(2019, 5, 1) + timedelta(days=4 * n) for n in range(62)]
"""The months before were used to choose the model."""
CONTEXT_DAYS = 42
WEATHER_FORECAST = "outdoor_forecast"


def read(paths: Sequence[Path], timezone: str) -> pd.DataFrame:
    table = pd.concat([pd.read_csv(path, index_col=0) for path in paths])
    table.index = pd.to_datetime(table.index, utc=True, format="ISO8601").tz_convert(timezone)
    return table.reindex(pd.date_range(table.index[0], table.index[-1], freq=table.index[1] - table.index[0]))


def gate(table: pd.DataFrame, day: date) -> pd.Timestamp:
    return pd.Timestamp(f"{day - timedelta(days=1)} {GATE_HOUR}:00", tz=table.index.tz)


def on_day(table: pd.DataFrame, day: date) -> pd.DataFrame:
    return table.loc[str(day) : str(day)]


def histories(table: pd.DataFrame, days: Sequence[date], minutes: int) -> Iterator[list[HistoryDay]]:
    """For each day, what was known at its gate."""

    def entry(day: date, rows: pd.DataFrame) -> HistoryDay:
        lists = {name: [None if v != v else v for v in rows[name].tolist()] for name in rows}
        forecast = {OUTDOOR: lists.pop(WEATHER_FORECAST)} if WEATHER_FORECAST in lists else {}
        return HistoryDay(day=day, interval_minutes=minutes, measured=lists, forecast=forecast)

    whole = [entry(day, rows) for day, rows in table.groupby(table.index.date)]
    for day in days:
        eve = day - timedelta(days=1)
        rows = on_day(table, eve).copy()
        rows.loc[rows.index >= gate(table, day), rows.columns != WEATHER_FORECAST] = np.nan
        yield [*(each for each in whole if each.day < eve), entry(eve, rows)]


def error(measured: Floats, forecast: Floats) -> float:
    known = np.isfinite(measured + forecast)
    return float(np.abs(measured - forecast)[known].mean() / measured[known].mean())


def held(measured: Floats, points: Floats) -> float:
    """The share of readings between the 10% and 90% points."""
    return float(((points[0] <= measured) & (measured <= points[2]))[np.isfinite(measured)].mean())


def cambridge(folder: Path, case: Path, buildings: Sequence[str] = BUILDINGS) -> pd.DataFrame:
    table = read([folder / f"cambridge_{year}_hourly.csv" for year in (2018, 2019)], "Europe/London")
    sites = [site["name"] for site in json.loads(case.read_text())["plant"]["sites"]]
    total = table[sites].sum(axis=1, min_count=len(sites))
    table = table[[*buildings, OUTDOOR]].assign(sum=total).loc["2018-07-01":]
    # The file's weather is observed. A forecast errs by 1.5 °C, and by much the same from hour to hour.
    errors = np.random.default_rng(0).standard_normal(len(table))
    for hour in range(1, len(errors)):
        errors[hour] = 0.9 * errors[hour - 1] + (1 - 0.9**2) ** 0.5 * errors[hour]
    return table.assign(**{WEATHER_FORECAST: table[OUTDOOR].interpolate() + 1.5 * errors})


def by_peakbid(
    table: pd.DataFrame, names: Sequence[str], calendar: Calendar
) -> tuple[dict[str, Floats], float]:
    """Each series' three points over all days, and the processor seconds. Every call fits afresh."""
    found: dict[str, list[Floats]] = {name: [] for name in names}
    seconds = 0.0
    for day, history in zip(BUILDING_DAYS, histories(table, BUILDING_DAYS, 60), strict=True):
        weather = Weather(outdoor_c=on_day(table, day)[WEATHER_FORECAST].tolist())
        for name in names:
            start = time.process_time()
            made = forecast_day(
                history, {name: "load"}, Timeline(day, "Europe/London", 60), calendar, weather
            )
            seconds += time.process_time() - start
            found[name].append(
                np.array([made.series[name].low, made.series[name].middle, made.series[name].high])
            )
    return {name: np.hstack(days) for name, days in found.items()}, seconds


def by_chronos(
    table: pd.DataFrame, names: Sequence[str], calendar: Calendar, python: str
) -> tuple[dict[str, Floats], float]:
    """The same, without the time that it takes to load the model."""
    tasks = []
    for day in BUILDING_DAYS:
        issued = gate(table, day)
        rows = table.loc[issued - pd.Timedelta(days=CONTEXT_DAYS) : on_day(table, day).index[-1]]
        known = rows.index < issued
        covariates = {
            "temperature": rows[OUTDOOR].where(known, rows[WEATHER_FORECAST]).tolist(),
            "day_off": [float(not calendar.is_working(each)) for each in rows.index.date],
        }
        steps = int((~known).sum())
        tasks += [
            {"target": rows[n][known].tolist(), "covariates": covariates, "steps": steps} for n in names
        ]
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "tasks.json"), Path(folder, "answers.json")
        asked.write_text(json.dumps(tasks))
        subprocess.run(
            [python, "-I", Path(__file__).with_name("forecasts_chronos.py"), asked, answered], check=True
        )
        answer = json.loads(answered.read_text())
    hours = [len(on_day(table, day)) for day in BUILDING_DAYS]
    return {
        name: np.hstack(
            [
                np.array(q)[:, -count:]
                for q, count in zip(answer["quantiles"][i :: len(names)], hours, strict=True)
            ]
        )
        for i, name in enumerate(names)
    }, answer["seconds"]


def buildings(folder: Path, case: Path, chronos: str | None) -> None:
    table, names, calendar = cambridge(folder, case), [*BUILDINGS, "sum"], Calendar(region="GB-ENG")
    measured = pd.concat([on_day(table, day) for day in BUILDING_DAYS])
    results = {"peakbid": by_peakbid(table, names, calendar)}
    if chronos:
        results["amazon/chronos-2"] = by_chronos(table, names, calendar, chronos)
    print("| forecaster | a building | the sum | band held: a building | the sum | seconds a forecast |")
    print("|---|--:|--:|--:|--:|--:|")
    week_ago = table.shift(7 * 24).loc[measured.index]
    errors = [error(measured[name].to_numpy(), week_ago[name].to_numpy()) for name in names]
    print(f"| the same hour last week | {np.mean(errors[:-1]):.2%} | {errors[-1]:.2%} | | | |")
    for label, (points, seconds) in results.items():
        errors = [error(measured[name].to_numpy(), points[name][1]) for name in names]
        bands = [held(measured[name].to_numpy(), points[name]) for name in names]
        print(
            f"| {label} | {np.mean(errors[:-1]):.2%} | {errors[-1]:.2%} | {np.mean(bands[:-1]):.1%} | "
            f"{bands[-1]:.1%} | {seconds / len(names) / len(BUILDING_DAYS):.3f} |"
        )


def plain_pv(working: pd.Series, day: date, issued: pd.Timestamp) -> dict[str, Floats]:
    """Each rule's forecast by the clock. A gap takes the latest earlier day's value."""
    week = working.loc[issued - pd.Timedelta(days=7) : on_day(working, day - timedelta(days=1)).index[-1]]
    known, clocks = week[week.index < issued], on_day(working, day).index.time
    return {
        "the day before, as known at the gate": known.groupby(known.index.time)
        .last()
        .reindex(clocks)
        .to_numpy(),
        "all of the day before": week.groupby(week.index.time).last().reindex(clocks).to_numpy(),
        "the mean of the last week": known.groupby(known.index.time).mean().reindex(clocks).to_numpy(),
    }


def pv(folder: Path) -> None:
    zone = "America/Los_Angeles"
    table = read([folder / "ucsd_2019_15min.csv"], zone).filter(like="pv_")
    # A day without output is an outage. It is not scored, and the plain rules are spared it.
    peaks = table.groupby(table.index.date).transform("max")
    working = table.clip(lower=0).where(peaks > 0.02 * table.quantile(0.99))
    rows: dict[str, list[Floats]] = {name: [] for name in table}
    labels: list[str] = []
    for day, history in zip(PV_DAYS, histories(table, PV_DAYS, 15), strict=True):
        for name in table:
            try:
                made = forecast_day(history, {name: "pv"}, Timeline(day, zone, 15), Calendar()).series[name]
            except InputError:
                continue
            plain = plain_pv(working[name], day, gate(table, day))
            labels = [*plain, "peakbid"]
            measured = on_day(working[name], day).to_numpy()
            rows[name].append(np.array([measured, made.low, made.high, *plain.values(), made.middle]))
    joined = (np.hstack(days) for days in rows.values() if days)
    plants = [kept for each in joined if (kept := each[:, np.isfinite(each).all(axis=0)]).size]
    errors = np.array([[error(plant[0], forecast) for forecast in plant[3:]] for plant in plants])
    print(f"| PV forecaster | error, mean of {len(plants)} plants | plants where peakbid's is smaller |")
    print("|---|--:|--:|")
    for label, column in zip(labels, errors.T, strict=True):
        beaten = "" if label == "peakbid" else (errors[:, -1] < column).sum()
        print(f"| {label} | {column.mean():.1%} | {beaten} |")
    lit = [plant[:, plant[-1] > 0.05 * plant[-1].max()] for plant in plants]
    print(f"\nBy daylight, the 80% band held {np.mean([held(p[0], p[[1, -1, 2]]) for p in lit]):.1%}.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("case", type=Path)
    parser.add_argument("--chronos", metavar="PYTHON")
    parser.add_argument("--only", choices=["buildings", "pv"])
    arguments = parser.parse_args()
    if arguments.only != "pv":
        buildings(arguments.folder, arguments.case, arguments.chronos)
        print()
    if arguments.only != "buildings":
        pv(arguments.folder)


if __name__ == "__main__":
    main()
