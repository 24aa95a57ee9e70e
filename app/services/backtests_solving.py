"""One day of a backtest, in a solver process. The engine is imported only there."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from app.jobs.kinds import Context
from solver.schemas import Announcement, HistoryDay, Plant
from solver.workflows.backtest import BacktestRequest, BacktestSetting, ReplayedDay, SkippedDay

if TYPE_CHECKING:
    from app.db.base import Json

_STEERING_S = 300.0


def day_time_limit_s(request: BacktestRequest) -> float:
    """Past this a day is taken to hang: each bid and both bounds have a limit, and steering has none."""
    # A bid from history may take as long again to learn, and to work out the ordinary days' meter.
    solves, runs = 2 * len(request.strategies) + 2, len(request.strategies) * len(request.operations) + 1
    return solves * request.options.time_limit_s + runs * _STEERING_S


def replay_day(setting: BacktestSetting, history: list[HistoryDay], day: date) -> ReplayedDay | SkippedDay:
    from solver.workflows.backtest import replay

    return replay(setting, history, day)


def setting_of(payload: Json) -> BacktestSetting:
    return BacktestSetting(
        Plant.model_validate(payload["plant"]),
        Announcement.model_validate(payload["announcement"]),
        BacktestRequest.model_validate(payload["request"]),
    )


def run_day(payload: Json, _context: Context) -> Json:
    history = [HistoryDay.model_validate(readings) for readings in payload["history"]]
    return replay_day(setting_of(payload), history, date.fromisoformat(payload["day"])).model_dump(
        mode="json"
    )
