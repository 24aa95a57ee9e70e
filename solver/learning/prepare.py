"""A case completed from the plant's history, ready to bid."""

from collections.abc import Sequence

from solver.core.notices import Notice
from solver.day import Day, lay_out_day
from solver.learning.bands import fit
from solver.learning.calibration import not_calibrated, past_for_bands
from solver.learning.past import read_past
from solver.learning.scenarios import FEWEST_DAYS, moved, scenario, scenario_days
from solver.learning.weekdays import as_on
from solver.schemas.case import MAX_SCENARIOS, Case, Options
from solver.schemas.history import HistoryDay
from solver.schemas.uncertainty import Uncertainty

DEFAULT_SCENARIOS = 30


def needs_history(options: Options) -> bool:
    return options.coverage is not None or _needs_scenarios(options)


def _needs_scenarios(options: Options) -> bool:
    return options.strategy == "expected" and options.scenarios is None


def with_history(
    case: Case, history: Sequence[HistoryDay], *, scenario_count: int = DEFAULT_SCENARIOS
) -> tuple[Case, list[Notice]]:
    """The case with `coverage` turned into a corrected forecast and bands, and scenarios for `expected`.

    Only days before the case's are read. Raises InputError, saying how many are needed, if they are too few.
    """
    if not needs_history(case.options):
        return case, []
    day, notices = lay_out_day(case), list[Notice]()
    # Both are laid on the forecast as given: past errors already hold its bias.
    if case.options.coverage is not None:
        case, notices = _with_bands(day, history, case.options.coverage)
    if _needs_scenarios(case.options):
        scenarios, more = _scenarios(day, history, min(max(scenario_count, 1), MAX_SCENARIOS))
        case = case.model_copy(update={"options": case.options.model_copy(update={"scenarios": scenarios})})
        notices += [notice for notice in more if notice not in notices]
    return case, notices


def _with_bands(day: Day, history: Sequence[HistoryDay], coverage: float) -> tuple[Case, list[Notice]]:
    case, timeline = day.case, day.timeline
    past = past_for_bands(history, case.plant, coverage, timeline.day, timeline.interval_minutes)
    series, uncertainty, learned = dict(case.forecast.series), dict(case.plant.uncertainty), []
    for name, errors in past.errors.items():
        bands, forecast = fit(errors, coverage), day.series[name]
        low, middle, high = (
            moved(forecast, by_hour[timeline.clock_minutes // 60], errors.signed)
            for by_hour in (bands.low, bands.bias, bands.high)
        )
        series[name] = middle.tolist()
        uncertainty[name] = Uncertainty(low=low.tolist(), high=high.tolist(), budget_hours=bands.budget_hours)
        corrected = f", its forecast corrected by {(middle - forecast).mean():+z,.1f} on average"
        learned.append(f"{name} from {len(errors.days)} days{corrected if bands.bias.any() else ''}")
    notice = Notice(
        code="calibrated", detail=f"Bands for {coverage * 100:g}% of values: {'; '.join(learned)}."
    )
    update = {
        "forecast": case.forecast.model_copy(update={"series": series}),
        "options": case.options.model_copy(update={"coverage": None, "uncertainty": uncertainty}),
    }
    return case.model_copy(update=update), [notice, *past.notices, *not_calibrated(past, coverage)]


def _scenarios(
    day: Day, history: Sequence[HistoryDay], count: int
) -> tuple[list[dict[str, list[float]]], list[Notice]]:
    past = read_past(
        history,
        day.case.plant,
        needed_days=FEWEST_DAYS,
        purpose="the strategy `expected`",
        before=day.timeline.day,
        interval_minutes=day.timeline.interval_minutes,
    )
    days = scenario_days(past.errors, count)
    detail = f"The scenarios carry the errors of {len(days)} whole days, from {days[0]} to {days[-1]}."
    if past.lacking:
        detail += (
            f" With fewer than {FEWEST_DAYS} days of history, {', '.join(past.lacking)} keep the forecast."
        )
    weekly = {name: as_on(errors, day.timeline.day) for name, errors in past.errors.items()}
    if names := [name for name, errors in weekly.items() if errors]:
        detail += (
            f" Those of {', '.join(names)} differ by weekday, and were moved to a {day.timeline.day:%A}."
        )
    errors = {name: weekly[name] or found for name, found in past.errors.items()}
    notices = [Notice(code="scenarios", detail=detail), *past.notices]
    return [scenario(day, errors, past_day) for past_day in days], notices
