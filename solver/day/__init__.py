"""A case laid out interval by interval, with its parts checked against each other."""

from solver.day.demand_charges import (
    DemandCharge,
    charge_names,
    demand_charges_of,
    peak_faults,
    peak_unused,
    peaks_by_key,
)
from solver.day.layout import STATE, lay_out_day
from solver.day.parts import Day, DispatchUnit, Series, SiteDay, UncertaintyBand, series_devices
from solver.day.references import FLEET, SITE, STORAGE, fleets_of, not_in_plant
from solver.day.so_far import with_changes_stated, with_forecast_from_now, with_state

__all__ = [
    "FLEET",
    "SITE",
    "STATE",
    "STORAGE",
    "Day",
    "DemandCharge",
    "DispatchUnit",
    "Series",
    "SiteDay",
    "UncertaintyBand",
    "charge_names",
    "demand_charges_of",
    "fleets_of",
    "lay_out_day",
    "not_in_plant",
    "peak_faults",
    "peak_unused",
    "peaks_by_key",
    "series_devices",
    "with_changes_stated",
    "with_forecast_from_now",
    "with_state",
]
