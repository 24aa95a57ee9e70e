"""Replaying a history through the strategies, day by day."""

from solver.workflows.backtest.days import BacktestSetting, check_setting, chosen_days, days_read, history_for
from solver.workflows.backtest.documents import (
    BacktestRequest,
    BacktestResult,
    Forecaster,
    Plot,
    PlotFormat,
    ReplayedDay,
    SkippedDay,
    Standing,
    Table,
)
from solver.workflows.backtest.replaying import replay
from solver.workflows.backtest.summary import daily_totals, label, summarise, table_of

__all__ = [
    "BacktestRequest",
    "BacktestResult",
    "BacktestSetting",
    "Forecaster",
    "Plot",
    "PlotFormat",
    "ReplayedDay",
    "SkippedDay",
    "Standing",
    "Table",
    "check_setting",
    "chosen_days",
    "daily_totals",
    "days_read",
    "history_for",
    "label",
    "replay",
    "summarise",
    "table_of",
]
