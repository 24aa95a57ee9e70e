"""What turbines and converters share: a rating, and perhaps a minimum output and a start cost."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.common_messages import not_above
from solver.core.errors import Fault
from solver.core.fields import Flag, NonNegative
from solver.devices.protocol import Account, Conditions, Device, DeviceBuilder, Kind, Quantities

if TYPE_CHECKING:
    import cvxpy as cp


class Machine(Device):
    """min_output_kw × running ≤ output ≤ rated_kw × running; each start costs start_cost.

    With a minimum output or a start cost, `running` is decided a day ahead for each clock hour.
    """

    rated_kw: NonNegative = Field(description="The most output, in kW; for a turbine, of electricity")
    min_output_kw: NonNegative = Field(0.0, description="The least output while it runs, in kW")
    start_cost: NonNegative = Field(0.0, description="What each start costs, in the plant's currency")
    initially_running: Flag = Field(False, description="Whether it runs as the day begins")

    _flags: ClassVar[tuple[str, ...]] = ("running",)

    def _faults(self) -> Iterator[Fault]:
        if self.min_output_kw > self.rated_kw:
            yield Fault(("min_output_kw",), not_above("rated_kw", self.rated_kw))

    def _is_committed(self) -> bool:
        return bool(self.min_output_kw or self.start_cost)

    def _output(self, model: DeviceBuilder) -> "cp.Variable":
        rating = self.rated_kw * model.conditions.available
        output = model.variable("output", "flow", rating)
        if self._is_committed():
            running = model.switch("running", barred=rating < self.min_output_kw)
            started = model.variable("started", "mode", 1.0)
            model.limit(
                "output", output <= model.times(rating, running), output >= self.min_output_kw * running
            )
            model.transition("starts", started >= running - model.previous(running, self.initially_running))
            model.spend(self.start_cost * started.sum())
        return output

    def _running(self, solved: Quantities) -> dict[str, Floats]:
        return {"running": solved["running"]} if self._is_committed() else {}

    def _starts(self, running: Floats) -> Floats:
        return np.maximum(np.diff(running, prepend=float(self.initially_running)), 0)

    def _variables(self, dispatch: Quantities) -> dict[str, Floats]:
        if not self._is_committed():
            return {}
        return {"running": dispatch["running"], "started": self._starts(dispatch["running"])}

    def _account_output(self, output: Floats, dispatch: Quantities, conditions: Conditions) -> Account:
        account, running = Account(), dispatch.get("running", np.ones(len(output)))
        rating = self.rated_kw * conditions.available
        account.within("output", Kind.LIMIT, output, self.min_output_kw * running, rating * running)
        if self._is_committed():
            account.money["start_up"] = self.start_cost * self._starts(running)
            account.check(
                "running_for_whole_hours", Kind.COMMITMENT, changes_within_hours(running, conditions)
            )
        return account


def changes_within_hours(switch: Floats, conditions: Conditions) -> Floats:
    """Infinite where a switch is thrown inside a clock hour."""
    hour = conditions.timeline.hour_index
    thrown = (np.diff(switch, prepend=switch[0]) != 0) & (np.diff(hour, prepend=-1) == 0)
    return np.where(thrown, np.inf, 0.0)
