"""Bids on measured days, from what was known at 10:00 on the day before.

    python -m benchmarks.real_days [campus] [buildings] [estate] [--workers N] [--every N] [--bids NAMES]

It reads ../shared, and measures money and risk. The estate also gives its time.
"""

import argparse
import json
import math
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.forecasts import BUILDINGS, WEATHER_FORECAST, cambridge, read
from solver.schemas import Announcement, HistoryDay, Options, Plant
from solver.workflows.backtest import (
    BacktestRequest,
    BacktestSetting,
    ReplayedDay,
    SkippedDay,
    history_for,
    replay,
    summarise,
)

SHARED = Path(__file__).parents[2] / "shared"
HISTORY = SHARED / "data/history"
VARIANTS = {
    "`robust`, risk 5%": Options(penalty_risk=0.05),
    "`robust`, risk 10%": Options(penalty_risk=0.1),
    "`robust`, risk 20%": Options(penalty_risk=0.2),
    "`expected`": Options(strategy="expected"),
    "`robust`, stated bands": Options(),
    "`deterministic`": Options(strategy="deterministic"),
}
ALL_YEAR = tuple(VARIANTS)[:4]
ON_BUILDINGS = ("`robust`, risk 10%", "`expected`")
ON_ESTATE = {"5": ALL_YEAR[0], "10": ALL_YEAR[1], "20": ALL_YEAR[2], "expected": ALL_YEAR[3]} | {
    "deterministic": "`deterministic`"
}
Outcome = ReplayedDay | SkippedDay


def days_of(measured: pd.DataFrame, forecast: pd.DataFrame) -> list[HistoryDay]:
    def columns(rows: pd.DataFrame) -> dict[str, list[float | None]]:
        return {name: [None if np.isnan(v) else v for v in rows[name].tolist()] for name in rows}

    return [
        HistoryDay(
            day=day, interval_minutes=60, measured=columns(rows), forecast=columns(forecast.loc[rows.index])
        )
        for day, rows in measured.groupby(measured.index.date)
    ]


@cache
def site(name: str) -> tuple[BacktestSetting, list[HistoryDay]]:
    asked = {"issued_at": "10:00", "forecaster": "learned"}
    if name == "campus":
        case = json.loads((SHARED / "cases/campus.json").read_text())
        measured = read([HISTORY / "stanford_2016_hourly.csv"], case["plant"]["timezone"])
        measured = measured[["electric_load_kw", "cooling_kw", "heat_kw"]]
        forecast = measured[[]]
    else:
        case = json.loads((SHARED / "cases/cambridge.json").read_text())
        names = [each["name"] for each in case["plant"]["sites"]] if name == "estate" else [name]
        if name != "estate":
            own = next(each for each in case["plant"].pop("sites") if each["name"] == name)
            case["plant"] |= {"grid": own["grid"], "devices": own["devices"]}
            case["announcement"]["min_bid_kw"] = 0  # The estate's minimum is more than most buildings have.
        years = cambridge(HISTORY, SHARED / "cases/cambridge.json", names)
        measured = years[[*names, "outdoor_c"]].rename(columns={each: f"{each}_kw" for each in names})
        forecast = years[[WEATHER_FORECAST]].rename(columns={WEATHER_FORECAST: "outdoor_c"})
        asked |= {"first_day": "2019-01-15", "every_days": 3}
    plant = Plant.model_validate(case["plant"])
    setting = BacktestSetting(
        plant, Announcement.model_validate(case["announcement"]), BacktestRequest(**asked)
    )
    return setting, days_of(measured, forecast)


def one_day(job: tuple[str, date, Sequence[str]]) -> Outcome:
    name, day, variants = job
    setting, history = site(name)
    return replay(setting, history_for(setting, history, day), day, [VARIANTS[each] for each in variants])


def timed_day(job: tuple[str, date, Sequence[str]]) -> tuple[Outcome, float]:
    site(job[0])
    start = time.process_time()
    return one_day(job), time.process_time() - start


def span(first: date, step: int) -> list[date]:
    days = (first + timedelta(days=n) for n in range(0, 366, step))
    return [day for day in days if day.year == first.year]


def rows(outcomes: Iterable[Outcome], variants: Sequence[str]) -> list[str]:
    """Each variant's share of hindsight's gain, and its penalties and pay, real and as stated."""
    kept = [
        day.model_copy(update={"runs": [*day.runs[: len(variants) + 1], day.runs[-1]]})
        for day in outcomes
        if isinstance(day, ReplayedDay)
    ]
    stating = [day for day in kept if all(run.penalty_probability is not None for run in day.runs[1:-1])]
    result, count = summarise(stating, "XXX"), len(stating)
    lines = []
    for name, row in zip(variants, result.summary[1:-1], strict=True):
        risk = VARIANTS[name].penalty_risk
        allowed = f"{risk + 2 * math.sqrt(risk * (1 - risk) / count):.1%}" if risk else ""
        lines.append(
            f"| {name} | {count} | {row.captured:.1%} | {row.penalised_days / count:.1%} | "
            f"{row.stated_penalised_days / count:.1%} | {allowed} | "
            f"{(row.income - row.penalty) / (row.stated_pay or math.nan):.2f} | {row.unserved_kwh:,.0f} |"
        )
    return lines


def left_out(outcomes: Iterable[Outcome]) -> dict[str, int]:
    """The days that the tables do not count, by cause."""
    return dict(
        Counter(
            day.code if isinstance(day, SkippedDay) else "no_outlook"
            for day in outcomes
            if isinstance(day, SkippedDay) or any(run.penalty_probability is None for run in day.runs[1:-1])
        )
    )


HEAD = (
    "| bid | days | share of hindsight's gain | days penalised | as stated | risk + 2 standard errors "
    "| pay over stated pay | unserved kWh |\n|---|--:|--:|--:|--:|--:|--:|--:|"
)


def campus(pool: ProcessPoolExecutor, every: int) -> None:
    sample = set(span(date(2016, 3, 2), 4))
    days = span(date(2016, 1, 1), 1)[::every]
    jobs = [("campus", day, tuple(VARIANTS) if day in sample else ALL_YEAR) for day in days]
    outcomes = list(pool.map(one_day, jobs))
    print("The campus, all of 2016", HEAD, *rows(outcomes, ALL_YEAR), sep="\n")
    print("Skipped:", left_out(outcomes))
    sampled = [day for day in outcomes if day.day in sample]
    print("\nEvery fourth day from 2 March", HEAD, *rows(sampled, tuple(VARIANTS)), sep="\n", flush=True)


def buildings(pool: ProcessPoolExecutor, every: int) -> None:
    days, everything = span(date(2019, 1, 15), 3)[::every], []
    print(
        "\nSingle buildings, against the market's baseline",
        "| building " + HEAD.replace("\n", "\n|---"),
        sep="\n",
    )
    for name in BUILDINGS[:10]:
        outcomes = list(pool.map(one_day, [(name, day, ON_BUILDINGS) for day in days], chunksize=10))
        print(*(f"| {name} {row}" for row in rows(outcomes, ON_BUILDINGS)), sep="\n", flush=True)
        everything += outcomes
    print(*(f"| all {row}" for row in rows(everything, ON_BUILDINGS)), sep="\n")
    print("Skipped:", left_out(everything))


def estate(pool: ProcessPoolExecutor, every: int, bids: Sequence[str]) -> None:
    variants, start = [ON_ESTATE[each] for each in bids], time.monotonic()
    jobs = [("estate", day, variants) for day in span(date(2019, 1, 15), 3)[::every]]
    # A worker keeps the ordinary days' meters, which neighbouring events share.
    outcomes, seconds = zip(*pool.map(timed_day, jobs, chunksize=min(10, len(jobs))), strict=True)
    print("\nThe 52 buildings in one bid", HEAD, *rows(outcomes, variants), sep="\n")
    without = [len(day.sites_left_out) for day in outcomes if isinstance(day, ReplayedDay)]
    print(
        "Skipped:", left_out(outcomes), f"Sites left out: {sum(without)}, on {np.count_nonzero(without)} days"
    )
    print(f"{time.monotonic() - start:.0f} s; {np.mean(seconds):.1f} processor seconds a day", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of campus, buildings and estate; all if left out")
    parser.add_argument("--bids", default="5,10,expected", help=f"for the estate, of {', '.join(ON_ESTATE)}")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--every", type=int, default=1, help="replay only every Nth of the days, for a quick look"
    )
    given = parser.parse_args()
    parts = {"campus": campus, "buildings": buildings, "estate": partial(estate, bids=given.bids.split(","))}
    with ProcessPoolExecutor(given.workers, mp_context=get_context("spawn")) as pool:
        for name in given.parts or parts:
            parts[name](pool, given.every)


if __name__ == "__main__":
    main()
