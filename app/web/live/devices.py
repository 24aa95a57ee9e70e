"""Each device's set-points beside its readings, and their sums by kind."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from app.services.automatic.documents import OrderedInterval
from app.services.desk_day.measured import LatestSample, WatchedDevice
from app.services.desk_day.watching import WatchedDay
from app.web import labels
from app.web.words import N_, Words

_Quantities = Mapping[str, bool | float]
# fmt: off
_NAMES = {
    "import_kw": N_("Import"), "export_kw": N_("Export"), "charge_kw": N_("Charge"),
    "discharge_kw": N_("Discharge"), "power_kw": N_("Output"), "output_kw": N_("Output"),
    "heat_kw": N_("Heat"), "cooling_kw": N_("Cooling"), "curtailed_kw": N_("Curtail"),
    "served_kw": N_("Load"), "shifted_kw": N_("Shift"), "stopped_kw": N_("Stop"), "made_up_kw": N_("Make up"),
    "level_kwh": N_("Level"), "soc": N_("Level"), "indoor_c": N_("Indoors"), "stopped": N_("Stopped"),
    "available": N_("Available"),
}
# fmt: on
"""The quantities that are shown, in this order. The API has the others."""
_STATES = ("level_kwh", "indoor_c")
"""Where an interval is to end, and no order."""


@dataclass(frozen=True)
class DeviceLine:
    device: WatchedDevice
    share: float | None
    """What the outages in force leave: 1 if they only cap the import, and None if it has none."""
    is_stale: bool


@dataclass(frozen=True)
class Order:
    main: str
    rest: str = ""


def device_lines(day: WatchedDay) -> list[DeviceLine]:
    """With several sites, those that need looking at come first."""
    shares = dict[tuple[str | None, str | None], float]()
    for each in (each for each in day.outages if each.status == "current"):
        place = each.device, None if each.device else each.site
        shares[place] = min(shares.get(place, 1.0), 1.0 if each.share is None else each.share)

    def share_of(device: WatchedDevice) -> float | None:
        places = [(None, device.site), (None, None)] if device.kind == "grid" else [(device.key, None)]
        return min((shares[place] for place in places if place in shares), default=None)

    stale = set(day.stale)
    lines = [
        DeviceLine(
            each,
            share_of(each),
            not stale.isdisjoint(each.readings),
        )
        for each in day.measured.devices
    ]
    if len(day.measured.sites) <= 1:
        return lines
    order = {site: n for n, site in enumerate(day.measured.sites)}
    return sorted(
        lines, key=lambda line: (line.share is None, not line.is_stale, order[line.device.site or ""])
    )


def kind_of(_: Words, device: WatchedDevice) -> str:
    kind = _("Grid connection") if device.kind == "grid" else labels.choice(_, device.kind)
    return f"{kind} · {labels.choice(_, device.carrier)}" if device.carrier else kind


def orders_of(_: Words, day: WatchedDay, device: WatchedDevice) -> list[Order | None]:
    """Now and next."""
    points, is_whole = day.setpoints, device.kind == "grid" and len(day.measured.sites) <= 1
    return [
        _order(_, _of_meter(each) if is_whole else each.devices.get(device.key)) if each else None
        for each in ((points.now, points.next) if points else ())
    ]


def _of_meter(interval: OrderedInterval) -> _Quantities:
    return {"export_kw": -interval.grid_kw} if interval.grid_kw < 0 else {"import_kw": interval.grid_kw}


def _order(_: Words, quantities: _Quantities | None) -> Order | None:
    """What is zero goes without saying."""
    if quantities is None:
        return None
    given = [name for name in _NAMES if name in quantities and name != "stopped"]
    orders = [_quantity(_, n, quantities[n]) for n in given if n not in _STATES and round(quantities[n], 1)]
    states = [_quantity(_, name, quantities[name]) for name in given if name in _STATES]
    if not orders and "import_kw" in given:
        orders = [_quantity(_, "import_kw", 0)]
    orders = orders or [_("Off") if quantities.get("running") is False else _("Idle")]
    ends = [_("{state} by its end", state=state) for state in states]
    return Order(orders[0], " · ".join([*orders[1:], *ends]))


def readings_of(_: Words, day: WatchedDay, device: WatchedDevice) -> Iterator[tuple[str, datetime | None]]:
    """Each that was ever sent, or that steering waits for, with its time."""
    for name in device.readings:
        if sample := day.measured.latest.get(name):
            yield _sample(_, sample), sample.time
        elif name in day.stale:
            yield name, None


def sums_by_kind(_: Words, day: WatchedDay) -> list[tuple[str, int, Order | None, Order | None]]:
    """Each kind with its count, and what its devices are to do together now and next."""
    devices, points = day.measured.devices, day.setpoints
    first = {(each.kind, each.carrier): each for each in reversed(devices)}
    counts = Counter((each.kind, each.carrier) for each in devices)
    now, following = (
        _sums(devices, each) for each in ((points.now, points.next) if points else (None, None))
    )
    return [
        (kind_of(_, first[key]), count, _order(_, now.get(key)), _order(_, following.get(key)))
        for key, count in counts.items()
    ]


def _sums(devices: list[WatchedDevice], interval: OrderedInterval | None) -> Mapping[object, _Quantities]:
    if interval is None:
        return {}
    sums = defaultdict[object, dict[str, float]](lambda: defaultdict(float))
    for each in devices:
        for name, value in interval.devices.get(each.key, {}).items():
            if name.endswith(("_kw", "_kwh")):
                sums[each.kind, each.carrier][name] += value
    return {**sums, ("grid", None): _of_meter(interval)}


def _quantity(_: Words, name: str, value: float) -> str:
    unit = {"kw": "kW", "kwh": "kWh", "c": "°C"}[name.rpartition("_")[2]]
    return f"{_(_NAMES[name])} {_.number(value)}\N{NO-BREAK SPACE}{unit}"


def _sample(_: Words, sample: LatestSample) -> str:
    each = sample.measurand
    name = (
        _(_NAMES[each.reading]) if each.reading in _NAMES else each.reading or sample.name.rpartition("/")[2]
    )
    if each.kind == "meter":
        name = _("Import")
    if each.reading == "stopped":
        return f"{name}: {labels.choice(_, sample.value > 0.5)}"
    value = (
        f"{_.number(sample.value)}\N{NO-BREAK SPACE}{each.unit}" if each.unit else _.percent(sample.value, 1)
    )
    return f"{name} {value}"
