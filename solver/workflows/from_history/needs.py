"""What a case asks of the plant's history, as far as that can be told without reading it."""

from collections.abc import Iterator

from solver.core.errors import InputError
from solver.core.messages import FieldName, Message
from solver.learning.forecasting.notes import NEEDED_DAYS
from solver.learning.prepare import needs_history
from solver.learning.risk import days_for_coverage, days_for_risk
from solver.learning.scenarios import FEWEST_SCENARIOS
from solver.schemas.case import MAX_TIME_LIMIT_S, Case, OpenCase, Options
from solver.schemas.plant import series_names

_MOST_VALUES = 192_000
"""Of one scenario: 2,000 series at 15 minutes."""
_S_PER_SITE = 0.25
"""To read a site, learn, and bid more than once if the first is too bold, with as much again to spare."""


def rests_on_history(case: Case | OpenCase) -> bool:
    """Whether only `bid_from_history` can complete it. For any other case, that adds only the outlook."""
    return any(_needs(case))


def with_time_for_sites(options: Options, sites: int) -> Options:
    """A time limit that was left out grows with the plant."""
    limit_s = min(_S_PER_SITE * sites, MAX_TIME_LIMIT_S)
    if "time_limit_s" in options.model_fields_set or limit_s <= options.time_limit_s:
        return options
    return options.model_copy(update={"time_limit_s": limit_s})


def check_history_length(case: Case | OpenCase, days: int) -> None:
    """Raises InputError at `history` if so many earlier days are too few, whatever they hold."""
    needed, purpose = max(_needs(case), key=lambda need: need[0], default=(0, None))
    if purpose and days < needed:
        message = Message(
            "too_few_days",
            "{purpose} needs at least {needed} days of measurements before {day}, and the history has "
            "{count}; add at least {more} more",
            purpose=purpose,
            needed=needed,
            day=str(case.announcement.day),
            count=days,
            more=needed - days,
        )
        raise InputError.at(("history",), message)


def check_scenarios_fit(options: Options, series: int, intervals: int) -> None:
    """Raises InputError if `expected` would need more scenarios' values than a case can carry."""
    if options.strategy == "expected" and options.scenarios is None and series * intervals > _MOST_VALUES:
        message = Message(
            "too_large_for_expected",
            "`expected` takes at most {limit:,} series at these intervals, and the plant has {count:,}; use "
            "`robust` with a {risk} of 0.1 or 0.2, or longer intervals",
            limit=_MOST_VALUES // intervals,
            count=series,
            risk=FieldName("penalty_risk"),
        )
        raise InputError.at(("options", "strategy"), message)


def _needs(case: Case | OpenCase) -> Iterator[tuple[int, Message]]:
    options, rule = case.options, case.announcement.market_baseline_rule
    is_open = any(name not in case.forecast.series for name in series_names(case.plant))
    if is_open:
        yield NEEDED_DAYS, Message("a_forecast", "a forecast from the history")
    # A forecast's first errors come only once there are days to make it from.
    first = NEEDED_DAYS if is_open else 0
    if risk := options.penalty_risk:
        yield (
            first + days_for_risk(risk),
            Message("a_risk", "a penalty risk of {percent:g}%", percent=risk * 100),
        )
    if rule and options.baseline_kw is None:
        working = case.plant.calendar.is_working(case.announcement.day)
        days = rule.selection(working=working)
        yield days.min_days or days.of_days, Message("a_baseline_rule", "the market's baseline")
    if needs_history(options) and (is_open or case.forecast.source):
        if coverage := options.coverage:
            purpose = Message("a_coverage", "a coverage of {percent:g}%", percent=coverage * 100)
            yield first + days_for_coverage(coverage), purpose
        else:
            yield first + FEWEST_SCENARIOS, Message("strategy_expected", "the strategy `expected`")
