"""One file a device. A new one is added to the union below."""

from typing import Annotated, get_args

from pydantic import Field

from solver.core.documents import WITHOUT_TAG
from solver.devices.building import Building
from solver.devices.cchp import Cchp
from solver.devices.converter import Converter
from solver.devices.electric_load import ElectricLoad
from solver.devices.ev_fleet import EvFleet
from solver.devices.hot_water_load import HotWaterLoad
from solver.devices.interruptible_load import InterruptibleLoad
from solver.devices.pv import Pv
from solver.devices.space_cooling_load import SpaceCoolingLoad
from solver.devices.storage import Storage
from solver.devices.thermal_load import ThermalLoad

AnyDevice = Annotated[
    ElectricLoad
    | HotWaterLoad
    | SpaceCoolingLoad
    | ThermalLoad
    | Pv
    | Cchp
    | Converter
    | Storage
    | EvFleet
    | InterruptibleLoad
    | Building,
    Field(discriminator="type"),
    WITHOUT_TAG,
]
DEVICES = {
    get_args(kind.model_fields["type"].annotation)[0]: kind for kind in get_args(get_args(AnyDevice)[0])
}
"""Each device's class, by its `type`."""
