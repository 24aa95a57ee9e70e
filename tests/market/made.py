"""Small cases, and bids written by hand so that settlement is tested without the solver."""

from datetime import date

import numpy as np

from solver.core.documents import parse
from solver.core.timeline import Timeline
from solver.day import lay_out_day
from solver.schemas.case import Case
from solver.schemas.results import BidInterval, BidResult, Ledger, SolverReport
from solver.schemas.rule import PRESET_EDITION

LOAD = {"type": "electric_load", "name": "works", "series": "load_kw", "sale_price_per_kwh": 1.0}
BATTERY = {
    "type": "storage",
    "name": "battery",
    "carrier": "electricity",
    "capacity_kwh": 1000,
    "power_kw": 500,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "loss_per_hour": 0,
    "min_soc": 0,
    "max_soc": 1,
    "initial_soc": 0,
    "cost_per_kwh": 0.1,
}


def window(start="10:00", end="11:00", service="peak_shaving", **price):
    return {"service": service, "start": start, "end": end, **(price or {"price_per_kwh": 0.5})}


def case_document(
    *windows, minutes=60, day="2026-07-15", zone="Asia/Shanghai", currency="CNY", devices=(LOAD,), **announced
):
    count = len(Timeline(date.fromisoformat(day), zone, minutes))
    return {
        "plant": {
            "name": "Works",
            "timezone": zone,
            "currency": currency,
            "grid": {"price_per_kwh": 0.6},
            "devices": list(devices),
        },
        "announcement": {"day": day, "windows": list(windows or [window()]), **announced},
        "forecast": {"interval_minutes": minutes, "series": {"load_kw": [3000] * count}},
    }


def small_case(*windows, **more):
    return parse(Case, case_document(*windows, **more))


def hand_bid(case, bid_kw=1000.0, baseline_kw=3000.0):
    """Bids `bid_kw`, one number or one an interval, in every window."""
    terms = lay_out_day(case).terms
    bids = np.where(terms.sign != 0, bid_kw, 0.0)
    return BidResult(
        currency=case.plant.currency,
        interval_minutes=case.forecast.interval_minutes,
        strategy="deterministic",
        intervals=[
            BidInterval(
                start=start,
                service=terms.service(t),
                price_per_kwh=terms.price_per_kwh[t] if terms.sign[t] else None,
                baseline_kw=baseline_kw,
                bid_kw=bids[t],
                grid_kw=baseline_kw - terms.sign[t] * bids[t],
            )
            for t, start in enumerate(terms.timeline.starts)
        ],
        ledger=Ledger(sales=0, market=0, gas=0, electricity=0, load_compensation=0, storage=0, total=0),
        guarantee=None,
        worst_case=None,
        dispatch={},
        preset_edition=PRESET_EDITION,
        solver=SolverReport(gap=0, seconds=0, stopped="gap", iterations=[]),
        warnings=[],
    )


def readings(values, count=24, otherwise=3000.0):
    return [values.get(i, otherwise) for i in range(count)]
