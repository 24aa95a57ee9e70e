"""Terms, obligations, settlement from the meter, baselines from history and OpenADR. It solves nothing."""

from solver.market.announced_baseline import meter_days_read
from solver.market.baselines import baseline_from_history
from solver.market.money import decimal_places, from_units, to_money
from solver.market.obligation import obligation_of
from solver.market.openadr import EventOptions, announcement_from_event
from solver.market.openadr_report import ReportOptions, report_from_bid
from solver.market.payouts import payout_sums
from solver.market.readings import measured_day
from solver.market.terms import lay_out

__all__ = [
    "EventOptions",
    "ReportOptions",
    "announcement_from_event",
    "baseline_from_history",
    "decimal_places",
    "from_units",
    "lay_out",
    "measured_day",
    "meter_days_read",
    "obligation_of",
    "payout_sums",
    "report_from_bid",
    "to_money",
]
