"""The files that `backtest` reads and writes."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, get_args

from pydantic import Field

from app import files
from app.cli.inputs import at_path, in_file, load_history, note
from app.services.backtests_options import OF_ONE_DAY
from app.services.history_days import day_faults
from solver.core import Document, Fault, InputError, Message, parse, raise_faults
from solver.schemas import Announcement, HistoryDay, Options, Plant
from solver.workflows.backtest import (
    BacktestRequest,
    BacktestResult,
    BacktestSetting,
    Plot,
    Table,
    check_setting,
    chosen_days,
    table_of,
)

_FLAGS = {"strategies": "strategy", "operations": "operation"}
_SETS = {"uncertainty", "coverage", "penalty_risk"}
_TABLES = {f"{table}.csv": table for table in get_args(Table)}
_PLOTS = {f"{plot}.png": plot for plot in get_args(Plot)}
_RESULT = "result.json"


class _Case(Document):
    plant: Plant = Field(description="The plant")
    announcement: Announcement = Field(description="The market's call for bids")
    forecast: dict[str, Any] | None = Field(
        None, description="Passed over, since each day's comes from the history"
    )
    weather: dict[str, Any] | None = Field(None, description="Passed over in the same way")
    options: Options = Field(Options(), description="How to bid")


def load_inputs(
    case_path: Path,
    history_path: Path,
    chosen: Mapping[str, Any],
    options: Mapping[str, Any],
    read_options: files.ReadOptions,
) -> tuple[BacktestSetting, list[HistoryDay], list[date]]:
    """`chosen` and `options` are flags by their field names, None where they were left out."""
    with in_file(case_path):
        case = parse(_Case, files.load_document(case_path))
    unused = [f"forecast.{key}" for key in case.forecast or {} if key not in ("series", "interval_minutes")]
    unused += [f"options.{key}" for key in OF_ONE_DAY if key != "strategy" and getattr(case.options, key)]
    unused += ["weather"] if case.weather else []
    if unused:
        note(f"{case_path.name}: not used, as they belong to one day: {', '.join(unused)}")
    flags = {key: value for key, value in options.items() if value is not None}
    # A flag that says how the set is made takes the place of however the case says it.
    stated = case.options.model_dump(exclude={*OF_ONE_DAY} | (_SETS if _SETS & flags.keys() else set()))
    fields = {key: value for key, value in chosen.items() if value is not None}
    try:
        request = parse(BacktestRequest, {**fields, "options": stated | flags})
    except InputError as error:
        raise InputError(map(_as_flag, error.faults)) from None
    setting, history = (
        BacktestSetting(case.plant, case.announcement, request),
        load_history(history_path, case.plant, read_options, source=request.source),
    )
    with in_file(history_path):
        raise_faults(day_faults(case.plant, history))
    try:
        days = chosen_days(setting, [entry.day for entry in history])
        check_setting(setting, max(history, key=lambda entry: entry.day))
    except InputError as error:
        raise InputError(_placed(fault, case_path, history_path, flags) for fault in error.faults) from None
    return setting, history, days


def _as_flag(fault: Fault) -> Fault:
    field = str(next(part for part in fault.location if part != "options"))
    return Fault((flag_of(field),), fault.message)


def flag_of(field: str) -> str:
    return f"--{_FLAGS.get(field, field).replace('_', '-')}"


def _placed(fault: Fault, case_path: Path, history_path: Path, flags: Mapping[str, Any]) -> Fault:
    if fault.location[0] == "history":
        return Fault((), at_path(history_path, fault.message))
    if fault.location[-1] in ("first_day", "last_day", "every_days", *flags):
        return _as_flag(fault)
    return Fault((), at_path(case_path, fault.sentence))


def prepare_folder(folder: Path, *inputs: Path) -> None:
    """Checked before the run, so that a slip in the name shows at once."""
    if folder.is_file() or folder.suffix.lower() in (".csv", ".xlsx", ".json"):
        raise InputError.at(
            ("--output",),
            Message(
                "output_folder", "{path} must be a folder, since several files are saved", path=str(folder)
            ),
        )
    for name in (*_TABLES, *_PLOTS, _RESULT):
        if (folder / name).resolve() in [path.resolve() for path in inputs]:
            raise InputError.at(
                ("--output",),
                Message(
                    "output_is_input",
                    "would overwrite the input {path}; choose another folder",
                    path=str(folder / name),
                ),
            )
    folder.mkdir(parents=True, exist_ok=True)


def save(result: BacktestResult, folder: Path) -> None:
    from app.reports.backtest_plots import plot

    (folder / _RESULT).write_bytes(result.model_dump_json(indent=2).encode())
    for name, table in _TABLES.items():
        columns, rows = table_of(result, table)
        (folder / name).write_bytes(files.write_table(rows, columns=columns))
    for name, which in _PLOTS.items():
        if result.days:
            (folder / name).write_bytes(plot(result, which, "png"))
        else:  # An earlier run's would pass for this one's.
            (folder / name).unlink(missing_ok=True)
    note(f"Saved {', '.join([*_TABLES, *(_PLOTS if result.days else ()), _RESULT])} in {folder}")
