"""How much of the second half of a year the learned bands cover, refitted each day from earlier days alone.

    python -m benchmarks.coverage germany_2016_15min.csv [--coverage 0.9] [--every 1]

The file has the columns timestamp, load_forecast, load_measured, pv_forecast and pv_measured, in 15 minutes.
"""

import argparse
import csv
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from solver.core.documents import parse
from solver.day import lay_out_day
from solver.learning.prepare import with_history
from solver.schemas.case import Case
from solver.schemas.history import HistoryDay

SERIES = ("load", "pv")
PLANT = {
    "name": "Germany",
    "timezone": "Europe/Berlin",
    "currency": "EUR",
    "grid": {"price_per_kwh": 0.1},
    "devices": [
        {"type": "electric_load", "name": "load", "series": "load", "sale_price_per_kwh": 0.2},
        {"type": "pv", "name": "pv", "series": "pv"},
    ],
}


@dataclass
class Tally:
    values: int = 0
    below: int = 0
    above: int = 0
    width: float = 0.0
    forecast: float = 0.0
    days: int = 0
    days_inside: int = 0

    @property
    def coverage(self) -> float:
        return 1 - (self.below + self.above) / self.values


def read_history(path: Path) -> list[HistoryDay]:
    rows: dict[str, list[dict[str, str]]] = defaultdict(list)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            rows[row["timestamp"][:10]].append(row)

    def part(day: str, kind: str) -> dict[str, list[float | None]]:
        cells = {name: [row[f"{name}_{kind}"] for row in rows[day]] for name in SERIES}
        return {name: [float(cell) if cell else None for cell in column] for name, column in cells.items()}

    return [
        HistoryDay(
            day=date.fromisoformat(day),
            interval_minutes=15,
            forecast=part(day, "forecast"),
            measured=part(day, "measured"),
        )
        for day in rows
    ]


def replay(history: list[HistoryDay], coverage: float, every: int = 1) -> dict[str, Tally]:
    """Counts the values that have a measurement and a forecast above zero, so PV only by day."""
    tallies = {name: Tally() for name in SERIES}
    for entry in [entry for entry in history if entry.day.month >= 7][::every]:
        forecast = {name: [value or 0.0 for value in entry.forecast[name]] for name in SERIES}
        document = {
            "plant": PLANT,
            "announcement": {"day": entry.day, "windows": []},
            "forecast": {"interval_minutes": 15, "series": forecast},
            "options": {"coverage": coverage},
        }
        day = lay_out_day(with_history(parse(Case, document), history)[0])
        for name, band in day.bands.items():
            measured, tally = np.array(entry.measured[name], dtype=float), tallies[name]
            counted = np.isfinite(measured) & (np.array(forecast[name]) > 0)
            tally.values += int(counted.sum())
            tally.below += int((measured < band.low)[counted].sum())
            tally.above += int((measured > band.high)[counted].sum())
            tally.width += float((band.high - band.low)[counted].sum())
            tally.forecast += float(day.series[name][counted].sum())
            tally.days += 1
            tally.days_inside += day.contains(
                {**day.series, name: np.where(counted, measured, day.series[name])}
            )
    return tallies


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("history", type=Path)
    parser.add_argument("--coverage", type=float, nargs="+", default=[0.9])
    parser.add_argument("--every", type=int, default=1, help="replay every nth day")
    arguments = parser.parse_args()
    history = read_history(arguments.history)
    print("asked  series  values  covered   below   above  width/forecast  whole days inside")
    for coverage in arguments.coverage:
        for name, t in replay(history, coverage, arguments.every).items():
            print(
                f"{coverage:5.0%}  {name:6}  {t.values:6}  {t.coverage:7.1%}  {t.below / t.values:6.1%}  "
                f"{t.above / t.values:6.1%}  {t.width / t.forecast:14.1%}  {t.days_inside / t.days:17.0%}"
            )


if __name__ == "__main__":
    main()
