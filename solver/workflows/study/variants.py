"""A case with something changed."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from solver.core.documents import Document
from solver.devices import AnyDevice
from solver.devices.banded_load import BandedLoad
from solver.devices.building import Building
from solver.devices.electric_load import ElectricLoad
from solver.devices.ev_fleet import EvFleet
from solver.devices.interruptible_load import InterruptibleLoad
from solver.devices.storage import Storage
from solver.schemas.case import Case
from solver.schemas.day_changes import Availability
from solver.schemas.plant import Plant, placed_devices
from solver.schemas.uncertainty import Uncertainty

_D = TypeVar("_D", bound=Document)


def _changed(document: _D, **fields: object) -> _D:
    return document.model_copy(update=fields)


def with_options(case: Case, **options: object) -> Case:
    return _changed(case, options=_changed(case.options, **options))


def uncertainty_of(case: Case) -> dict[str, Uncertainty]:
    return case.plant.uncertainty if case.options.uncertainty is None else case.options.uncertainty


def with_budget(case: Case, hours: float) -> Case:
    bands = {name: _changed(band, budget_hours=hours) for name, band in uncertainty_of(case).items()}
    return with_options(case, uncertainty=bands)


def with_rigid_loads(case: Case) -> Case:
    """A load that is out of service still draws its demand, and only loses its flexibility."""
    loads = [
        key
        for key, _, device, _ in placed_devices(case.plant)
        if isinstance(device, ElectricLoad | BandedLoad | Building | InterruptibleLoad)
    ]
    outages = [*case.forecast.availability, *(Availability(device=key) for key in loads)]
    plant = _with_devices(
        case.plant,
        lambda devices: [_changed(d, controllable=False) if isinstance(d, EvFleet) else d for d in devices],
    )
    return _changed(case, plant=plant, forecast=_changed(case.forecast, availability=outages))


def _with_devices(plant: Plant, change: Callable[[Sequence[AnyDevice]], list[AnyDevice]]) -> Plant:
    sites = [_changed(site, devices=change(site.devices)) for site in plant.sites]
    return _changed(plant, devices=change(plant.devices), sites=sites)


def without_storage(case: Case) -> Case:
    plant = _with_devices(case.plant, lambda devices: [d for d in devices if not isinstance(d, Storage)])
    left = {key for key, *_ in placed_devices(plant)}
    outages = [entry for entry in case.forecast.availability if entry.device in left]
    return _changed(
        case,
        plant=plant,
        forecast=_changed(case.forecast, availability=outages, initial_soc={}, final_soc={}),
    )
