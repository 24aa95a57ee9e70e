"""A day's values at one interval."""

import math
from dataclasses import dataclass

import numpy as np

from app.files.options import FileError
from solver.core import Flags, Floats, Message


@dataclass(frozen=True, eq=False)
class DayValues:
    step: int
    """In seconds."""
    values: Floats
    """NaN where a value is missing."""
    blanks: Flags | None = None
    """Where a channel has no value at all, rather than one that cannot be used."""

    def at_step(self, step: int) -> "DayValues":
        """Averaged into longer intervals, each missing if a part of it is, or held over shorter ones."""
        fine = math.gcd(self.step, step)
        values = np.repeat(self.values, self.step // fine)
        if len(values) % (step // fine):
            raise FileError.ask(
                "interval_minutes",
                Message(
                    "uneven_day",
                    "the day is no whole number of {minutes}-minute intervals",
                    minutes=step // 60,
                ),
                Message("thirty_or_less", "30 or less"),
            )
        return DayValues(step, values.reshape(-1, step // fine).mean(axis=1))

    def as_list(self) -> list[float | None]:
        # Twelve digits drop the noise of converting units, and keep all that a meter measures.
        return [None if math.isnan(value) else float(f"{value:.12g}") + 0.0 for value in self.values.tolist()]
