"""What a device is told about its day."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.timeline import Timeline

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class SeriesRange:
    """A series' forecast, and the least and the most that the bid reckons with."""

    forecast: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Conditions:
    """One device's circumstances on the day."""

    key: str
    """Its name in a dispatch: `site/device` in a plant with sites."""
    timeline: Timeline
    available: Floats
    """By interval: the share of its rating, or of a load's flexibility, that is in service."""
    initial: Mapping[str, float] = field(default_factory=dict)
    """By variable: where the forecast says that it starts, in place of the device's own fields."""
    final: Mapping[str, float] = field(default_factory=dict)
    """The same for where it must end."""
    series: SeriesRange = SeriesRange(np.zeros(0), np.zeros(0), np.zeros(0))
    """Its own, if it follows one."""
    supply_price: Mapping[str, Floats] = field(default_factory=dict)
    """By carrier and interval: what a kWh costs at its site, from the dearest source."""
    recovers: bool = True
    """Whether a state that starts outside its limits must move back inside them."""
    eased: Mapping[str, Floats] = field(default_factory=dict)
    """By state, for a device that starts outside its limits: how far the plant must let it pass them."""
    idle: Mapping[str, Floats] | None = None
    """Its dispatch in the baseline, where the plan must rest as that does."""
    found_running: bool = False
    """Whether a machine with no on and off of its own is taken to run as the day begins."""
    room_kw: Floats | None = None
    """By interval: what its connection has to spare for it, below the limit and the month's peak."""
    first: int = 0
    """The interval at which the bid starts. No money counts before it."""
    _kept: dict[type, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def switching_hours(self) -> Ints:
        """Intervals through which a switch holds share a number: a clock hour, or its rest from `first`."""
        return self.timeline.hour_index + (np.arange(len(self.timeline)) >= self.first)

    def kept(self, kind: type[_T], make: Callable[[], _T]) -> _T:
        """What a device works out once for these conditions."""
        if kind not in self._kept:
            self._kept[kind] = make()
        found: _T = self._kept[kind]
        return found
