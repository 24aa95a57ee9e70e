"""All that a device's file imports of the engine. docs/device-protocol.md is the guide."""

from solver.devices.protocol.account import Account, AuditRule, LedgerLine
from solver.devices.protocol.builder import AT_THE_START, Bus, DeviceBuilder, initial_key
from solver.devices.protocol.conditions import Conditions, SeriesRange
from solver.devices.protocol.device import (
    Conversion,
    Device,
    DevicePast,
    Quantities,
    Reading,
    SeriesDevice,
    SeriesUnit,
)
from solver.devices.protocol.kinds import ON_THE_DAY, WITHIN_AN_INTERVAL, DeviceRole, Kind, Role
from solver.devices.protocol.model_builder import (
    ConstraintGroup,
    ModelBuilder,
    VariableKey,
    VariableSpec,
    times,
)
from solver.lp.expressions import added

__all__ = [
    "AT_THE_START",
    "ON_THE_DAY",
    "WITHIN_AN_INTERVAL",
    "Account",
    "AuditRule",
    "Bus",
    "Conditions",
    "ConstraintGroup",
    "Conversion",
    "Device",
    "DeviceBuilder",
    "DevicePast",
    "DeviceRole",
    "Kind",
    "LedgerLine",
    "ModelBuilder",
    "Quantities",
    "Reading",
    "Role",
    "SeriesDevice",
    "SeriesRange",
    "SeriesUnit",
    "VariableKey",
    "VariableSpec",
    "added",
    "initial_key",
    "times",
]
