"""A month of measured charging sessions, bid on what the drivers stated and run on what they did.

    python -m benchmarks.charging [--site jpl] [--month 2019-10] [--workers N]

It reads ../shared, and measures money and energy, not time. Each interval is re-dispatched with what is known
by then: who has left, whose battery has turned out to be full, and for all others what they stated.
"""

import argparse
import csv
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from multiprocessing import get_context
from zoneinfo import ZoneInfo

import numpy as np

import solver
from benchmarks.engine_runs import EXAMPLES, Json, table
from solver.core.timeline import Timeline

SESSIONS = EXAMPLES.parent.parent / "shared" / "data" / "ev" / "acn_sessions.csv"
_ZONE, _MINUTES, _CHARGER_KW, _FLEET_KW = "America/Los_Angeles", 30, 7.0, 400.0
_WINDOW = {"service": "peak_shaving", "start": "08:00", "end": "11:00", "price_per_kwh": 0.5}
_UNSTATED = (10.0, timedelta(hours=4))
"""What is assumed of a driver who stated nothing."""
_STEP = timedelta(minutes=_MINUTES)


@dataclass(frozen=True)
class Visit:
    arrival: datetime
    departure: datetime
    kwh: float
    stated_departure: datetime
    stated_kwh: float

    def planned(self, now: datetime, given_kwh: float, margin: timedelta) -> Json:
        """From now on. It is to be ready `margin` early, or else as soon as it can be."""
        start, kwh = max(self.arrival, now), max(self.stated_kwh - given_kwh, 0)
        soonest = start + timedelta(hours=kwh / _CHARGER_KW, seconds=1)
        leaves = max(self.stated_departure - margin, soonest)
        return {
            "arrival": start.isoformat(),
            "departure": leaves.isoformat(),
            "energy_kwh": kwh,
            "power_kw": _CHARGER_KW,
        }

    def most_kwh(self, start: datetime, end: datetime) -> float:
        return _CHARGER_KW * max(
            (min(end, self.departure) - max(start, self.arrival)) / timedelta(hours=1), 0
        )


def visits(site: str, month: str) -> list[Visit]:
    found = []
    with SESSIONS.open(newline="") as file:
        for row in csv.DictReader(file):
            arrival = datetime.fromisoformat(row["arrival"]).astimezone(ZoneInfo(_ZONE))
            if row["site"] == site and f"{arrival:%Y-%m}" == month:
                stated = row["stated_departure"]
                leaves = datetime.fromisoformat(stated) if stated else arrival + _UNSTATED[1]
                asked = min(
                    float(row["requested_kwh"] or _UNSTATED[0]),
                    _CHARGER_KW * max((leaves - arrival).total_seconds(), 0) / 3600,
                )
                found.append(
                    Visit(
                        arrival,
                        datetime.fromisoformat(row["departure"]),
                        float(row["delivered_kwh"]),
                        leaves,
                        asked,
                    )
                )
    return sorted(found, key=lambda visit: visit.arrival)


def _case(day: date, sessions: list[Json], baseline_kw: list[float] | None) -> Json:
    fleet = {"type": "ev_fleet", "name": "cars", "power_kw": _FLEET_KW}
    return {
        "plant": {
            "name": "Car park",
            "timezone": _ZONE,
            "currency": "USD",
            "grid": {"price_per_kwh": 0.15},
            "devices": [fleet],
        },
        "announcement": {"day": str(day), "windows": [_WINDOW]},
        "forecast": {"interval_minutes": _MINUTES, "series": {}, "sessions": {"cars": sessions}},
        "options": {"baseline_kw": baseline_kw},
    }


def _on_arrival_kw(timeline: Timeline, day: list[Visit], wanted_kwh: list[float]) -> list[float]:
    so_far = [
        sum(min(kwh, visit.most_kwh(visit.arrival, edge)) for visit, kwh in zip(day, wanted_kwh, strict=True))
        for edge in timeline.edges
    ]
    return list((np.diff(so_far) / timeline.step_hours).tolist())


def replay(day: list[Visit], margin_hours: float, true_baseline: bool) -> list[float]:
    """The pay that was bid for, the income, the penalty, and the kWh taken and not delivered."""
    timeline, margin = Timeline(day[0].arrival.date(), _ZONE, _MINUTES), timedelta(hours=margin_hours)
    unsteered_kw = _on_arrival_kw(timeline, day, [visit.kwh for visit in day])
    sessions = [visit.planned(visit.arrival, 0, margin) for visit in day]
    case = _case(timeline.day, sessions, unsteered_kw if true_baseline else None)
    result, given, meter = solver.bid(case), np.zeros(len(day)), list[float]()
    for start in timeline.starts:
        wanting = [n for n, v in enumerate(day) if v.departure > start and given[n] < v.kwh - 1e-9]
        # One that takes more than its driver stated goes on at full power, as it would unsteered.
        steered = [n for n in wanting if given[n] < day[n].stated_kwh - 1e-6]
        ordered_kwh = dict.fromkeys(set(wanting) - set(steered), np.inf)
        if any(day[n].arrival < start + _STEP for n in steered):
            state = {
                "grid_kw": meter,
                "sessions": {"cars": [day[n].planned(start, given[n], margin) for n in steered]},
            }
            orders = solver.redispatch(case, result, state).dispatch["cars"]
            for number, n in enumerate(steered, start=1):
                ordered_kwh[n] = orders[f"session_{number}_kw"][0] * timeline.step_hours
        taken = {
            n: min(kwh, day[n].most_kwh(start, start + _STEP), day[n].kwh - given[n])
            for n, kwh in ordered_kwh.items()
        }
        given[list(taken)] += list(taken.values())
        meter.append(sum(taken.values()) / timeline.step_hours)
    settled = solver.settle(case, result, {"interval_minutes": _MINUTES, "grid_kw": meter})
    possible = np.array([min(visit.kwh, visit.most_kwh(visit.arrival, visit.departure)) for visit in day])
    later = [visit.most_kwh(timeline.edges[-1], visit.departure) for visit in day]
    missing = np.maximum(possible - given - later, 0)
    return [
        result.ledger.market,
        float(settled.income),
        float(settled.penalty),
        possible.sum(),
        missing.sum(),
        (missing > 0.5).sum(),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", default="jpl")
    parser.add_argument("--month", default="2019-10")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    month = visits(given.site, given.month)
    days = [list(each) for _, each in groupby(month, lambda visit: visit.arrival.date())]

    def row(pool: ProcessPoolExecutor, margin_hours: float, true_baseline: bool) -> list[object]:
        count = len(days)
        bid, income, penalty, kwh, missing, cars = np.sum(
            list(pool.map(replay, days, [margin_hours] * count, [true_baseline] * count)), axis=0
        )
        baseline = "what they really take on arrival" if true_baseline else "the stated sessions on arrival"
        money = (f"{amount:,.0f}" for amount in (bid, income, penalty))
        return [
            baseline,
            f"{margin_hours:g} h",
            *money,
            f"{missing:,.0f} of {kwh:,.0f} ({missing / kwh:.1%})",
            f"{cars:.0f}",
        ]

    with ProcessPoolExecutor(given.workers, get_context("spawn")) as pool:
        table(
            f"{len(month):,} sessions on {len(days)} days",
            [
                "baseline",
                "ready early by",
                "pay as bid",
                "income",
                "penalties",
                "kWh not delivered",
                "cars left short",
            ],
            (row(pool, *variant) for variant in ((0, False), (2, False), (2, True))),
        )


if __name__ == "__main__":
    main()
