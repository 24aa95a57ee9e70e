"""A limit on how fast a machine's output changes.

The output is planned as a range for each interval, and any point of one range is within the ramp of any
point of the next. So the machine can follow the day inside its range, and needs to know no other interval.
"""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.devices.protocol import Account, DeviceBuilder, Kind, Quantities
from solver.lp.expressions import Variable

LOW, HIGH = "output_low_kw", "output_high_kw"
RAMP = "ramp_kw_per_hour"


def range_variables(low: Floats, high: Floats, rated_kw: float) -> dict[str, Floats]:
    """Both are what the range gives up, so that the tie-break towards small figures makes it wide."""
    return {"low": low, "headroom": rated_kw - high}


@dataclass(frozen=True, eq=False)
class Ramp:
    step_kw: float
    """The most change from one interval to the next while it runs."""
    edge_kw: float
    """The most output in the first and the last interval of a run."""
    rated_kw: float
    rating_kw: Floats
    initially_running: bool
    initial_kw: float | None

    @property
    def _tripped_kw(self) -> Floats:
        """An outage stops it at once. It ramps down to a derating, unless it starts too high for that."""
        tripped, lowest = np.where(self.rating_kw > 0, 0.0, self.rated_kw), self.initial_kw or 0.0
        for t, rating in enumerate(self.rating_kw.tolist()):
            tripped[t] = max(tripped[t], lowest - self.step_kw - rating)
            lowest = min(lowest - self.step_kw, rating)
        return tripped

    def build(self, model: DeviceBuilder, output: "Variable", running: "Variable | Floats") -> None:
        low = model.variable("low", "envelope", self.rated_kw)
        high = self.rated_kw - model.variable("headroom", "envelope", self.rated_kw)
        model.envelope("output_range", output >= low, output <= high)
        step, when_off = self.step_kw + model.last_resort(RAMP), self.edge_kw - self.step_kw
        fall = step + when_off * (1 - running) + self._tripped_kw
        rows = [
            high[1:] - low[:-1] <= step[1:] + when_off * (1 - running[:-1]),
            high[:-1] - low[1:] <= fall[1:],
        ]
        if (initial := self.initial_kw) is not None:
            rows += [high[0] - initial <= step[0] + when_off * (not self.initially_running)]
            rows += [initial - low[0] <= fall[0]]
        model.transition(RAMP, *rows)

    def dispatch(self, solved: Quantities, running: Floats) -> dict[str, Floats]:
        high = np.minimum(self.rated_kw - solved["headroom"], self.rating_kw * running)
        return {LOW: np.minimum(solved["low"], high), HIGH: high}

    def check(self, account: Account, output: Floats, dispatch: Quantities, running: Floats) -> None:
        low, high = dispatch[LOW], dispatch[HIGH]
        account.within("output_range", Kind.ENVELOPE, output, low, high)
        known = self.initial_kw is not None
        low_before, high_before = (
            np.append(self.initial_kw if known else other[0], end[:-1])  # type: ignore[arg-type]
            for end, other in ((low, high), (high, low))
        )
        ran = np.append(self.initially_running, running[:-1])
        rise = high - low_before - np.where(ran, self.step_kw, self.edge_kw)
        fall = high_before - low - np.where(running, self.step_kw, self.edge_kw) - self._tripped_kw
        account.check(RAMP, Kind.STATE_BOUND, np.maximum(rise, fall))
