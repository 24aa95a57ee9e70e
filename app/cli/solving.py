"""One bid, solved in this process, with progress on standard error."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from rich.console import Console

from app.cli.case_files import CaseFiles, as_closed
from app.cli.inputs import note
from solver.core import InputError, Message
from solver.learning import needs_history
from solver.schemas import BidResult, Case, HistoryDay, Iteration, OpenCase
from solver.workflows import bid, bid_from_history


def solve(sources: CaseFiles, given: OpenCase) -> tuple[Case, BidResult, Sequence[HistoryDay]]:
    """The case as the history completed it, its bid, and that history."""
    given = sources.with_sessions(given)
    if sources.history is None:
        case = _without_history(sources, given)
        with _progress(given) as report:
            return case, bid(case, on_progress=report), ()
    given, history = sources.to_learn_from(given)
    with _progress(given) as report, sources.placing_faults():
        made = bid_from_history(given, history, now=datetime.now(UTC), on_progress=report)
    return made.case, made.result, history


def _without_history(sources: CaseFiles, given: OpenCase) -> Case:
    case, options = as_closed(given), given.options
    if case is None and given.forecast.series:
        sources.closed_case()  # Raises, and names the series that are missing.
    reasons = (
        (case is None or sources.ignore_series, Message("missing_forecast", "a case without a forecast")),
        (options.penalty_risk, Message("penalty_risk", "a penalty risk")),
        (options.coverage, Message("coverage", "a coverage")),
        (needs_history(options), Message("expected_strategy", "the strategy `expected`")),
        (
            given.announcement.baseline_rule and options.baseline_kw is None,
            Message("a_baseline_rule", "the market's baseline"),
        ),
        (sources.weather or given.weather, Message("use_of_weather", "a use of the weather")),
        (sources.source, Message("use_of_source", "a use of the source")),
        (options.other_risks, Message("other_risks", "a comparison of risks")),
    )
    if asker := next((reason for applies, reason in reasons if applies), None):
        message = Message(
            "history_needed", "is required: {asker} rests on the plant's past days", asker=asker
        )
        raise InputError.at(("--history",), message)
    assert case is not None
    return case


@contextmanager
def _progress(case: OpenCase) -> Iterator[Callable[[Iteration], None]]:
    console = Console(stderr=True, highlight=False)
    opening = f"Solving the {case.options.strategy} bid for {case.announcement.day}"
    if not console.is_terminal:
        note(opening)
    with console.status(opening) as status:

        def report(step: Iteration) -> None:
            lower, upper = ("none yet" if end is None else f"{end:,.2f}" for end in (step.lower, step.upper))
            line = f"after {step.seconds:.1f} s, best {lower}, upper bound {upper}"
            if console.is_terminal:
                status.update(f"{opening}: {line}")
            else:
                note(f"  {line}")

        yield report
