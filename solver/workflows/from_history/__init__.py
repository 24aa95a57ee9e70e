"""From a plant's history and an announcement to a bid and its outlook."""

from solver.learning.some_sites import history_of_sites
from solver.workflows.from_history.bidder import HistoryBid, HistoryBidder, bid_from_history
from solver.workflows.from_history.learner import DEFAULT_RISK
from solver.workflows.from_history.needs import check_history_length, rests_on_history, with_time_for_sites
from solver.workflows.from_history.reading import check_open_case, history_days_read
from solver.workflows.from_history.site_reader import read_sites
from solver.workflows.from_history.site_readings import SiteReadings

__all__ = [
    "DEFAULT_RISK",
    "HistoryBid",
    "HistoryBidder",
    "SiteReadings",
    "bid_from_history",
    "check_history_length",
    "check_open_case",
    "history_days_read",
    "history_of_sites",
    "read_sites",
    "rests_on_history",
    "with_time_for_sites",
]
