"""A case with what its options take from the history: bands, scenarios and the market's baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Floats, rounded_list
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import Series, lay_out_day
from solver.learning.possible_days import PossibleDays, band_between, bands_holding, fade_hours
from solver.learning.prepare import DEFAULT_SCENARIOS, needs_history, with_history
from solver.learning.risk import FEWEST_DAYS, DeliveryLosses, days_for_coverage, days_for_risk
from solver.learning.scenarios import FEWEST_SCENARIOS
from solver.market.regions import METER_KW
from solver.schemas.case import Case, Options, with_options
from solver.schemas.day_state import DayState
from solver.schemas.history import HistoryDay
from solver.schemas.uncertainty import Uncertainty
from solver.workflows.bidding import start
from solver.workflows.from_history.begun_day import BegunDay
from solver.workflows.from_history.market_baseline import BaselineAtBid
from solver.workflows.from_history.needs import check_scenarios_fit
from solver.workflows.from_history.pooled_reading import PooledReading
from solver.workflows.from_history.reading import HistoryReading
from solver.workflows.from_history.unadjusted import IdlePlant, of_plant, of_sites

DEFAULT_RISK = 0.05
_SCENARIOS, _SCENARIO_DAYS = 50, 200
"""How many `expected` gets, and over how many of the latest days they are spread."""
_SAME_DAYS = Message(
    "outlook_in_sample",
    "The bands were fitted to the days that any outlook rests on, which flatters it a little.",
)


@dataclass(frozen=True, eq=False)
class LearnedCase:
    case: Case
    notices: list[Notice]
    held_out: PossibleDays
    """The days to judge its bid by."""
    risk: float | None = None


class CaseLearner:
    """For any options on one day. `learned` is the case after `with_history`, if that was done earlier.

    The `reading` is of the day from midnight, and the forecast's `state` is given beside it.
    """

    def __init__(
        self,
        reading: HistoryReading | PooledReading,
        meters: Sequence[HistoryDay] | None,
        learned: Case | None,
        state: DayState | None = None,
    ) -> None:
        self.reading, self._learned, self._begun = reading, learned, None
        if state:
            options, own = reading.case.options, reading.own_forecast
            possible = reading.errors(options.penalty_risk or self._default_risk(options)).possible
            self._begun = BegunDay(reading.day, state, possible, own.series if own else ())
        self._case, self._day = case, day = (self._begun or reading).case, (self._begun or reading).day
        self.market: BaselineAtBid | None = None
        try:
            if case.announcement.baseline_rule is not None:
                idle = IdlePlant(day)
                found = (
                    of_sites(day, idle, reading.sites, reading.rough_sites)
                    if isinstance(reading, PooledReading)
                    else of_plant(day, idle, reading.history, meters)
                )
                self.market = BaselineAtBid(day, found, idle)
        except InputError:
            if case.options.baseline_kw is None:
                raise
        self._losses: dict[tuple[int, float | None], DeliveryLosses] = {}
        self._possible: dict[int, PossibleDays] = {}
        """By their count, which tells whose errors a risk needed."""

    def learn(self, options: Options) -> LearnedCase:
        reading = self.reading
        case = with_options(self._case.model_copy(update={"options": options}), other_risks=None)
        notices = list(map(Notice.of, [*reading.remarks, *(self._begun.remarks if self._begun else ())]))
        if options != reading.case.options:  # Those were checked as the day was read.
            lay_out_day(case)
        check_scenarios_fit(options, len(reading.day.series), len(reading.day.timeline))
        # An unnamed source's bands and scenarios are those of `with_history`, which corrects its bias too.
        unnamed = not (reading.own_forecast or case.forecast.source)
        if plainly := needs_history(options) and unnamed and self._learns_plainly(options):
            case, more = (self._learned, []) if self._learned else with_history(case, reading.history)
            case = with_options(case, other_risks=None)
            notices += [*more, *([Notice.of(_SAME_DAYS)] if options.coverage else [])]
        case, remarks = self._with_baseline(case)
        notices += map(Notice.of, remarks)
        risk = options.penalty_risk or self._default_risk(options)
        errors = reading.errors(risk)
        if (possible := self._possible.get(len(errors.possible))) is None:
            possible = self._begun.going_on(errors.possible) if self._begun else errors.possible
            baseline_kw = self._settled_against(possible.whole(self._day))
            possible = self._possible[len(possible)] = replace(possible, baseline_kw=baseline_kw)
        notices += map(Notice.of, errors.remarks if len(possible) >= FEWEST_SCENARIOS else ())
        has_source = reading.own_forecast or case.forecast.source
        if has_source and options.error_fade_hours is None and len(possible) >= FEWEST_SCENARIOS:
            case = with_options(case, error_fade_hours=fade_hours(reading.day, errors.possible))
        learned = LearnedCase(case, notices, possible)
        if risk and (options.penalty_risk or len(possible) >= days_for_risk(risk)):
            return self._for_risk(learned, risk)
        if risk:
            return self._in_place_of_risk(learned, risk)
        if case.options.coverage is not None:
            learned = self._for_coverage(learned, case.options.coverage)
        if case.options.strategy != "expected":
            return learned
        if case.options.scenarios is None:
            return self._with_scenarios(learned)
        if plainly and options.scenarios is None:
            learned = replace(learned, held_out=possible.only(np.arange(len(possible))[:-DEFAULT_SCENARIOS]))
        days = [self._day.read_series(each, ()) for each in case.options.scenarios]
        if options.scenario_baselines_kw or (baselines := self._settled_against(days)) is None:
            return learned
        return replace(learned, case=with_options(learned.case, scenario_baselines_kw=baselines.tolist()))

    def let_go(self) -> None:
        """Of the models that would spare the next `learn` some work. They take as much memory as a bid's."""
        self._losses.clear()

    def _learns_plainly(self, options: Options) -> bool:
        """That takes the raw history, and for scenarios, days on which no series has a gap."""
        reading = self.reading
        if self._learned or isinstance(reading, HistoryReading):
            return True
        return bool(reading.history) and (
            options.coverage is not None or len(reading.errors(None).possible) < FEWEST_SCENARIOS
        )

    def _with_baseline(self, case: Case) -> tuple[Case, list[Message]]:
        market, given = self.market, case.options.baseline_kw
        if market is None:
            unknown = Message(
                "baseline_rule_not_applied",
                "The history cannot give the market's baseline, so the bid is made against the stated one.",
            )
            return case, [unknown] if case.announcement.baseline_rule else []
        remarks = list(market.remarks)
        if given is not None and (gap_kw := float(np.abs(market.kw - given).max())) > METER_KW:
            remarks.append(
                Message(
                    "baseline_unlike_rule",
                    "The stated baseline differs by up to {kw:,.1f} kW from what the market's rule gives. "
                    "The bid is made against the first, but the outlook and the settlement follow the rule.",
                    kw=gap_kw,
                )
            )
        resting = case.options.resting or market.resting
        by_site = {name: rounded_list(kw, 3) for name, kw in market.site_kw.items()}
        case = with_options(case, site_baselines_kw=by_site | (case.options.site_baselines_kw or {}) or None)
        return with_options(case, baseline_kw=given or rounded_list(market.kw, 3), resting=resting), remarks

    def _default_risk(self, options: Options) -> float | None:
        """A plant that states no bands would otherwise take our forecast as certain."""
        stated = self.reading.case.plant.uncertainty or options.uncertainty is not None or options.coverage
        return (
            DEFAULT_RISK
            if self.reading.own_forecast and options.strategy == "robust" and not stated
            else None
        )

    def _for_risk(self, learned: LearnedCase, risk: float) -> LearnedCase:
        possible, case = learned.held_out, learned.case
        _require(
            possible,
            days_for_risk(risk),
            Message("a_risk", "a penalty risk of {percent:g}%", percent=risk * 100),
        )
        if (key := (len(possible), case.options.min_delivery)) not in self._losses:
            run = start(with_options(case, uncertainty={}))[0]
            self._losses[key] = DeliveryLosses(run, possible)
        found = self._losses[key].set_for(risk)
        notice = Message(
            "risk_learned",
            "The set is learned for a penalty risk of {percent:g}%, from the errors of {count} days.",
            percent=risk * 100,
            count=len(possible),
        )
        baseline_kw = self._losses[key].baseline_kw if possible.baseline_kw is None else possible.baseline_kw
        held_out = replace(possible, baseline_kw=baseline_kw - self._day.terms.sign * found.held_out_kw)
        case = with_options(case, penalty_risk=None, uncertainty=self._with_stated(found.bands))
        return LearnedCase(case, [*learned.notices, Notice.of(notice)], held_out, risk)

    def _in_place_of_risk(self, learned: LearnedCase, risk: float) -> LearnedCase:
        assert self.reading.own_forecast is not None
        quantiles = self.reading.own_forecast.quantiles
        bands = {name: Uncertainty(low=each["0.1"], high=each["0.9"]) for name, each in quantiles.items()}
        for name in bands if self._begun else ():
            now, moved = self._day.series[name], self._day.series[name] - self.reading.day.series[name]
            bands[name] = band_between(now, moved + quantiles[name]["0.1"], moved + quantiles[name]["0.9"])
        notice = Message(
            "risk_not_learned",
            "A penalty risk of {percent:g}% needs the errors of {needed} days, and the history gives "
            "{count}. Until then the set is each series' band from 10% to 90%, and the risk is higher.",
            percent=risk * 100,
            needed=days_for_risk(risk),
            count=len(learned.held_out),
        )
        return replace(
            learned,
            case=with_options(learned.case, uncertainty=bands),
            notices=[*learned.notices, Notice.of(notice)],
        )

    def _for_coverage(self, learned: LearnedCase, coverage: float) -> LearnedCase:
        fitted, held_out = _split(learned.held_out, len(learned.held_out), len(learned.held_out))
        _require(
            learned.held_out,
            days_for_coverage(coverage),
            Message("a_coverage", "a coverage of {percent:g}%", percent=coverage * 100),
        )
        bands = self._with_stated(bands_holding(self._day, fitted, coverage))
        return replace(
            learned, case=with_options(learned.case, coverage=None, uncertainty=bands), held_out=held_out
        )

    def _with_scenarios(self, learned: LearnedCase) -> LearnedCase:
        _require(learned.held_out, FEWEST_SCENARIOS, Message("strategy_expected", "the strategy `expected`"))
        fitted, held_out = _split(learned.held_out, _SCENARIOS, _SCENARIO_DAYS)
        case = with_options(
            learned.case,
            scenarios=[
                {n: rounded_list(np.asarray(rows[k], float)) for n, rows in fitted.series.items()}
                for k in range(len(fitted))
            ],
            scenario_baselines_kw=None if fitted.baseline_kw is None else fitted.baseline_kw.tolist(),
        )
        notice = Message(
            "scenarios",
            "The scenarios carry the errors of {count} whole days, from {first_day} to {last_day}.",
            count=len(fitted),
            first_day=str(fitted.dates[0]),
            last_day=str(fitted.dates[-1]),
        )
        return LearnedCase(case, [*learned.notices, Notice.of(notice)], held_out)

    def _with_stated(self, bands: dict[str, Uncertainty]) -> dict[str, Uncertainty]:
        """A series of which nothing was learned keeps the plant's band."""
        return self.reading.case.plant.uncertainty | bands

    def _settled_against(self, days: Sequence[Series]) -> Floats | None:
        return self.market.on_days(days) if self.market else None


def _split(possible: PossibleDays, most: int, among: int) -> tuple[PossibleDays, PossibleDays]:
    """Days to fit to, spread over the latest, and the others. Too few to share all go to the fit."""
    count = len(possible)
    fitted = min(most, count // 2 if count >= 2 * FEWEST_DAYS else count)
    chosen = np.isin(np.arange(count), np.linspace(count - 1, max(count - among, 0), fitted).round())
    return possible.only(chosen), possible.only(~chosen)


def _require(possible: PossibleDays, needed: int, purpose: Message) -> None:
    if len(possible) < needed:
        message = Message(
            "too_few_errors",
            "{purpose} needs the forecast errors of {needed} days, and the history gives {count}; add at "
            "least {more} more days of measurements",
            purpose=purpose,
            needed=needed,
            count=len(possible),
            more=needed - len(possible),
        )
        raise InputError.at(("history",), message)
