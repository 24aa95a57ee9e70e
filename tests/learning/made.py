"""Histories whose errors are known."""

from datetime import date, timedelta

import numpy as np

from solver.core.documents import parse
from solver.core.timeline import Timeline
from solver.schemas.case import Case
from solver.schemas.history import HistoryDay
from tests.market.made import LOAD, case_document

DAY = date(2026, 7, 15)
ZONE = "Europe/Berlin"
PV = {"type": "pv", "name": "roof", "series": "pv_kw"}
SUN = np.maximum(0, 500 - 80 * np.abs(np.arange(24) - 12.0))


def case_with(*, day=DAY, minutes=60, pv=False, **options):
    document = case_document(day=str(day), zone=ZONE, minutes=minutes, devices=[LOAD, PV] if pv else [LOAD])
    if pv:
        document["forecast"]["series"]["pv_kw"] = np.repeat(SUN, 60 // minutes).tolist()
        document["plant"]["uncertainty"] = {"pv_kw": {"deviation": 0.15}}
    return parse(Case, {**document, "options": options})


def history_of(error, *, days=100, before=DAY, minutes=60, pv=False, seed=1):
    """Oldest first. `error(draw, hours)` is each interval's share by which the day exceeds its forecast."""
    draw, history = np.random.default_rng(seed), []
    for back in range(days, 0, -1):
        day = before - timedelta(days=back)
        hours = Timeline(day, ZONE, minutes).clock_minutes // 60
        forecast = {"load_kw": np.full(len(hours), 3000.0), **({"pv_kw": SUN[hours]} if pv else {})}
        share = 1 + error(draw, hours)
        history.append(
            HistoryDay(
                day=day,
                interval_minutes=minutes,
                forecast={name: values.tolist() for name, values in forecast.items()},
                measured={name: (values * share).tolist() for name, values in forecast.items()},
            )
        )
    return history


def noise(draw, hours):
    return draw.normal(0, 0.05, len(hours))


def spoiled(history, index, part, values, name="load_kw"):
    entry = history[index]
    history[index] = entry.model_copy(update={part: {**getattr(entry, part), name: values}})
