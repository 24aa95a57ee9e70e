"""All scenarios in one program."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.lp.program import Program, picking
from solver.strategies.expected.scenarios import MeanCvar


@dataclass(frozen=True, eq=False)
class ExtensiveForm:
    """Days that share the columns `ahead`. The last, the forecast, must be served but earns nothing."""

    days: list[Program]
    ahead: Flags
    shared_rows: Flags
    """Those among the shared columns alone, which stand once."""
    objective: MeanCvar

    @cached_property
    def places(self) -> Ints:
        """Where each day's columns stand in `program`."""
        shared, own = int(self.ahead.sum()), int((~self.ahead).sum())
        firsts = shared + own * np.arange(len(self.days))[:, None]
        return np.where(self.ahead, np.cumsum(self.ahead) - 1, firsts + np.cumsum(~self.ahead) - 1)

    @cached_property
    def program(self) -> Program:
        one, count, width = self.days[0], len(self.days) - 1, int(self.places.max()) + 1
        later = ~self.shared_rows
        rows = [np.ones_like(later), *[later] * count]
        spread = [picking(places, width) for places in self.places]
        earnings = sparse.vstack(
            [sparse.csr_array([one.objective]) @ where for where in spread[:-1]], format="csr"
        )

        def joined(field: str) -> Floats:
            values = np.zeros(width, dtype=getattr(one, field).dtype)
            values[self.places] = [getattr(day, field) for day in self.days]
            return values

        # With all weight on the worst days, the others would be dispatched at random.
        weight = min(self.objective.weight, 1 - 1e-6)
        program = Program(
            sparse.vstack(
                [one.matrix[r] @ where for r, where in zip(rows, spread, strict=True)], format="csr"
            ),
            np.concatenate([day.row_low[r] for r, day in zip(rows, self.days, strict=True)]),
            np.concatenate([day.row_high[r] for r, day in zip(rows, self.days, strict=True)]),
            np.concatenate([one.row_group[r] for r in rows]),
            joined("low"),
            joined("high"),
            (1 - weight) / count * earnings.sum(axis=0),
            joined("integer"),  # type: ignore[arg-type]
            joined("unitless"),  # type: ignore[arg-type]
            np.full(width, -1),
            np.zeros(width, dtype=np.int64),
            np.full(width, -1),
            one.offset,
        )
        if not weight:
            return program
        # Rockafellar and Uryasev's form: a level, less the mean shortfall below it over the share.
        program = program.with_columns(1, low=-np.inf, objective=weight)
        program = program.with_columns(count, objective=-weight / (self.objective.share * count))
        below = sparse.hstack([-earnings, np.ones((count, 1)), -sparse.eye_array(count)], format="csr")
        return program.with_rows(below, -np.inf, 0)
