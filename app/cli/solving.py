"""One bid, solved in this process, with progress on standard error."""

from pathlib import Path

from rich.console import Console

from app.cli.inputs import in_file, load_history, note
from app.files import ReadOptions
from solver.core import InputError, Message, Notice
from solver.learning import needs_history, with_history
from solver.schemas import BidResult, Case, Iteration


def learn(case: Case, history_path: Path | None, read_options: ReadOptions) -> tuple[Case, list[Notice]]:
    if not needs_history(case.options):
        if history_path:
            raise InputError.at(
                ("--history",),
                Message("history_unused", "would go unused; add --coverage 0.9 or --strategy expected"),
            )
        return case, []
    if history_path is None:
        asker = (
            Message("expected_strategy", "the strategy `expected`")
            if case.options.coverage is None
            else Message("coverage", "a coverage")
        )
        raise InputError.at(
            ("--history",),
            Message(
                "history_needed",
                "is required: {asker} learns from past forecasts and measurements",
                asker=asker,
            ),
        )
    history = load_history(history_path, case.plant, read_options)
    with in_file(history_path):
        return with_history(case, history)


def solve(case: Case, notices: list[Notice]) -> BidResult:
    console = Console(stderr=True, highlight=False)
    opening = f"Solving the {case.options.strategy} bid for {case.announcement.day}"
    if not console.is_terminal:
        note(opening)
    with console.status(opening) as status:
        from solver.workflows import bid

        def report(step: Iteration) -> None:
            lower, upper = ("none yet" if end is None else f"{end:,.2f}" for end in (step.lower, step.upper))
            line = f"after {step.seconds:.1f} s, best {lower}, upper bound {upper}"
            if console.is_terminal:
                status.update(f"{opening}: {line}")
            else:
                note(f"  {line}")

        result = bid(case, on_progress=report)
    return result.model_copy(update={"warnings": [*notices, *result.warnings]})


def as_bid(case: Case, result: BidResult, history_path: Path | None, read_options: ReadOptions) -> Case:
    """The case with the options that a saved bid shows it was made with, whatever the case file says."""
    shown: dict[str, object] = {"strategy": result.strategy}
    if result.guarantee:
        shown |= {"foresight": result.guarantee.foresight, "min_delivery": result.guarantee.min_delivery}
    case = case.model_copy(update={"options": case.options.model_copy(update=shown)})
    return learn(case, history_path, read_options)[0] if history_path else case
