"""The scenarios of `expected`: each day alone, and all of them in one program."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.core.errors import SolverError
from solver.core.messages import Message
from solver.day import Series
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp, with_leeway
from solver.lp.program import Program, picking
from solver.model.plant_model import Model


@dataclass(frozen=True)
class MeanCvar:
    """(1 − weight) × the mean + weight × the mean of the worst `share` of equally likely days."""

    weight: float
    share: float

    def of(self, totals: Floats) -> float:
        return float(self.of_each(totals))

    def of_each(self, totals: Floats) -> Floats:
        """The days are the last axis."""
        count = totals.shape[-1]
        parts = np.clip(self.share * count - np.arange(count), 0, 1) / (self.share * count)
        return np.asarray((1 - self.weight) * totals.mean(axis=-1) + self.weight * np.sort(totals) @ parts)


def shortages(plant: Model, days: list[Series], modes: Floats, deadline: Deadline) -> Floats:
    """For each day, the least weighted slack with which these modes get through it."""
    program = plant.program.fixed(plant.columns_with_role("mode"), modes)
    lp, least = Lp(replace(program, objective=-plant.shortage_weights(), offset=0.0)), []
    for series in days:
        lp.fix(np.flatnonzero(plant.columns_with_role("input")), plant.inputs(series))
        if (shortage := -lp.optimise(deadline)) == np.inf:
            raise no_dispatch()
        least.append(float(with_leeway(shortage, lp.x())) if shortage > 1e-7 * lp.scale else 0.0)
    return np.array(least)


def no_dispatch() -> SolverError:
    return SolverError(
        Message("scenario_without_dispatch", "A scenario has no dispatch, even with demand unserved.")
    )


def day_programs(model: Model, days: list[Series], shortage: Floats) -> list[Program]:
    """Programs with one matrix. A day may fall short by what it must, and so never to keep a bid.

    The last is the forecast. On the others, a counter move that the modes force costs as unserved energy
    does.
    """
    price = model.day.unserved_price
    program = model.priced(model.priced(model.program, "slack", price), "terminal_slack", price)
    program = model.priced(program, "against", price)
    program = program.fixed(model.columns_with_role("missed"), 0).with_rows(
        model.shortage_weights()[None], -np.inf, 0
    )
    programs = []
    for series, allowed in zip(days, shortage, strict=True):
        day = program.fixed(model.columns_with_role("input"), model.inputs(series))
        day = replace(day, row_high=np.append(day.row_high[:-1], allowed))
        programs.append(day if allowed else day.fixed(model.columns_with_role("slack", "terminal_slack"), 0))
    return [*programs[:-1], programs[-1].fixed(model.columns_with_role("against"), 0)]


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
            one.offset,
        )
        if not weight:
            return program
        # Rockafellar and Uryasev's form: a level, less the mean shortfall below it over the share.
        program = program.with_columns(1, low=-np.inf, objective=weight)
        program = program.with_columns(count, objective=-weight / (self.objective.share * count))
        below = sparse.hstack([-earnings, np.ones((count, 1)), -sparse.eye_array(count)], format="csr")
        return program.with_rows(below, -np.inf, 0)
