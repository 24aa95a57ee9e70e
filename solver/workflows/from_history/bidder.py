"""Bids for one day from a plant's history, which share its forecast, baseline and errors."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from solver.core.arrays import Floats, rounded_list
from solver.core.errors import InputError, PeakbidError, TimeLimitError
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.day import Series, lay_out_day
from solver.learning.possible_days import PossibleDays, bands_holding
from solver.learning.prepare import DEFAULT_SCENARIOS, needs_history, with_history
from solver.learning.risk import FEWEST_DAYS, DeliveryLosses, days_for_risk
from solver.learning.scenarios import FEWEST_DAYS as FEWEST_SCENARIOS
from solver.lp.deadline import Deadline
from solver.market.announced_baseline import SameDayAdjustment, same_day_adjustment
from solver.model.baseline import BaselineDispatch
from solver.policy.fixed_plan.response import ImportResponse
from solver.schemas.case import Case, OpenCase, Options
from solver.schemas.history import HistoryDay
from solver.schemas.outlook import Outlook, Prospects
from solver.schemas.results import BidResult, Iteration
from solver.schemas.uncertainty import Uncertainty
from solver.strategies.run import BidRun
from solver.workflows.bidding import bid, start, too_slow
from solver.workflows.from_history.meters import BaselineAtBid, baseline_at_bid
from solver.workflows.from_history.outlook import prospects_of
from solver.workflows.from_history.reading import HistoryReading

DEFAULT_RISK = 0.05
_OTHER_RISKS = (0.05, 0.1, 0.2)
_SCENARIO_DAYS = 120
"""The scenarios of `expected` are spread over so many of the latest days."""
_SOLVE_TIME = 0.85
"""Of the time that is left after learning. The rest is for the outlook."""


@dataclass(frozen=True)
class HistoryBid:
    case: Case
    """With all that was learned written into it: what the bid is steered and settled with."""
    result: BidResult


@dataclass(frozen=True, eq=False)
class LearnedCase:
    case: Case
    notices: list[Notice]
    held_out: PossibleDays
    risk: float | None = None


def bid_from_history(
    case: OpenCase,
    history: Sequence[HistoryDay],
    *,
    now: datetime | None = None,
    learned: Case | None = None,
    on_progress: Callable[[Iteration], None] | None = None,
) -> HistoryBid:
    """Forecast what the case leaves out, learn what its options ask for, bid, and judge the bid.

    `learned` is the case after `with_history`, if that was done earlier. Raises as `bid` does; too little
    history is an InputError at `history`.
    """
    deadline = Deadline(case.options.time_limit_s)
    bidder = HistoryBidder(case, history, now=now, learned=learned)
    return bidder.bid(case.options, deadline, on_progress)


class HistoryBidder:
    """`meters` take the place of the history's own in the market's baseline."""

    def __init__(
        self,
        case: OpenCase,
        history: Sequence[HistoryDay],
        *,
        now: datetime | None = None,
        learned: Case | None = None,
        meters: Sequence[HistoryDay] | None = None,
        weather_is_observed: bool = False,
    ) -> None:
        self._reading = HistoryReading(case, history, now, weather_is_observed=weather_is_observed)
        self._learned, self._meters = learned, meters
        self._losses: dict[tuple[int, float | None], DeliveryLosses] = {}

    def bid(
        self,
        options: Options,
        deadline: Deadline | None = None,
        on_progress: Callable[[Iteration], None] | None = None,
    ) -> HistoryBid:
        deadline = deadline or Deadline(options.time_limit_s)
        try:
            learned = self.learn(options)
            result = self._solve(learned.case, deadline, on_progress)
        except TimeLimitError:
            raise too_slow(options) from None
        outlook, remarks = self._outlook(options, learned, result, deadline)
        update = {
            "outlook": outlook,
            "forecast": self._reading.own_forecast,
            "warnings": list(dict.fromkeys([*learned.notices, *result.warnings, *map(Notice.of, remarks)])),
        }
        return HistoryBid(learned.case, result.model_copy(update=update))

    def learn(self, options: Options) -> LearnedCase:
        reading = self._reading
        case, notices = (
            reading.case.model_copy(update={"options": options}),
            list(map(Notice.of, reading.remarks)),
        )
        lay_out_day(case)
        # An unnamed source's bands and scenarios are those of `with_history`, which corrects its bias too.
        if plainly := needs_history(options) and not (reading.own_forecast or case.forecast.source):
            case, more = (self._learned, []) if self._learned else with_history(case, reading.history)
            notices += more
        if self._market:
            case = _with(case, baseline_kw=rounded_list(self._baseline_kw, 3))
            notices += map(Notice.of, [*self._market.remarks, *self._adjustment_remarks()])
        risk = options.penalty_risk or self._default_risk(options)
        errors = reading.errors(risk)
        possible = replace(
            errors.possible, baseline_kw=self._baselines_kw(errors.possible.whole(reading.day))
        )
        notices += map(Notice.of, errors.remarks if len(possible) >= FEWEST_SCENARIOS else ())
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
        days = [reading.day.read_series(each, ()) for each in case.options.scenarios]
        if options.scenario_baselines_kw or (baselines := self._baselines_kw(days)) is None:
            return learned
        return replace(learned, case=_with(learned.case, scenario_baselines_kw=baselines.tolist()))

    def _default_risk(self, options: Options) -> float | None:
        """A plant that states no bands would otherwise take our forecast as certain."""
        stated = self._reading.case.plant.uncertainty or options.uncertainty is not None or options.coverage
        return (
            DEFAULT_RISK
            if self._reading.own_forecast and options.strategy == "robust" and not stated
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
            self._losses[key] = DeliveryLosses(self._run(case.options)[0], possible)
        found = self._losses[key].set_for(risk)
        notice = Message(
            "risk_learned",
            "The set is learned for a penalty risk of {percent:g}%, from the errors of {count} days.",
            percent=risk * 100,
            count=len(possible),
        )
        baseline_kw = self._baseline_kw if possible.baseline_kw is None else possible.baseline_kw
        held_out = replace(
            possible, baseline_kw=baseline_kw - self._reading.day.terms.sign * found.held_out_kw
        )
        case = _with(case, penalty_risk=None, uncertainty=self._with_stated(found.bands))
        return LearnedCase(case, [*learned.notices, Notice.of(notice)], held_out, risk)

    def _in_place_of_risk(self, learned: LearnedCase, risk: float) -> LearnedCase:
        assert self._reading.own_forecast is not None
        quantiles = self._reading.own_forecast.quantiles
        bands = {name: Uncertainty(low=each["0.1"], high=each["0.9"]) for name, each in quantiles.items()}
        notice = Message(
            "risk_not_learned",
            "A penalty risk of {percent:g}% needs the errors of {needed} days, and the history gives {count}. "
            "Until then the set is each series' band from 10% to 90%, and the risk is higher.",
            percent=risk * 100,
            needed=days_for_risk(risk),
            count=len(learned.held_out),
        )
        return replace(
            learned,
            case=_with(learned.case, uncertainty=bands),
            notices=[*learned.notices, Notice.of(notice)],
        )

    def _for_coverage(self, learned: LearnedCase, coverage: float) -> LearnedCase:
        fitted, held_out = _split(learned.held_out, len(learned.held_out), len(learned.held_out))
        _require(
            learned.held_out,
            2 * days_for_risk(1 - coverage),
            Message("a_coverage", "a coverage of {percent:g}%", percent=coverage * 100),
        )
        bands = self._with_stated(bands_holding(self._reading.day, fitted, coverage))
        return replace(learned, case=_with(learned.case, coverage=None, uncertainty=bands), held_out=held_out)

    def _with_scenarios(self, learned: LearnedCase) -> LearnedCase:
        _require(learned.held_out, FEWEST_SCENARIOS, Message("strategy_expected", "the strategy `expected`"))
        fitted, held_out = _split(learned.held_out, DEFAULT_SCENARIOS, _SCENARIO_DAYS)
        case = _with(
            learned.case,
            scenarios=[
                {n: rounded_list(rows[k]) for n, rows in fitted.series.items()} for k in range(len(fitted))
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
        return self._reading.case.plant.uncertainty | bands

    @cached_property
    def _market(self) -> BaselineAtBid | None:
        case = self._reading.case
        if case.announcement.baseline_rule is None or case.options.baseline_kw is not None:
            return None
        return baseline_at_bid(self._reading.day, self._reading.history, self._meters)

    @cached_property
    def _adjustment(self) -> SameDayAdjustment | None:
        day, market = self._reading.day, self._market
        return market and same_day_adjustment(
            day.case.announcement, day.terms, np.array(market.record.unadjusted_kw)
        )

    @cached_property
    def _idle(self) -> tuple[BidRun, BaselineDispatch]:
        case = self._reading.case
        own = case.announcement.model_copy(update={"baseline_rule": None})
        return start(case.model_copy(update={"announcement": own}))[:2]

    @cached_property
    def _baseline_kw(self) -> Floats:
        if self._market is None:
            return self._idle[1].kw
        unadjusted = np.array(self._market.record.unadjusted_kw)
        return self._adjustment.baseline_kw(self._idle[1].kw) if self._adjustment else unadjusted

    def _baselines_kw(self, days: Sequence[Series]) -> Floats | None:
        """What each of these days would be settled against; None where the baseline cannot move."""
        market, adjustment = self._market, self._adjustment
        if market is None or not days or (adjustment is None and len(market.later_kw) == 1):
            return None
        unadjusted = market.later_kw[np.arange(len(days)) % len(market.later_kw)]
        if adjustment is None:
            return unadjusted
        run, idle = self._idle
        meter = ImportResponse(run.plant, idle.x, 0 * run.day.terms.sign)
        pairs = zip(unadjusted, days, strict=True)
        return np.array(
            [replace(adjustment, unadjusted_kw=kw).baseline_kw(meter.grid_kw(day)) for kw, day in pairs]
        )

    def _adjustment_remarks(self) -> list[Message]:
        if self._adjustment is None:
            return []
        return [
            Message(
                "adjustment_modelled",
                "The meter over {when} adjusts the baseline, so the plan leaves storage and loads at rest "
                "then. The outlook allows for the adjustment; the guarantee takes it as forecast.",
                when=self._reading.day.timeline.describe(self._adjustment.intervals),
            )
        ]

    def _run(self, options: Options) -> tuple[BidRun, BaselineDispatch, list[Notice]]:
        return start(_with(self._reading.case.model_copy(update={"options": options}), uncertainty={}))

    def _solve(
        self, case: Case, deadline: Deadline, on_progress: Callable[[Iteration], None] | None = None
    ) -> BidResult:
        # However long learning took, the bid itself is what a deadline is for.
        seconds = max(_SOLVE_TIME * deadline.left, deadline.seconds / 4)
        result = bid(_with(case, time_limit_s=seconds), on_progress=on_progress)
        return result.model_copy(update={"market_baseline": self._market and self._market.record})

    def _outlook(
        self, options: Options, learned: LearnedCase, result: BidResult, deadline: Deadline
    ) -> tuple[Outlook | None, list[Message]]:
        count = len(learned.held_out)
        if count < FEWEST_DAYS:
            message = Message(
                "no_outlook",
                "There is no outlook: that needs the errors of {needed} past days to which the bid was not "
                "fitted, and the history gives {count}.",
                needed=FEWEST_DAYS,
                count=count,
            )
            return None, [message] if any(entry.measured for entry in self._reading.history) else []
        if (found := prospects_of(learned.case, result, learned.held_out, learned.risk, deadline)) is None:
            return None, [
                Message(
                    "outlook_cut",
                    "There is no outlook: {limit} left no time for one.",
                    limit=FieldName("time_limit_s"),
                )
            ]
        own, used = found
        risks = options.other_risks
        if risks is None:
            risks = list(_OTHER_RISKS) if learned.risk or self._reading.own_forecast else []
        others = {
            risk: self._at_risk(options, risk, deadline) for risk in sorted(set(risks) - {learned.risk})
        }
        remarks = [
            Message(
                "risk_not_compared",
                "The outlook does not compare a risk of {percent:g}%: the history or the time was too short.",
                percent=risk * 100,
            )
            for risk, other in others.items()
            if other is None
        ]
        outlook = Outlook(
            **dict(own),
            days=len(used),
            first_day=min(used.dates),
            last_day=max(used.dates),
            other_risks=[o for o in others.values() if o],
        )
        return outlook, remarks

    def _at_risk(self, options: Options, risk: float, deadline: Deadline) -> Prospects | None:
        cleared = dict.fromkeys(("coverage", "uncertainty", "scenarios", "scenario_baselines_kw"))
        robust = options.model_copy(
            update={**cleared, "strategy": "robust", "foresight": False, "penalty_risk": risk}
        )
        with suppress(PeakbidError):
            if deadline.left > deadline.seconds / 2:
                learned = self.learn(robust)
                result = self._solve(learned.case, deadline.share(0.5))
                found = prospects_of(learned.case, result, learned.held_out, risk, deadline)
                return found and found[0]
        return None


def _with(case: Case, **options: object) -> Case:
    return case.model_copy(update={"options": case.options.model_copy(update=options)})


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
            "{purpose} needs the forecast errors of {needed} days, and the history gives {count}; add at least "
            "{more} more days of measurements",
            purpose=purpose,
            needed=needed,
            count=len(possible),
            more=needed - len(possible),
        )
        raise InputError.at(("history",), message)
