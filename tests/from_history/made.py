"""A works that draws 1,000 kW, with a battery of 500 kW. The market buys from 10:00 to 12:00 at 1.00 a kWh.

A bid b is penalised when less than 0.8 b is delivered, so when the load is over 1,500 - 0.8 b.
"""

from datetime import date, timedelta

import numpy as np

from solver.schemas import HistoryDay
from tests.api.desk import BATTERY, LOAD, PLANT, WINDOW

DAY = date(2026, 7, 15)
FLAT = [1000.0] * 24
PV = {"type": "pv", "name": "roof", "series": "pv_kw"}


def case_of(*, devices=(LOAD, BATTERY), series=None, announced=None, forecast=None, **options):
    series = {"load_kw": FLAT} if series is None else series
    return {
        "plant": PLANT | {"devices": list(devices), "uncertainty": {}},
        "announcement": {"day": str(DAY), "windows": [WINDOW], **(announced or {})},
        "forecast": {"interval_minutes": 60, "series": series, **(forecast or {})},
        "options": {"other_risks": [], **options},
    }


def back(days):
    return DAY - timedelta(days=days)


def erring(errors_kw, source=None):
    """Oldest first: a day for each error, which is one number or 24, over a forecast of 1,000 kW."""
    forecast = {"load_kw": FLAT}
    filed = {"forecasts": {source: {"series": forecast}}} if source else {"forecast": forecast}
    return [
        HistoryDay(
            day=back(len(errors_kw) - n),
            interval_minutes=60,
            measured={"load_kw": (np.array(FLAT) + kw).tolist()},
            **filed,
        )
        for n, kw in enumerate(errors_kw)
    ]


def metered(kw_by_days_back):
    return [
        HistoryDay(day=back(n), interval_minutes=60, grid_kw=[kw] * 24) for n, kw in kw_by_days_back.items()
    ]


def bids_of(result):
    return [interval.bid_kw for interval in result.intervals if interval.service]


def codes_of(result):
    return [notice.code for notice in result.warnings]
