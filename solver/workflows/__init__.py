"""The engine's jobs, each from documents to a checked answer."""

from solver.workflows.awarding import assess_award
from solver.workflows.bidding import baseline, bid, checked_day
from solver.workflows.carrying_over import carried_over, opening_fields
from solver.workflows.committing import commitment_of
from solver.workflows.from_history import (
    DEFAULT_RISK,
    SiteReadings,
    bid_from_history,
    check_history_length,
    check_open_case,
    history_days_read,
    history_of_sites,
    read_sites,
    rests_on_history,
    with_time_for_sites,
)
from solver.workflows.left_out import case_without
from solver.workflows.offer_curves import offer_curve
from solver.workflows.redispatching import redispatch
from solver.workflows.settling import early_notices, history_day, settle

__all__ = [
    "DEFAULT_RISK",
    "SiteReadings",
    "assess_award",
    "baseline",
    "bid",
    "bid_from_history",
    "carried_over",
    "case_without",
    "check_history_length",
    "check_open_case",
    "checked_day",
    "commitment_of",
    "early_notices",
    "history_day",
    "history_days_read",
    "history_of_sites",
    "offer_curve",
    "opening_fields",
    "read_sites",
    "redispatch",
    "rests_on_history",
    "settle",
    "with_time_for_sites",
]
