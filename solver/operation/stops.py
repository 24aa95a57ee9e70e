"""The modes that re-dispatch may move: loads' stops, and machines' hours on a day that is not as bid."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.devices.protocol import Kind
from solver.lp.milp import solve_milp
from solver.lp.presolve import activity_range
from solver.lp.program import Program
from solver.model.plant_model import Model

_SOLVES = 40


def within_reach(model: Model, program: Program, columns: Flags) -> Program:
    """With each limit among these columns eased to what its fixed ones have already used up.

    A battery that has cycled more than it may is then only kept from cycling further.
    """
    matrix, others = program.matrix, np.append(~columns, np.ones(program.width - len(columns), dtype=bool))
    limits = model.rows(Kind.COMMITMENT, Kind.TRANSITION, of=program) & np.isneginf(program.row_low)
    if not len(rows := np.flatnonzero(limits & ~program.touching(others))):
        return program
    high = program.row_high.copy()
    high[rows] = np.maximum(high[rows], activity_range(matrix[rows], program.low, program.high)[0])
    return replace(program, row_high=high)


class Stops:
    """All modes of the devices that have stops, and of the owners that are `switchable`."""

    def __init__(self, plant: Model, switchable: Collection[str] = ()) -> None:
        self._plant, variables = plant, plant.variables
        devices = {unit.key for unit in plant.day.units}
        owners = {
            o for (o, _), spec in variables.items() if o in devices and spec.integer and not spec.hourly
        }
        owners.update(switchable)
        self._binary: Flags = plant.by_column([spec.integer for spec in variables.values()])
        self.columns: Flags = plant.by_column(
            [o in owners and s.role == "mode" for (o, _), s in variables.items()]
        )

    def freed(self, program: Program, done: Floats, first: int) -> Program:
        own, columns = self._plant.program, np.flatnonzero(self.columns)
        over, integer = own.block[columns] < first, np.zeros(program.width, dtype=bool)
        integer[columns] = (own.integer | self._binary & (own.block == first))[columns] & ~over
        low, high = (np.where(over, done[columns], ends[columns]) for ends in (own.low, own.high))
        return replace(program.bounded(columns, low, high), integer=integer)

    def taken(self, done: Floats, x: Floats) -> Floats:
        return np.where(self.columns, np.round(x[: len(done)]), done)

    def allowed(self, done: Floats, first: int) -> Floats:
        """The nearest to those last ordered that the limits allow, after the stops that were measured."""
        plant = self._plant
        own = plant.program.only_rows(plant.rows(Kind.COMMITMENT) & plant.program.touching(self.columns))
        program = within_reach(plant, self.freed(own.fixed(~self.columns, 0), done, first), self.columns)
        program, used = program.with_free_rows(program.row_blocks()[1] < first), program.matrix @ done
        if (
            (program.row_low - 1e-6 <= used).all()
            and (used <= program.row_high + 1e-6).all()
            and (done <= program.high)[self.columns].all()
        ):
            return done
        nearness = np.where(program.integer, 2 * done - 1, 0)
        x = solve_milp(replace(program, objective=nearness, offset=0.0), lambda _: 0.5).x
        return self.taken(done, np.where(plant.program.block < first, done, 0) if x is None else x)

    def better(
        self, program: Program, done: Floats, first: int, to_beat: float, least_gain: float
    ) -> Floats | None:
        """Those that earn clearly more in a program that extends the plant's, if a short search finds any."""
        freed = self.freed(program, done, first)
        if not freed.integer.any():
            return None
        outcome = solve_milp(
            freed, lambda _: least_gain, start=done, thorough=to_beat == -np.inf, warm_solves=_SOLVES
        )
        if outcome.x is None or outcome.value <= to_beat + least_gain:
            return None
        return self.taken(done, outcome.x)
