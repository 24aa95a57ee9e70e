"""The engine's jobs, each from documents to a checked answer."""

from solver.workflows.bidding import baseline, bid
from solver.workflows.offer_curves import offer_curve
from solver.workflows.redispatching import check_award, redispatch
from solver.workflows.settling import history_day, settle

__all__ = ["baseline", "bid", "check_award", "history_day", "offer_curve", "redispatch", "settle"]
