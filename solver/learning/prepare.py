"""A case completed from the plant's history, ready to bid."""

from collections.abc import Sequence

from solver.core.common_messages import followed_by
from solver.core.messages import Message, first_few
from solver.core.notices import Notice
from solver.day import Day, lay_out_day, with_forecast_from_now
from solver.learning.bands import fit
from solver.learning.calibration import not_calibrated, past_for_bands
from solver.learning.month_peaks import with_month_peaks
from solver.learning.past import read_past
from solver.learning.pooling import WELL_KNOWN
from solver.learning.scenarios import FEWEST_SCENARIOS, moved, scenario_days, scenarios_on
from solver.learning.weekdays import WEEKDAYS, as_on
from solver.schemas.case import MAX_SCENARIOS, Case, Options, with_options
from solver.schemas.history import HistoryDay
from solver.schemas.uncertainty import Uncertainty

DEFAULT_SCENARIOS = 30
_NAMED = 10


def needs_history(options: Options) -> bool:
    return options.coverage is not None or _needs_scenarios(options)


def _needs_scenarios(options: Options) -> bool:
    return options.strategy == "expected" and options.scenarios is None


def with_history(
    case: Case, history: Sequence[HistoryDay], *, scenario_count: int = DEFAULT_SCENARIOS
) -> tuple[Case, list[Notice]]:
    """The case with the month's peaks, scenarios for `expected`, and `coverage` as a new forecast and bands.

    Only days before the case's are read. Raises InputError, saying how many are needed, if they are too few.
    """
    case, remarks = with_month_peaks(case, history)
    notices = list(map(Notice.of, remarks))
    if not needs_history(case.options):
        return case, notices
    day = lay_out_day(case)
    # Both are laid on the forecast as given: past errors already hold its bias.
    if case.options.coverage is not None:
        case, more = _with_bands(day, history, case.options.coverage)
        notices += more
    if _needs_scenarios(case.options):
        scenarios, more = _scenarios(day, history, min(max(scenario_count, 1), MAX_SCENARIOS))
        case = case.model_copy(update={"options": case.options.model_copy(update={"scenarios": scenarios})})
        notices += [notice for notice in more if notice not in notices]
    return case, notices


def _with_bands(day: Day, history: Sequence[HistoryDay], coverage: float) -> tuple[Case, list[Notice]]:
    case, timeline = day.case, day.timeline
    past = past_for_bands(history, case.plant, coverage, timeline.day, timeline.interval_minutes)
    series, uncertainty, learned = {}, dict(case.plant.uncertainty), []
    for name, errors in past.errors.items():
        bands, forecast = fit(errors, coverage), day.series[name]
        low, middle, high = (
            moved(forecast, by_hour[timeline.clock_minutes // 60], errors.signed)
            for by_hour in (bands.low, bands.bias, bands.high)
        )
        series[name] = middle
        uncertainty[name] = Uncertainty(low=low.tolist(), high=high.tolist(), budget_hours=bands.budget_hours)
        source = Message("learned_from", "{series} from {days} days", series=name, days=len(errors.days))
        if bands.bias.any():
            source = Message(
                "forecast_corrected",
                "{source}, its forecast corrected by {bias:+z,.1f} on average",
                source=source,
                bias=float((middle - forecast).mean()),
            )
        learned.append(source)
    notice = Notice.of(
        Message(
            "calibrated",
            "Bands for {percent:g}% of values: {learned}.",
            percent=coverage * 100,
            learned=tuple(learned) if len(learned) <= _NAMED else first_few(learned),
        )
    )
    if day.has_state:
        case = with_forecast_from_now(case, series)
    else:
        corrected = case.forecast.series | {name: values.tolist() for name, values in series.items()}
        case = case.model_copy(update={"forecast": case.forecast.model_copy(update={"series": corrected})})
    return with_options(case, coverage=None, uncertainty=uncertainty), [
        notice,
        *past.notices,
        *not_calibrated(past, coverage),
    ]


def _scenarios(
    day: Day, history: Sequence[HistoryDay], count: int
) -> tuple[list[dict[str, list[float]]], list[Notice]]:
    past = read_past(
        history,
        day.case.plant,
        needed_days=FEWEST_SCENARIOS,
        purpose=Message("strategy_expected", "the strategy `expected`"),
        before=day.timeline.day,
        interval_minutes=day.timeline.interval_minutes,
    )
    days = scenario_days(past.errors, count, WELL_KNOWN if day.case.plant.sites else 1.0)
    detail = Message(
        "scenarios",
        "The scenarios carry the errors of {count} whole days, from {first_day} to {last_day}.",
        count=len(days),
        first_day=str(days[0]),
        last_day=str(days[-1]),
    )
    if past.lacking:
        unlearned = Message(
            "series_without_scenarios",
            "With fewer than {needed} days of history, {series} keep the forecast.",
            needed=FEWEST_SCENARIOS,
            series=first_few(list(past.lacking), _NAMED),
        )
        detail = followed_by(detail, unlearned)
    weekly = {name: as_on(errors, day.timeline.day) for name, errors in past.errors.items()}
    if names := [name for name, errors in weekly.items() if errors]:
        by_weekday = Message(
            "moved_to_weekday",
            "Those of {series} differ by weekday, and were moved to a {weekday}.",
            series=first_few(names, _NAMED),
            weekday=WEEKDAYS[day.timeline.day.weekday()],
        )
        detail = followed_by(detail, by_weekday)
    errors = {name: weekly[name] or found for name, found in past.errors.items()}
    notices = [Notice.of(detail), *past.notices]
    return scenarios_on(day, errors, days), notices
