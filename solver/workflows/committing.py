"""A bid of record, as the day's other bids must know it."""

from collections.abc import Sequence

from solver.core.arrays import rounded_list
from solver.core.timeline import Timeline
from solver.day.so_far import meter_so_far
from solver.market.announced_baseline import baseline_on_the_day
from solver.market.obligation import obligation_of
from solver.market.terms import lay_out
from solver.schemas.award import Award
from solver.schemas.case import Case, under_edition
from solver.schemas.commitment import Commitment
from solver.schemas.day_state import DayState
from solver.schemas.history import HistoryDay
from solver.schemas.results import BidResult


def commitment_of(
    case: Case,
    result: BidResult,
    award: Award | None = None,
    history: Sequence[HistoryDay] = (),
    *,
    state: DayState | None = None,
    state_minutes: int = 60,
) -> Commitment:
    """It solves nothing. The `state`, in intervals no longer than the bid's, makes a same-day adjustment."""
    announcement, minutes = under_edition(case, result.preset_edition).announcement, result.interval_minutes
    terms = lay_out(announcement, Timeline(announcement.day, case.plant.timezone, minutes))
    obligation = obligation_of(terms, result, award)
    meter_kw, parts = meter_so_far(case, state), minutes // state_minutes if state else 1
    so_far = meter_kw[: len(meter_kw) - len(meter_kw) % parts].reshape(-1, parts).mean(axis=1)
    baseline_kw = obligation.baseline_kw
    market = None if award and award.baseline_kw else baseline_on_the_day(case, terms, result, history)
    if market:
        is_adjusted = market.adjustment and market.adjustment.is_known(so_far)
        baseline_kw = (
            market.adjustment.baseline_kw(so_far) if market.adjustment and is_adjusted else market.kw
        )
    return Commitment(
        announcement=announcement,
        interval_minutes=minutes,
        owed_kw=obligation.bid_kw.tolist(),
        baseline_kw=rounded_list(baseline_kw),
        price_per_kwh=award and award.price_per_kwh,
        resting=None if award and award.baseline_kw else case.options.resting,
    )
