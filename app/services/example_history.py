"""A made-up business park near Shanghai: its weather, load and PV on any date.

Nothing here was measured. Each date has its own seed, so a day is the same in every history that holds it.
"""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from solver.core import Floats
from solver.schemas import IRRADIANCE, OUTDOOR, Calendar, HistoryDay, Weather

_SEED = 13
_HOURS = np.arange(24) + 0.5
_LATITUDE = np.radians(31.2)
_PV_KW = 900
_MEMORY_DAYS = 8
_NIGHT_KW = 1500
# fmt: off
_WORKING_KW = np.array([60, 20, 0, 0, 20, 90, 330, 820, 1380, 1640, 1720, 1660,
                        1480, 1580, 1680, 1660, 1600, 1520, 1380, 1150, 880, 600, 340, 160])
# fmt: on
_DRAWS = ("warmth", "cloud", "gusts", "activity", "surprise", "warmth_error", "cloud_error")


def made_up_history(first: date, last: date, calendar: Calendar) -> list[HistoryDay]:
    """Hourly. The meter is that of a plant whose battery rests."""
    days = []
    for day in (first + timedelta(days=n) for n in range((last - first).days + 1)):
        outdoor_c, ghi = _weather(day, _cloud(day), _drift(day, "warmth", 0.97))
        load_kw = _load_kw(day, outdoor_c, calendar).round()
        pv_kw = (_PV_KW * ghi / 1000 * (0.92 - 0.004 * (outdoor_c - 15))).round()
        measured = {"load_kw": load_kw, "pv_kw": pv_kw, OUTDOOR: outdoor_c, IRRADIANCE: ghi}
        days.append(
            HistoryDay(
                day=day,
                interval_minutes=60,
                forecast=made_up_weather(day).model_dump(),
                measured={name: values.tolist() for name, values in measured.items()},
                grid_kw=(load_kw - pv_kw).tolist(),
            )
        )
    return days


def made_up_weather(day: date) -> Weather:
    """As a forecast of the day before would have it: near, and blind to passing clouds."""
    cloud = _drift(day, "cloud", 0.93) * 0.85 + 0.45 * _drift(day, "cloud_error", 0.9)
    warmth = _drift(day, "warmth", 0.97) + 0.3 * _drift(day, "warmth_error", 0.9)
    outdoor_c, ghi = _weather(day, cloud, warmth)
    return Weather(outdoor_c=outdoor_c.tolist(), ghi_w_m2=ghi.tolist())


def _cloud(day: date) -> Floats:
    return _drift(day, "cloud", 0.93) + 0.35 * _drift(day, "gusts", 0.3)


def _weather(day: date, cloud: Floats, warmth: Floats) -> tuple[Floats, Floats]:
    year = 2 * np.pi * day.timetuple().tm_yday / 365
    tilt = -0.409 * np.cos(year + 0.17)
    turn = np.cos(np.pi * (_HOURS - 12) / 12)
    sun = np.maximum(np.sin(_LATITUDE) * np.sin(tilt) + np.cos(_LATITUDE) * np.cos(tilt) * turn, 0)
    clear = 0.15 + 0.85 / (1 + np.exp(1.6 * cloud - 0.8))
    swing = (1.5 + 3 * clear.mean()) * np.cos(np.pi * (_HOURS - 14.5) / 12)
    outdoor_c = 17.5 - 12 * np.cos(year - 0.45) + swing + 2.5 * warmth
    return outdoor_c.round(1) + 0.0, (1020 * sun**1.15 * clear).round()


def _load_kw(day: date, outdoor_c: Floats, calendar: Calendar) -> Floats:
    if calendar.is_working(day):
        open_share = 0.94 if day.weekday() == 4 else 1.0
    else:
        open_share = 0.2 if calendar.is_holiday(day) else 0.45 if day.weekday() == 5 else 0.33
    busy_kw = open_share * _WORKING_KW
    degrees = np.maximum(outdoor_c - 22, 0) + 0.45 * np.maximum(12 - outdoor_c, 0)
    usual_kw = _NIGHT_KW + busy_kw + degrees * (25 + 0.025 * busy_kw)
    # A slow drift with rare large jolts, and on a few days a tenant's test run or shutdown.
    surprise = _draws(day)["surprise"]
    jolt = 0.07 * np.sign(surprise[0]) * (abs(surprise[0]) > 1.9) * (abs(_HOURS - 15 - 3 * surprise[1]) < 3)
    load_kw: Floats = usual_kw * (1 + 0.035 * _drift(day, "activity", 0.94) + jolt)
    return load_kw


def _drift(day: date, name: str, kept: float) -> Floats:
    """Noise of unit variance, of which each hour keeps a share of the hour before, also over midnight."""
    days = (day - timedelta(days=back) for back in range(_MEMORY_DAYS, -1, -1))
    shocks = np.concatenate([_draws(each)[name] for each in days])
    weights = kept ** np.arange(24 * _MEMORY_DAYS + 1) * np.sqrt(1 - kept**2)
    return np.convolve(shocks, weights, "valid")


@lru_cache(maxsize=2 * _MEMORY_DAYS)
def _draws(day: date) -> dict[str, Floats]:
    # The legacy generator's stream is frozen, so the shipped files stay its output under any NumPy.
    random = np.random.RandomState([_SEED, day.toordinal()])
    draws = {name: random.standard_normal(24) for name in _DRAWS}
    return draws | {"activity": np.clip(random.standard_t(3, 24) / np.sqrt(3), -12, 12)}
