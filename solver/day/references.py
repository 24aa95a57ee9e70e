"""Whether the parts of a case fit each other."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from solver.core.documents import suggestion
from solver.core.errors import Fault, Location
from solver.core.messages import Message
from solver.day.demand_charges import peak_faults
from solver.devices.protocol import Device, Reading
from solver.schemas.case import Case
from solver.schemas.plant import placed_devices, series_names

STORAGE = Message("storage", "storage")
FLEET = Message("fleet", "fleet of vehicles")
_DEVICE = Message("device", "device")
_SERIES = Message("series", "series")
SITE = Message("site", "site")
_SITES_WITH_FORESIGHT = 50
"""Its worst day cannot be searched site by site."""


def not_in_plant(kind: Message, name: str, known: Iterable[str]) -> Message:
    return Message(
        "not_in_plant", "the plant has no such {kind}; {hint}", kind=kind, hint=suggestion(name, known)
    )


def mismatches(case: Case) -> Iterator[Fault]:
    plant, forecast, options = case.plant, case.forecast, case.options
    for field in ("timezone", "currency"):
        stated, own = getattr(case.announcement, field), getattr(plant, field)
        if stated not in (None, own):
            message = Message("unlike_plant", "is {stated}, but the plant's is {own}", stated=stated, own=own)
            yield Fault(("announcement", field), message)
    devices = {key: device for key, _, device, _ in placed_devices(plant)}
    storages = {key for key, device in devices.items() if soc_reading(device)}
    sites, fleets = dict.fromkeys(site.name for site in plant.sites), set(fleets_of(devices))
    series = series_names(plant)
    references: list[tuple[Location, str, Message, Collection[str]]] = [
        *((("forecast", "initial_soc", key), key, STORAGE, storages) for key in forecast.initial_soc),
        *((("forecast", "final_soc", key), key, STORAGE, storages) for key in forecast.final_soc),
        *((("forecast", "sessions", key), key, FLEET, fleets) for key in forecast.sessions),
        *((("forecast", "devices", key), key, _DEVICE, devices) for key in forecast.devices),
        *(
            (("forecast", "availability", i, "device"), entry.device, _DEVICE, devices)
            for i, entry in enumerate(forecast.availability)
        ),
        *(
            (("options", field, name), name, _SERIES, series)
            for field in ("uncertainty", "error_fade_hours")
            for name in getattr(options, field) or {}
        ),
        *(
            (("options", "site_baselines_kw", name), name, SITE, sites)
            for name in options.site_baselines_kw or {}
        ),
    ]
    for field in ("grid_price_per_kwh", "export_price_per_kwh", "import_limit_kw"):
        if isinstance(by_site := getattr(forecast, field), dict):
            references += [(("forecast", field, name), name, SITE, sites) for name in by_site]
    for location, name, kind, known in references:
        if name not in known:
            yield Fault(location, not_in_plant(kind, name, known))
    for field in ("peak_so_far_kw", "expected_peak_kw"):
        yield from peak_faults(plant, getattr(forecast, field), ("forecast", field))
    if len(sites) > 1 and isinstance(forecast.import_limit_kw, float | list):
        message = Message(
            "needs_sites", "give it by site, as in {example}", example=f'{{"{plant.sites[0].name}": 1000}}'
        )
        yield Fault(("forecast", "import_limit_kw"), message)
    if options.penalty_risk is not None and options.strategy != "robust":
        message = Message(
            "risk_needs_robust",
            "applies to the strategy `robust`; leave it out for `{strategy}`",
            strategy=options.strategy,
        )
        yield Fault(("options", "penalty_risk"), message)
    if len(sites) > _SITES_WITH_FORESIGHT and options.has_foresight:
        message = Message(
            "too_many_sites",
            "works for up to {limit} sites, and the plant has {count}; use `robust` without foresight",
            limit=_SITES_WITH_FORESIGHT,
            count=len(sites),
        )
        yield Fault(("options", "strategy" if options.strategy == "paper" else "foresight"), message)
    threshold = case.announcement.settlement_rule.threshold
    if options.min_delivery is not None and options.min_delivery < threshold:
        message = Message(
            "below_threshold", "must not be below the rule's threshold, {threshold:g}", threshold=threshold
        )
        yield Fault(("options", "min_delivery"), message)


def soc_reading(device: Device) -> Reading | None:
    return next((reading for reading in device._readings() if reading.name == "soc"), None)


def fleets_of(devices: Mapping[str, Device]) -> list[str]:
    return [key for key, device in devices.items() if "sessions" in type(device).model_fields]
