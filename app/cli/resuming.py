"""The case that a saved bid was solved from, to settle it with."""

from collections.abc import Sequence

from app.cli.case_files import CaseFiles, as_closed
from app.cli.inputs import in_file, load_history, note
from app.cli.saved_bid import LoadedBid, require_its_sessions
from solver.core import InputError, Message
from solver.learning import needs_history, with_history
from solver.schemas import BidResult, Case, HistoryDay, OpenCase


def resume(
    sources: CaseFiles, given: OpenCase, saved: LoadedBid, *, simulated: bool
) -> tuple[Case, Sequence[HistoryDay]]:
    """And the history, from which a `baseline_rule` takes the meter."""
    case, result = saved.case, saved.result
    if sources.flags.get("strategy") not in (None, result.strategy):
        message = Message(
            "other_strategy", "the saved bid's is {strategy}; leave it out", strategy=result.strategy
        )
        raise InputError.at(("--strategy",), message)
    if not saved.is_complete:
        shown: dict[str, object] = {"strategy": result.strategy}
        if result.guarantee:
            shown |= {"foresight": result.guarantee.foresight, "min_delivery": result.guarantee.min_delivery}
        case = case.model_copy(update={"options": case.options.model_copy(update=shown)})
        case = _with_peaks_shown(case, result)
        if sources.sessions:
            sessions = {"sessions": sources.with_sessions(given).forecast.sessions}
            case = case.model_copy(update={"forecast": case.forecast.model_copy(update=sessions)})
        if simulated:
            _require_what_was_learned(sources, given, saved)
            require_its_sessions(case, result)
    relearns = not saved.is_complete and needs_history(case.options) and as_closed(given) is not None
    reads_history = bool(sources.history and (relearns or case.announcement.baseline_rule))
    flags = {
        "--history": sources.history and not reads_history,
        "--coverage": sources.flags.get("coverage") and not (relearns and reads_history),
        "--penalty-risk": sources.flags.get("penalty_risk"),
        "--weather": sources.weather,
        "--sessions": sources.sessions and saved.is_complete,
        "--source": sources.source,
        "--forecaster": sources.ignore_series,
    }
    if unused := [flag for flag, is_given in flags.items() if is_given]:
        note(f"Not needed to settle a saved bid, and not used: {', '.join(unused)}")
    if not (sources.history and reads_history):
        return case, ()
    history = load_history(sources.history, given.plant, sources.table_options)
    with in_file(sources.history):
        return with_history(case, history)[0] if relearns else case, history


def _with_peaks_shown(case: Case, result: BidResult) -> Case:
    """The service took them from its history, and its bid shows what import they left free."""
    if not {"peak_from_history", "peak_expected"} & {notice.code for notice in result.warnings}:
        return case
    free = {"expected_peak_kw": {peak.name: peak.free_kw for peak in result.demand_peaks}}
    return case.model_copy(update={"forecast": case.forecast.model_copy(update=free)})


def _require_what_was_learned(sources: CaseFiles, given: OpenCase, saved: LoadedBid) -> None:
    """Release 0.1.0 did not save it with the bid, and the service keeps it apart."""
    options, codes = given.options, {notice.code for notice in saved.result.warnings}
    is_stated = as_closed(given) is not None and options.uncertainty is not None
    if is_stated or (sources.history and options.coverage and "calibrated" in codes):
        return
    if "calibrated" in codes:
        message = Message(
            "history_needed",
            "the bid's forecast and bands were learned, and simulating its day needs them; repeat the "
            "bid's --history and --coverage",
        )
        raise InputError.at(("--history",), message)
    if as_closed(given) is None or "risk_learned" in codes:
        message = Message(
            "case_needed",
            "the service completed this bid's case from the history, and simulating its day needs that "
            "case; save it from GET /v1/bids/{id}/case",
            id=saved.id,
        )
        raise InputError.at(("CASE",), message)
