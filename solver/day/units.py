"""Each device as the day's forecast has it, with its circumstances."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.core.documents import parse
from solver.core.errors import Fault, InputError, Location, raise_faults
from solver.core.messages import Message
from solver.core.timeline import Timeline
from solver.day.parts import DispatchUnit, SiteDay
from solver.day.references import soc_reading
from solver.devices.protocol import Conditions, Device, SeriesDevice, SeriesRange
from solver.schemas.case import Case
from solver.schemas.plant import Site


def with_units(
    case: Case,
    site: Site,
    place: Location,
    laid_out: SiteDay,
    timeline: Timeline,
    ranges: Mapping[str, SeriesRange],
    available: Mapping[str, Floats],
) -> SiteDay:
    found = [
        _updated(case, laid_out.key(d.name), d, (*place, "devices", n), timeline)
        for n, d in enumerate(site.devices)
    ]
    prices, units = _supply_prices(laid_out, [device for device, _ in found], timeline), []
    for device, places in found:
        key = laid_out.key(device.name)
        conditions = _conditions(
            case, key, device, timeline, prices, available.get(key, np.ones(len(timeline)))
        )
        if isinstance(device, SeriesDevice):
            conditions = replace(conditions, series=ranges[device.series])
        raise_faults(
            Fault((*places[str(f.location[0])], *f.location), f.message)
            for f in device._day_faults(conditions)
        )
        units.append(DispatchUnit(conditions.key, device, conditions))
    return replace(laid_out, units=tuple(units))


def _updated(
    case: Case, key: str, device: Device, place: Location, timeline: Timeline
) -> tuple[Device, dict[str, Location]]:
    """With the forecast's fields in place of its own, and where each field was given."""
    update, own = case.forecast.devices.get(key), ("forecast", "devices", key)
    fields = {name: value for name, value in update or () if value is not None}
    places = dict.fromkeys(type(device).model_fields, place) | dict.fromkeys(fields, own)
    raise_faults(
        Fault((*own, name), Message("not_of_this_device", "is no field of this type of device"))
        for name in fields
        if name not in type(device).model_fields
    )
    if key in case.forecast.sessions:
        fields["sessions"] = case.forecast.sessions[key]
    if "initially_running" in fields and fields["initially_running"] != dict(device)["initially_running"]:
        # The plant's own figures are for the other state.
        fields = {"initial_state_hours": None, "initial_output_kw": None} | fields
    if fields:
        try:
            device = parse(type(device), dict(device) | fields)
        except InputError as error:
            raise error.under(*own) from None
    for name, value in device:
        if isinstance(value, list) and value and isinstance(value[0], float):
            timeline.profile(value, (*places[name], name))
    return device, places


def _supply_prices(site: SiteDay, devices: list[Device], timeline: Timeline) -> dict[str, Floats]:
    """A carrier that no converter makes is taken to cost what electricity does."""
    bought = {"electricity": site.import_price, "gas": site.gas_price_per_kwh}
    prices = bought | {"heat": site.import_price, "cooling": site.import_price}
    conversions = [each for device in devices if (each := device._conversion(timeline))]
    for carrier in ("heat", "cooling"):  # Heat first, since it can drive a chiller.
        if costs := [prices[each.takes] / each.efficiency for each in conversions if each.gives == carrier]:
            prices[carrier] = np.max(costs, axis=0)
    return prices


def shares_available(case: Case, timeline: Timeline) -> dict[str, Floats]:
    """By key, for the devices that have an outage or a derating."""
    shares: dict[str, Floats] = {}
    for i, entry in enumerate(case.forecast.availability):
        own = shares.setdefault(entry.device, np.ones(len(timeline)))
        inside = timeline.span(entry.start, entry.end, ("forecast", "availability", i))
        own[inside] = np.minimum(own[inside], entry.share)
    return shares


def _conditions(
    case: Case, key: str, device: Device, timeline: Timeline, prices: dict[str, Floats], available: Floats
) -> Conditions:
    initial, final = (
        {reading.quantity: socs[key] * reading.scale}
        if key in socs and (reading := soc_reading(device))
        else {}
        for socs in (case.forecast.initial_soc, case.forecast.final_soc)
    )
    return Conditions(key, timeline, available, initial, final, supply_price=prices)
