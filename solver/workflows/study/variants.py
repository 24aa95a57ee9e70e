"""A case with something changed."""

from collections.abc import Sequence
from typing import TypeVar

from solver.core.documents import Document
from solver.devices import AnyDevice
from solver.devices.banded_load import BandedLoad
from solver.devices.building import Building
from solver.devices.electric_load import ElectricLoad
from solver.devices.interruptible_load import InterruptibleLoad
from solver.devices.storage import Storage
from solver.schemas.case import Case
from solver.schemas.forecast import Availability
from solver.schemas.plant import placed_devices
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
    return _changed(case, forecast=_changed(case.forecast, availability=outages))


def without_storage(case: Case) -> Case:
    def rest(devices: Sequence[AnyDevice]) -> list[AnyDevice]:
        return [device for device in devices if not isinstance(device, Storage)]

    sites = [_changed(site, devices=rest(site.devices)) for site in case.plant.sites]
    plant = _changed(case.plant, devices=rest(case.plant.devices), sites=sites)
    left = {key for key, *_ in placed_devices(plant)}
    outages = [entry for entry in case.forecast.availability if entry.device in left]
    return _changed(
        case,
        plant=plant,
        forecast=_changed(case.forecast, availability=outages, initial_soc={}, final_soc={}),
    )
