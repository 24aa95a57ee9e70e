"""All that a device's file imports of the engine. docs/device-protocol.md is the guide."""

from solver.devices.protocol.account import Account, AuditRule
from solver.devices.protocol.builder import Bus, Conditions, DeviceBuilder, initial_key
from solver.devices.protocol.device import Device, Quantities, Reading, SeriesDevice, SeriesUnit
from solver.devices.protocol.kinds import ON_THE_DAY, WITHIN_AN_INTERVAL, DeviceRole, Kind, Role
from solver.devices.protocol.model_builder import (
    ConstraintGroup,
    ModelBuilder,
    VariableKey,
    VariableSpec,
    added,
    times,
)

__all__ = [
    "ON_THE_DAY",
    "WITHIN_AN_INTERVAL",
    "Account",
    "AuditRule",
    "Bus",
    "Conditions",
    "ConstraintGroup",
    "Device",
    "DeviceBuilder",
    "DeviceRole",
    "Kind",
    "ModelBuilder",
    "Quantities",
    "Reading",
    "Role",
    "SeriesDevice",
    "SeriesUnit",
    "VariableKey",
    "VariableSpec",
    "added",
    "initial_key",
    "times",
]
