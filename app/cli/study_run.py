"""A study's inputs, and its run with progress on standard error."""

import os
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from app.cli.case_files import CaseFiles
from app.cli.inputs import note
from app.resources import resource_folder
from solver.core import Fault, InputError, Message, parse
from solver.schemas import Case
from solver.workflows.study import Studied, StudyOptions


def options_of(**flags: Any) -> StudyOptions:
    """Lists come with commas."""
    given = {field: value for field, value in flags.items() if value is not None}
    for field in given.keys() & {"only", "errors", "budgets"}:
        words = given[field].replace(",", " ").split()
        try:
            given[field] = words if field == "only" else [float(word) for word in words]
        except ValueError:
            raise InputError.at(
                (f"--{field}",), Message("not_numbers", "must be numbers with commas between, as in 0,0.1")
            ) from None
    try:
        return parse(StudyOptions, given)
    except InputError as error:
        raise InputError(
            Fault((f"--{fault.location[0]}".replace("_", "-"),), fault.message) for fault in error.faults
        ) from None


def cases_of(path: Path | None) -> dict[str, Case]:
    paths = [path] if path else [resource_folder("examples") / f"{name}.json" for name in ("sunny", "cloudy")]
    cases = {each.stem: CaseFiles(each).closed_case() for each in paths}
    if any(case.options.coverage is not None for case in cases.values()):
        raise InputError.at(
            (),
            Message(
                "history_needed",
                "{path}: options.coverage needs a history; a study takes `uncertainty`",
                path=str(path),
            ),
        )
    if not path:
        note("These two days are reconstructions: the paper's plant, with made-up forecasts.")
    return cases


def make_folder(folder: Path) -> None:
    """Before the run, so that a slip in the name loses no work."""
    if folder.exists() and not folder.is_dir():
        raise InputError.at(
            ("--output",), Message("output_folder", "{path} is a file; name a folder", path=str(folder))
        )
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise InputError.at(
            ("--output",), Message("output_unwritable", "{path} cannot be written to", path=str(folder))
        )


def run(cases: dict[str, Case], options: StudyOptions) -> list[Studied]:
    from solver.workflows.study import study

    console, studied, told = Console(stderr=True), list[Studied](), set[str]()
    columns = (
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("", total=len(cases))

        def report(step: str, share: float) -> None:
            done, step = len(studied) + share, f"{list(cases)[len(studied)]}: {step}"
            progress.update(task, completed=done, description=step)
            if not console.is_terminal and step not in told:
                told.add(step)
                note(f"{done / len(cases):4.0%} {step}")

        for name, case in cases.items():
            studied.append(Studied(name, case, study(case, options, on_progress=report)))
    return studied
