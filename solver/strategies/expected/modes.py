"""Other modes than the forecast's, for scenarios that lie to one side of it or that those cannot serve."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.lp.deadline import Deadline
from solver.lp.milp import solve_milp
from solver.lp.program import Program
from solver.strategies.expected.day_lp import DayLp
from solver.strategies.expected.extensive_form import ExtensiveForm
from solver.strategies.expected.pay_slopes import aiming
from solver.strategies.expected.scenarios import MeanCvar
from solver.strategies.expected.settling import SettledCurve

_RAMP = 0.3
_SHORT_DAYS = 3
_BOUNDS = ("low", "high", "row_low", "row_high")


def other_modes(curve: SettledCurve, tolerance: float, deadline: Deadline) -> Iterator[Floats]:
    """The best for this curve on the mean day, and then on the days that fall shortest as well."""
    days, shortage = curve.lp.days, curve.lp.shortage
    plant, groups = days.run.plant, days.groups
    is_mode = plant.columns_with_role("mode")
    if not (plant.program.low < plant.program.high)[is_mode].any():
        return
    free, programs = DayLp(days, None, shortage), []
    free.bid(curve.bid_kw)
    free.pay(aiming(groups, curve.bid_kw, np.full(len(groups), groups.terms.regions.kept_number), _RAMP))
    for n in range(days.count + 1):
        free.become(n)
        programs.append(free.lp.as_changed(free.program))
    mean = replace(
        programs[0], **{name: np.mean([getattr(p, name) for p in programs[:-1]], axis=0) for name in _BOUNDS}
    )

    def best(program: Program, start: Floats | None = None) -> Floats | None:
        return solve_milp(program, lambda _: tolerance, deadline, start=start, thorough=False).x

    x = best(mean, free.own_columns(curve.days[-1].dispatch.x))
    if x is not None:
        yield (modes := plant.modes_in(free.plant_columns(x)))
    short = [programs[n] for n in np.argsort(-shortage, kind="stable")[:_SHORT_DAYS] if shortage[n]]
    if short or x is None or days.shortages(modes, deadline, only=days.count).any():
        ahead = free.own_columns(is_mode.astype(float)) > 0
        rows = np.zeros(len(mean.row_low), dtype=bool)
        whole = ExtensiveForm([mean, *short, programs[-1]], ahead, rows, MeanCvar(0, 1))
        if (x := best(whole.program)) is not None:
            yield plant.modes_in(free.plant_columns(x[whole.places[0]]))
