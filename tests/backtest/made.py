"""The desk's plant of tests/api/desk.py, with a history."""

from datetime import date, timedelta

from solver.core.timeline import Timeline
from solver.schemas.announcement import Announcement
from solver.schemas.history import HistoryDay
from solver.schemas.plant import Plant
from solver.workflows.backtest.days import BacktestSetting
from solver.workflows.backtest.documents import BacktestRequest
from tests.api.desk import ANNOUNCEMENT, PLANT

FIRST = date(2026, 3, 1)


def setting_of(plant=None, announcement=None, **request):
    return BacktestSetting(
        Plant.model_validate(PLANT | (plant or {})),
        Announcement.model_validate(ANNOUNCEMENT | (announcement or {})),
        BacktestRequest.model_validate({"strategies": ["deterministic"], **request}),
    )


def on(number):
    return FIRST + timedelta(days=number)


def entry(number, measured, forecast=None, minutes=60):
    """A number stands for a flat day."""
    count = len(Timeline(on(number), PLANT["timezone"], minutes))

    def series(values):
        return {} if values is None else {"load_kw": values if isinstance(values, list) else [values] * count}

    return HistoryDay(
        day=on(number), interval_minutes=minutes, measured=series(measured), forecast=series(forecast)
    )
