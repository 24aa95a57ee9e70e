"""Which devices draw on a carrier and which supply it, as far as can be told without solving."""

from typing import Any

_DRAWS = {
    **dict.fromkeys(("electric_load", "interruptible_load", "ev_fleet"), "electricity"),
    "hot_water_load": "heat",
    "space_cooling_load": "cooling",
}


def drawn_by(device: Any) -> str | None:
    """The carrier that a load asks for."""
    return device.carrier if device.type in ("thermal_load", "building") else _DRAWS.get(device.type)


def ratings_of(device: Any) -> dict[str, str] | None:
    """Each carrier that it can give, with the field that limits it. None for a type unknown here."""
    match device.type:
        case "converter":
            return {device.output: "rated_kw"}
        case "cchp":
            return {"electricity": "rated_kw", "heat": "heating_rated_kw", "cooling": "cooling_rated_kw"}
        case "storage":
            return {device.carrier: "power_kw"}
    return {} if device.type == "pv" or drawn_by(device) else None


def supplied_by(devices: list[Any]) -> set[str]:
    """The carriers that a site can make. A device of an unknown type is trusted to make any."""
    found = {"electricity", "gas"}
    for _round in ("heat", "cooling"):  # One may be made from the other.
        for device in devices:
            if (ratings := ratings_of(device)) is None:
                return {*found, "heat", "cooling"}
            only_stores = device.type == "storage" and device.final_soc is None
            if not only_stores and getattr(device, "input", "gas") in found:
                found |= {carrier for carrier, field in ratings.items() if getattr(device, field)}
    return found
