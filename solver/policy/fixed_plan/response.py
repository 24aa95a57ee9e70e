"""How the import moves with the series while a plan stays as it is."""

from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.day import Series
from solver.devices.protocol import Kind
from solver.lp.rowwise import lp_of
from solver.model.plant_model import Model
from solver.policy.fixed_plan.rows import with_plan

_DELIVERING, _SERVING = 1e2, 1e5
"""In multiples of the highest price."""


class ImportResponse:
    """Where `sign` asks for a service, the devices that are free deliver all that they can."""

    def __init__(self, plant: Model, plan: Floats, sign: Floats) -> None:
        price = plant.day.highest_price
        program = with_plan(
            plant, plant.priced(plant.program, "slack", _SERVING * price), plan, new_envelopes=True
        )
        program = program.only_rows(~plant.rows(Kind.INPUT_LIMIT, of=program))
        pay = _DELIVERING * price * plant.day.timeline.step_hours * sign[program.block] * plant.grid_weights()
        self._plant, self._inputs = plant, np.flatnonzero(plant.columns_with_role("input"))
        program = replace(program, objective=program.objective - pay)
        self._lp = lp_of(program.fixed(self._inputs, plant.inputs(plant.day.series)))

    def site_kw(self, series: Series) -> Floats:
        return self._plant.site_kw(self.dispatch(series))

    def grid_kw(self, series: Series) -> Floats:
        return self._plant.grid_kw(self.dispatch(series))

    def dispatch(self, series: Series) -> Floats:
        self._lp.fix(self._inputs, self._plant.inputs(series))
        x = self._lp.solve()
        assert x is not None  # Every row has slack.
        return x
