"""A bid of record, as the day's other bids must know it."""

from collections.abc import Sequence

import numpy as np

from solver.core.arrays import Floats, rounded_list
from solver.core.timeline import Timeline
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
    baseline_kw, so_far = obligation.baseline_kw, _meter_kw(case, state, minutes // state_minutes)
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


def _meter_kw(case: Case, state: DayState | None, parts: int) -> Floats:
    """In means of so many of the state's intervals. A gap is NaN, unless every site has a reading."""
    if state is None:
        return np.zeros(0)
    kw, count = np.array(state.grid_kw, dtype=float), len(state.grid_kw)
    if sites := [state.sites.get(site.name) for site in case.plant.sites]:
        meters = [[*((site and site.grid_kw) or ()), *[None] * count][:count] for site in sites]
        kw = np.where(np.isnan(kw), np.array(meters, dtype=float).sum(axis=0), kw)
    return np.asarray(kw[: count - count % parts].reshape(-1, parts).mean(axis=1))
