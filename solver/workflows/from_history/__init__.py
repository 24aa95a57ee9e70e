"""From a plant's history and an announcement to a bid and its outlook."""

from solver.workflows.from_history.bidder import HistoryBid, HistoryBidder, bid_from_history
from solver.workflows.from_history.learner import DEFAULT_RISK
from solver.workflows.from_history.needs import check_history_length, rests_on_history
from solver.workflows.from_history.reading import check_open_case, history_days_read

__all__ = [
    "DEFAULT_RISK",
    "HistoryBid",
    "HistoryBidder",
    "bid_from_history",
    "check_history_length",
    "check_open_case",
    "history_days_read",
    "rests_on_history",
]
