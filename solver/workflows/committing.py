"""A bid of record, as the day's other bids must know it."""

from collections.abc import Sequence

import numpy as np

from solver.core.arrays import rounded_list
from solver.core.timeline import Timeline
from solver.market.announced_baseline import baseline_on_the_day
from solver.market.obligation import obligation_of
from solver.market.terms import lay_out
from solver.schemas.award import Award
from solver.schemas.case import Case, under_edition
from solver.schemas.commitment import Commitment
from solver.schemas.history import HistoryDay
from solver.schemas.results import BidResult


def commitment_of(
    case: Case,
    result: BidResult,
    award: Award | None = None,
    history: Sequence[HistoryDay] = (),
    meter_kw: Sequence[float | None] = (),
) -> Commitment:
    """It solves nothing. `meter_kw` is the day so far in the bid's intervals, for a same-day adjustment."""
    announcement, minutes = under_edition(case, result.preset_edition).announcement, result.interval_minutes
    terms = lay_out(announcement, Timeline(announcement.day, case.plant.timezone, minutes))
    obligation = obligation_of(terms, result, award)
    baseline_kw, so_far = obligation.baseline_kw, np.array(meter_kw, dtype=float)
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
        resting=case.options.resting,
    )
