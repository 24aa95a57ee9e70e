"""The days over which `expected` takes its mean, and what each of them fixes in a program."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.errors import InputError, SolverError
from solver.core.messages import Message
from solver.day import Series
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp, with_leeway
from solver.lp.presolve import reduce
from solver.lp.program import Program
from solver.model.groups import SettlementGroups
from solver.strategies.run import BidRun

_MANY = 15
"""From here on the scenarios are a sample of the days to come, and no longer a list of them."""


@dataclass(frozen=True)
class MeanCvar:
    """(1 − weight) × the mean + weight × the mean of the worst `share` of equally likely days."""

    weight: float
    share: float

    def of(self, totals: Floats) -> float:
        return float(self.of_each(totals))

    def of_each(self, totals: Floats) -> Floats:
        """The days are the last axis."""
        return np.asarray(np.sort(totals) @ self._by_rank(totals.shape[-1]))

    def weights(self, totals: Floats) -> Floats:
        """How much each day counts."""
        return self._by_rank(len(totals))[np.argsort(np.argsort(totals))]

    def _by_rank(self, count: int) -> Floats:
        parts = np.clip(self.share * count - np.arange(count), 0, 1) / (self.share * count)
        return np.asarray((1 - self.weight) / count + self.weight * parts)


class ScenarioDays:
    """Arrays have a row for each scenario and a last one for the forecast, which only has to be served."""

    def __init__(self, run: BidRun) -> None:
        day, options = run.day, run.day.case.options
        if options.scenarios is None:
            message = Message(
                "needs_scenarios", "the strategy `expected` needs scenarios, or a history to make them from"
            )
            raise InputError.at(("options", "scenarios"), message)
        self.run, self.count, self.groups = run, len(options.scenarios), SettlementGroups(day.terms)
        self.objective = MeanCvar(options.cvar_weight, options.cvar_share)
        self.series: list[Series] = [*(day.read_series(each, ()) for each in options.scenarios), day.series]
        self.inputs: Floats = np.array([run.plant.inputs(series) for series in self.series])
        self.baseline_kw: Floats = np.tile(run.baseline_kw, (self.count + 1, 1))
        for n, given in enumerate(options.scenario_baselines_kw or ()):
            self.baseline_kw[n] = day.timeline.series(given, ("options", "scenario_baselines_kw", n))
        self.baseline_kw = day.terms.with_others_baselines(self.baseline_kw)

    @property
    def are_many(self) -> bool:
        return self.count >= _MANY

    @cached_property
    def order(self) -> Ints:
        """From the forecast on, always to the nearest day that is left, so that a basis changes little."""
        apart = np.array([np.abs(self.inputs - row).sum(axis=1) for row in self.inputs])
        order = [self.count]
        for _ in range(self.count):
            apart[:, order[-1]] = np.inf
            order.append(int(apart[order[-1]].argmin()))
        return np.array(order)

    @cached_property
    def allowance_kw(self) -> Floats:
        """How far each day may move against the service, from the bid's baseline."""
        limit, allowance = self.run.limit, np.full(self.baseline_kw.shape, np.inf)
        for n in self.order if limit else ():
            assert limit is not None
            allowance[n] = limit.allowance_kw(self.series[n])
        return allowance

    def plant_program(self, modes: Floats | None, *, short: bool) -> Program:
        """For any of the days. If demand may go `short`, that is priced; a row has yet to limit it."""
        plant = self.run.plant
        program = plant.for_day(self.run.day.series).bounded(
            plant.columns_with_role("input"), self.inputs.min(axis=0), self.inputs.max(axis=0)
        )
        if short:
            price = self.run.day.unserved_price
            program = plant.priced(plant.priced(program, "slack", price), "terminal_slack", price)
        return program if modes is None else program.fixed(plant.columns_with_role("mode"), modes)

    def shortages(self, modes: Floats, deadline: Deadline, only: int | None = None) -> Floats:
        """For each day, or `only` one, the least weighted slack with which these modes get through it."""
        plant, least = self.run.plant, np.zeros(self.count + 1)
        program = replace(self.plant_program(modes, short=True), objective=-plant.shortage_weights())
        is_input = plant.columns_with_role("input")
        reduced = reduce(replace(program, offset=0.0), is_input)
        lp, inputs = Lp(reduced.program), np.flatnonzero(is_input[reduced.kept])
        for n in self.order if only is None else [only]:
            lp.fix(inputs, self.inputs[n])
            if (shortage := -lp.optimise(deadline)) == np.inf:
                raise no_dispatch()
            least[n] = with_leeway(shortage, reduced.restore(lp.x())) if shortage > 1e-7 * lp.scale else 0.0
        return least


def no_dispatch() -> SolverError:
    return SolverError(
        Message("scenario_without_dispatch", "A scenario has no dispatch, even with demand unserved.")
    )
