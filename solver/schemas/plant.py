"""A plant: one site, or several that bid as one."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from solver.core.documents import Document, reject_any, suggestion
from solver.core.errors import Fault, Location
from solver.core.fields import Currency, Name, NonNegativeProfile, Positive, TimeZone
from solver.core.messages import Message
from solver.devices import AnyDevice
from solver.devices.protocol import Device, SeriesDevice, SeriesUnit
from solver.schemas.baseline_rules import Calendar
from solver.schemas.contract import Contract
from solver.schemas.grid import Grid, name_taken
from solver.schemas.uncertainty import Uncertainty

MAX_SITES = 10_000
MAX_SITE_DEVICES, MAX_SITE_SERIES = 500, 200
"""Behind one grid connection."""
MAX_DEVICES, MAX_SERIES = 4 * MAX_SITES, 2 * MAX_SITES
"""In a whole plant."""
SiteCount = Annotated[int, Field(strict=True, ge=1, le=MAX_SITES)]
_RESERVED_NAMES = ("grid", "unserved")


class Gas(Document):
    price_per_m3: NonNegativeProfile = Field(
        description="The price of gas, in the plant's currency a m³: one number, 24 by local clock hour, or "
        "one an interval of the day"
    )
    kwh_per_m3: Positive = Field(description="The gas's heating value, in kWh a m³")


class Site(Document):
    """A grid connection and the devices behind it, with balances of its own."""

    name: Name = Field(description="The site's name, unique in the plant and without '/'")
    grid: Grid = Field(description="The site's grid connection and its tariff")
    gas: Gas | None = Field(
        None, description="The site's gas supply. Leave it out if no device here burns gas"
    )
    devices: list[AnyDevice] = Field(
        min_length=1,
        max_length=MAX_SITE_DEVICES,
        description="The site's loads, generators, converters and storages",
    )
    calendar: Calendar | None = Field(
        None,
        description="Which days the site works, for its forecasts and its timed demand charges. The plant's "
        "if left out",
    )
    owner: Name | None = Field(
        None, description="Who is paid for the site's delivery. The site's own name if left out"
    )
    contract: Contract | None = Field(
        None,
        description="What its owner gets of the site's income, and bears of its penalties. All of both if "
        "left out",
    )


class Plant(Document):
    """Give either `grid` and `devices`, or `sites`. A site's device is known as `site/device`."""

    name: Name = Field(description="The plant's name, for people")
    timezone: TimeZone = Field(
        description="The IANA time zone in which its days and clock times are counted, such as Asia/Shanghai"
    )
    currency: Currency = Field(description="The ISO 4217 code of all its prices and results, such as CNY")
    grid: Grid | None = Field(
        None, description="The grid connection and its tariff. Leave it out only if the plant has `sites`"
    )
    gas: Gas | None = Field(
        None, description="The gas supply. Leave it out if no device burns gas, or if the plant has `sites`"
    )
    devices: list[AnyDevice] = Field(
        default_factory=list,
        max_length=MAX_SITE_DEVICES,
        description="The loads, generators, converters and storages, each with a name of its own. Leave it "
        "out only if the plant has `sites`",
    )
    sites: list[Site] = Field(
        default_factory=list,
        max_length=MAX_SITES,
        description="Several grid connections that bid as one, in place of `grid`, `gas` and `devices`. "
        "Each balances its own energy. Leave it out for one connection",
    )
    uncertainty: dict[Name, Uncertainty] = Field(
        default_factory=dict,
        max_length=MAX_SERIES,
        description="How far each series may stray from its forecast, by the series' name. A series that is "
        "left out is taken as certain",
    )
    budget_sites: SiteCount | None = Field(
        None,
        description="How many sites may be at the edge of their `uncertainty` at once, as a count: 6 allows "
        "six at the edge, or twelve half way there. All of them if left out",
    )
    unserved_price_per_kwh: Positive | None = Field(
        None,
        description="What demand that goes unserved costs, in the plant's currency a kWh. It counts in the "
        "`paper` strategy, in worst cases and in simulated days. 20 times the day's highest price if left "
        "out",
    )
    calendar: Calendar = Field(
        Calendar(),
        description="Which days are worked, for its forecasts and for the market's baseline. Monday to "
        "Friday if left out",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._layout_faults())
        reject_any(self._device_faults())
        return self

    def _layout_faults(self) -> Iterator[Fault]:
        if self.sites:
            for field in ("grid", "gas", "devices"):
                if getattr(self, field):
                    yield Fault(
                        (field,), Message("belongs_in_site", "belongs inside a site when the plant has sites")
                    )
        for field in ("grid", "devices"):
            if not self.sites and not getattr(self, field):
                yield Fault(
                    (field,), Message("required_without_sites", "is required, unless the plant has sites")
                )
        first = {site.name: i for i, site in reversed(list(enumerate(self.sites)))}
        for i, site in enumerate(self.sites):
            if first[site.name] < i or "/" in site.name:
                yield Fault(("sites", i, "name"), Message("bad_site_name", "must be unique and hold no '/'"))

    def _device_faults(self) -> Iterator[Fault]:
        seen: set[str] = set()
        for key, site, device, location in placed_devices(self):
            if key in seen or device.name in _RESERVED_NAMES:
                yield Fault((*location, "name"), name_taken(device.name))
            seen.add(key)
            if device._burns_gas() and site.gas is None:
                message = Message(
                    "gas_required", "is required, because '{device}' burns gas", device=device.name
                )
                yield Fault((*location[:-2], "gas"), message)
        if len(seen) > MAX_DEVICES:
            message = Message(
                "too_many_devices",
                "hold {count} devices; the limit is {limit}",
                count=len(seen),
                limit=MAX_DEVICES,
            )
            yield Fault(("sites",), message)
        if len(known := series_names(self)) > MAX_SERIES:
            yield Fault(("sites",), _too_many_series(len(known), MAX_SERIES))
        for n, site in enumerate(sites_of(self)):
            if (count := len(series_of(site))) > MAX_SITE_SERIES:
                location = ("sites", n, "devices") if site.name else ("devices",)
                yield Fault(location, _too_many_series(count, MAX_SITE_SERIES))
        for name in self.uncertainty:
            if name not in known:
                yield Fault(("uncertainty", name), unknown_series(name, known))


def _too_many_series(count: int, limit: int) -> Message:
    return Message("too_many_series", "use {count} series; the limit is {limit}", count=count, limit=limit)


def unknown_series(name: str, known: Iterable[str]) -> Message:
    return Message(
        "unknown_series", "no device uses this series; {suggestion}", suggestion=suggestion(name, known)
    )


def sites_of(plant: Plant) -> list[Site]:
    """A plant without sites counts as one site with an empty name."""
    if plant.sites:
        return plant.sites
    assert plant.grid is not None
    return [Site.model_construct(name="", grid=plant.grid, gas=plant.gas, devices=plant.devices)]


def key_of(site: Site, name: str) -> str:
    return f"{site.name}/{name}" if site.name else name


def placed_devices(plant: Plant) -> Iterator[tuple[str, Site, Device, Location]]:
    """Each device with its key in a dispatch, its site, and its place in the plant's document."""
    for s, site in enumerate(sites_of(plant)):
        for d, device in enumerate(site.devices):
            location: Location = ("sites", s, "devices", d) if site.name else ("devices", d)
            yield key_of(site, device.name), site, device, location


def series_names(plant: Plant) -> dict[str, bool]:
    """The series that a plant needs, each with whether it may be negative, as a temperature may."""
    names: dict[str, bool] = {}
    for _, _, device, _ in placed_devices(plant):
        if isinstance(device, SeriesDevice):
            names[device.series] = names.get(device.series, True) and device._signed
    return names


def series_of(site: Site) -> list[str]:
    return list(dict.fromkeys(device.series for device in site.devices if isinstance(device, SeriesDevice)))


def unit_symbols(plant: Plant) -> dict[str, SeriesUnit]:
    """The unit in which the plant takes each of its series."""
    return {d.series: d._series_unit for _, _, d, _ in placed_devices(plant) if isinstance(d, SeriesDevice)}


def has_demand_charge(plant: Plant) -> bool:
    return any(site.grid.demand_charge_per_kw or site.grid.timed_demand_charges for site in sites_of(plant))
