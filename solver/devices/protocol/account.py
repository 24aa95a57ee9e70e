"""What a device's dispatch amounts to, worked out without the optimisation model."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from solver.core.arrays import Floats
from solver.core.fields import Carrier
from solver.devices.protocol.kinds import Kind

LedgerLine = Literal[
    "sales",
    "gas",
    "electricity",
    "demand_charge",
    "deferred_charging",
    "load_compensation",
    "discomfort",
    "storage",
    "start_up",
    "unserved",
]


@dataclass(frozen=True, eq=False)
class AuditRule:
    name: str
    kind: Kind
    excess: Floats
    """By how much it is broken, in each interval or for the day as a whole; 0 or less where it is kept."""


@dataclass
class Account:
    flows_kw: dict[Carrier | Literal["gas"], Floats] = field(default_factory=dict)
    """Positive where the device gives, negative where it takes."""
    money: dict[LedgerLine, Floats] = field(default_factory=dict)
    """By interval. `sales` is earned, and every other line is a cost."""
    rules: list[AuditRule] = field(default_factory=list)

    def check(self, name: str, kind: Kind, excess: Floats | float) -> None:
        self.rules.append(AuditRule(name, kind, np.atleast_1d(excess)))

    def within(self, name: str, kind: Kind, value: Floats, low: Floats | float, high: Floats | float) -> None:
        self.check(name, kind, np.maximum(low - value, value - high))
