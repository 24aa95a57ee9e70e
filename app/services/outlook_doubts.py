"""The warnings of a bid that its outlook must not be shown without."""

from solver.core import Notice
from solver.schemas import BidResult, Plant, placed_devices

_CODES = ("baseline_far_from_forecast", "baseline_day_unusual", "risk_not_met", "errors_unknown")


def outlook_doubts(plant: Plant, result: BidResult) -> list[Notice]:
    """None without an outlook."""
    # With no storage, the meter plus any PV is the load.
    has_storage = any(dict(device)["type"] == "storage" for _, _, device, _ in placed_devices(plant))
    codes = (*_CODES, "load_from_meter") if has_storage else _CODES
    return [each for each in result.warnings if each.code in codes] if result.outlook else []
