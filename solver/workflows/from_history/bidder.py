"""Bids for one day from a plant's history, each with its outlook."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from solver.core.errors import PeakbidError, TimeLimitError
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.day import with_changes_stated, with_state
from solver.learning.risk import FEWEST_DAYS
from solver.lp.deadline import Deadline
from solver.schemas.case import Case, OpenCase, Options, with_options
from solver.schemas.history import HistoryDay
from solver.schemas.outlook import Outlook, Prospects
from solver.schemas.results import BidResult, Iteration
from solver.workflows.bidding import bid, too_slow
from solver.workflows.from_history.learner import CaseLearner, LearnedCase
from solver.workflows.from_history.needs import with_time_for_sites
from solver.workflows.from_history.outlook import Judgement, judge
from solver.workflows.from_history.pooled_reading import PooledReading
from solver.workflows.from_history.reading import HistoryReading, check_open_case
from solver.workflows.from_history.site_reader import SiteReader
from solver.workflows.from_history.site_readings import SiteReadings
from solver.workflows.left_out import case_without, options_without, readings_without

_OTHER_RISKS = (0.05, 0.1, 0.2)
_WIDENINGS = 3
_SITES_KEPT = 100
"""Up to so many, what was learned for one bid stays in memory for the next."""
_SOLVE_TIME = 0.85
"""Of the time that is left after learning. The rest is for the outlook."""
_Progress = Callable[[Iteration], None] | None


@dataclass(frozen=True)
class HistoryBid:
    case: Case
    """With all that was learned written into it: what the bid is steered and settled with."""
    result: BidResult


def bid_from_history(
    case: OpenCase,
    history: Sequence[HistoryDay] = (),
    *,
    readings: Sequence[SiteReadings] | None = None,
    now: datetime | None = None,
    learned: Case | None = None,
    on_progress: _Progress = None,
) -> HistoryBid:
    """Forecast what the case leaves out, learn what its options ask for, bid, and judge the bid.

    For a plant with sites, `readings` from `read_sites` take the place of the history. `learned` is the case
    after `with_history`, if that was done earlier. Raises as `bid` does; too little history is an InputError
    at `history`.
    """
    options = with_time_for_sites(case.options, len(case.plant.sites))
    deadline = Deadline(options.time_limit_s)
    return HistoryBidder(case, history, readings=readings, now=now, learned=learned).bid(
        options, deadline, on_progress
    )


class HistoryBidder:
    """Its bids share one forecast and baseline. `meters` take the place of the history's in that baseline."""

    def __init__(
        self,
        case: OpenCase,
        history: Sequence[HistoryDay],
        *,
        readings: Sequence[SiteReadings] | None = None,
        now: datetime | None = None,
        learned: Case | None = None,
        meters: Sequence[HistoryDay] | None = None,
        weather_is_observed: bool = False,
    ) -> None:
        self._reading: HistoryReading | PooledReading
        if state := case.forecast.state:
            check_open_case(case, 60)  # Its faults are located before its parts move.
            case = with_changes_stated(case)
            state, case = case.forecast.state, with_state(case, None)
        if readings:
            self._reading = PooledReading(case, readings, now)
        elif names := [site.name for site in case.plant.sites]:
            reader = SiteReader(case, history, names, weather_is_observed=weather_is_observed)
            reader.read_baselines(meters, of_whole_plant=True)
            self._reading = PooledReading(case, [reader.readings], now, reader.history)
        else:
            self._reading = HistoryReading(case, history, now, weather_is_observed=weather_is_observed)
        self._left_out = self._reading.left_out if isinstance(self._reading, PooledReading) else {}
        learned = learned and case_without(learned, self._left_out)
        state, self._of_state = readings_without(state, self._left_out) if state else (None, [])
        self.learner = CaseLearner(self._reading, meters, learned, state)

    def bid(
        self, options: Options, deadline: Deadline | None = None, on_progress: _Progress = None
    ) -> HistoryBid:
        deadline = deadline or Deadline(options.time_limit_s)
        options = options_without(options, self._left_out)
        try:
            learned, result, outlook = self._judged(options, deadline, on_progress)
        except TimeLimitError:
            raise too_slow(options) from None
        remarks = self._why_no_outlook(learned)
        if outlook:
            others, remarks = self._other_risks(options, learned, deadline)
            outlook = outlook.model_copy(update={"other_risks": others})
        update = {
            "outlook": outlook,
            "sites_left_out": self._left_out,
            "forecast": self._reading.own_forecast,
            "warnings": list(
                dict.fromkeys(
                    [*learned.notices, *result.warnings, *map(Notice.of, [*self._of_state, *remarks])]
                )
            ),
        }
        return HistoryBid(learned.case, result.model_copy(update=update))

    def _judged(
        self, options: Options, deadline: Deadline, on_progress: _Progress = None
    ) -> tuple[LearnedCase, BidResult, Outlook | None]:
        """Bands cannot stand for every way to a penalty, so too bold a bid gets a wider margin."""
        learned = self.learner.learn(options)
        if len(learned.case.plant.sites) > _SITES_KEPT and not options.other_risks:
            self.learner.let_go()
        result = self._solve(learned.case, deadline, on_progress)
        found = self._judge(learned, result, deadline)
        for _ in range(_WIDENINGS if found and found.too_bold else 0):
            if not (found and found.more_margin_kw and deadline.left > deadline.seconds / 4):
                break
            margin_kw = round(learned.case.options.delivery_margin_kw + found.more_margin_kw, 3)
            wider = replace(learned, case=with_options(learned.case, delivery_margin_kw=margin_kw))
            try:
                safer = self._solve(wider.case, deadline)
            except TimeLimitError:
                break
            if (again := self._judge(wider, safer, deadline)) is None:
                break
            learned, result, found = wider, safer, again
        market = self.learner.market
        remarks = [*_risk_remarks(options, learned, found), *(market.remarks_on(result) if market else ())]
        learned = replace(learned, notices=[*learned.notices, *map(Notice.of, remarks)])
        return learned, result, found.outlook if found else None

    def _solve(self, case: Case, deadline: Deadline, on_progress: _Progress = None) -> BidResult:
        # However long learning took, the bid itself is what the time is for.
        case = with_options(case, time_limit_s=max(_SOLVE_TIME * deadline.left, deadline.seconds / 4))
        result, market = bid(case, on_progress=on_progress), self.learner.market
        if market and result.guarantee and not market.keeps_guarantee(result):
            broken = result.guarantee.model_copy(update={"holds": False})
            result = result.model_copy(update={"guarantee": broken})
        return result.model_copy(update={"market_baseline": market.record if market else None})

    def _judge(self, learned: LearnedCase, result: BidResult, deadline: Deadline) -> Judgement | None:
        with suppress(PeakbidError):  # The bid is made and checked, and must not be lost for its outlook.
            if len(learned.held_out) >= FEWEST_DAYS:
                return judge(learned, result, self.learner.market, deadline)
        return None

    def _why_no_outlook(self, learned: LearnedCase) -> list[Message]:
        if (count := len(learned.held_out)) >= FEWEST_DAYS:
            limit = FieldName("time_limit_s")
            return [Message("no_outlook", "There is no outlook: none was found within {limit}.", limit=limit)]
        message = Message(
            "no_outlook",
            "There is no outlook: that needs the errors of {needed} past days to which the bid was not "
            "fitted, and the history gives {count}.",
            needed=FEWEST_DAYS,
            count=count,
        )
        return [message] if self._reading.has_measurements else []

    def _other_risks(
        self, options: Options, learned: LearnedCase, deadline: Deadline
    ) -> tuple[list[Prospects], list[Message]]:
        risks = options.other_risks
        if risks is None:
            is_wanted = (learned.risk or self._reading.own_forecast) and not self._reading.day.is_large
            risks = list(_OTHER_RISKS) if is_wanted else []
        found = {
            risk: self._at_risk(options, risk, deadline) for risk in sorted(risks) if risk != learned.risk
        }
        missing = Message(
            "risks_not_compared",
            "The history or the time limit was too short to compare a risk of {risks}.",
            risks=", ".join(f"{100 * risk:g}%" for risk, each in found.items() if each is None),
        )
        return [each for each in found.values() if each], [] if all(found.values()) else [missing]

    def _at_risk(self, options: Options, risk: float, deadline: Deadline) -> Prospects | None:
        """Begun only in the first half of the time, so that a large plant's own bid is not held up long."""
        cleared = dict.fromkeys(
            ("coverage", "uncertainty", "budget_sites", "scenarios", "scenario_baselines_kw")
        )
        robust = options.model_copy(
            update={**cleared, "strategy": "robust", "foresight": False, "penalty_risk": risk}
        )
        with suppress(PeakbidError):
            if deadline.left > deadline.seconds / 2:
                outlook = self._judged(robust, deadline.share(0.5))[2]
                return Prospects.model_validate(outlook.model_dump()) if outlook else None
        return None


def _risk_remarks(asked: Options, learned: LearnedCase, found: Judgement | None) -> Iterator[Message]:
    if (margin_kw := learned.case.options.delivery_margin_kw) > asked.delivery_margin_kw:
        yield Message(
            "margin_raised",
            "The bands alone left too many past days penalised, so the margin over the threshold was raised "
            "to {kw:,.1f} kW. The outlook rests on the same days.",
            kw=margin_kw,
        )
    if found and found.too_bold:
        yield Message(
            "risk_not_met",
            "No bid was found at the risk that was asked for: this one's is {probability:.0%}.",
            probability=found.outlook.penalty_probability,
        )
