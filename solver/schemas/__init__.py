"""The documents that go into and come out of the engine."""

from solver.devices.sessions import MAX_SESSIONS, ChargingSession
from solver.schemas.announcement import Announcement, Service
from solver.schemas.award import Award
from solver.schemas.baseline_rules import BASELINE_PRESETS, BaselineRule, Calendar
from solver.schemas.case import Case, OpenCase, Options, under_edition, with_commitments_of
from solver.schemas.commitment import Commitment
from solver.schemas.contract import Contract
from solver.schemas.day_changes import Availability, Prices
from solver.schemas.day_state import DayState
from solver.schemas.forecast import Forecast, OpenForecast
from solver.schemas.history import MAX_SOURCES, OWN_SOURCE, HistoryDay, IssuedForecast, SiteHistory
from solver.schemas.history_baseline import BaselineInterval, BaselineRequest, HistoryBaseline
from solver.schemas.measurements import Measurements, SiteMeasurements
from solver.schemas.offers import OfferCurve, OfferProgress, OfferRequest
from solver.schemas.operation import AwardOutcome, Redispatch, Risk
from solver.schemas.outlook import Outlook, OwnForecast, Prospects
from solver.schemas.payouts import AggregatorPayout, OwnerPayout, Payout, SitePayout
from solver.schemas.plant import MAX_SITES, Plant, Site, placed_devices, unit_symbols
from solver.schemas.results import BidInterval, BidResult, Guarantee, Iteration, Ledger, SiteCurves, Strategy
from solver.schemas.rule import PRESETS, Rule
from solver.schemas.series_checks import series_faults, without_spare_weather
from solver.schemas.settlement import SettledInterval, Settlement, SettlementStatus
from solver.schemas.weather import IRRADIANCE, OUTDOOR, WEATHER_SERIES, Weather

__all__ = [
    "BASELINE_PRESETS",
    "IRRADIANCE",
    "MAX_SESSIONS",
    "MAX_SITES",
    "MAX_SOURCES",
    "OUTDOOR",
    "OWN_SOURCE",
    "PRESETS",
    "WEATHER_SERIES",
    "AggregatorPayout",
    "Announcement",
    "Availability",
    "Award",
    "AwardOutcome",
    "BaselineInterval",
    "BaselineRequest",
    "BaselineRule",
    "BidInterval",
    "BidResult",
    "Calendar",
    "Case",
    "ChargingSession",
    "Commitment",
    "Contract",
    "DayState",
    "Forecast",
    "Guarantee",
    "HistoryBaseline",
    "HistoryDay",
    "IssuedForecast",
    "Iteration",
    "Ledger",
    "Measurements",
    "OfferCurve",
    "OfferProgress",
    "OfferRequest",
    "OpenCase",
    "OpenForecast",
    "Options",
    "Outlook",
    "OwnForecast",
    "OwnerPayout",
    "Payout",
    "Plant",
    "Prices",
    "Prospects",
    "Redispatch",
    "Risk",
    "Rule",
    "Service",
    "SettledInterval",
    "Settlement",
    "SettlementStatus",
    "Site",
    "SiteCurves",
    "SiteHistory",
    "SiteMeasurements",
    "SitePayout",
    "Strategy",
    "Weather",
    "placed_devices",
    "series_faults",
    "under_edition",
    "unit_symbols",
    "with_commitments_of",
    "without_spare_weather",
]
