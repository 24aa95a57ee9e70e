"""In a window with a bid, the import does not move against the service.

Where the idle plant would be on the wrong side of the baseline anyway, the import may be too, by no more.
That allowance changes with the day's series, so it is an input of the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.errors import SolverError
from solver.core.messages import Message
from solver.day import Series, SiteDay
from solver.devices.protocol import ON_THE_DAY, ConstraintGroup, Kind, ModelBuilder, VariableKey, added, times
from solver.lp.expressions import Expression
from solver.lp.highs import Lp
from solver.lp.rowwise import RowwiseLp, lp_of
from solver.market.regions import METER_KW
from solver.model.baseline import held_variables, preferring_less_import
from solver.model.keys import AGAINST, ALLOWANCE, FIRM_SIDE, MARKET
from solver.model.plant_model import Model
from solver.model.uncertainty_set import corner_days, corner_shares, extreme_days

_FLEX, _SLACK = 1e2, 1e4
"""What the idle plant pays for each, in multiples of the highest price, on a day that needs them."""
_NOISE = 1e-11
"""Of the import. An idle plant must qualify, though its import is the solver's figure."""


def _move_key(site: SiteDay) -> VariableKey:
    return MARKET, f"idle move at {site.name}"


@dataclass(frozen=True, eq=False)
class CounterMoveLimit:
    plant: Model
    baseline_kw: Floats
    idle: Floats
    """The idle plant's columns at the forecast, of which the modes and the plan are read."""
    idle_kw: Floats
    """Its import."""
    _moves: dict[bytes, Floats] = field(default_factory=dict)

    def allowance_kw(self, series: Series) -> Floats:
        return self._allowance(self._wrong_side_moves(series).sum(axis=0))

    @cached_property
    def most_allowance_kw(self) -> Floats:
        """With every site in its own worst corner of the set, as firm deliveries are."""
        return self._allowance(self._corner_moves.max(axis=0).sum(axis=0))

    @cached_property
    def least_allowance_kw(self) -> Floats:
        return self._allowance(self._corner_moves.min(axis=0).sum(axis=0))

    @cached_property
    def most_idle_delivery_kw(self) -> Floats:
        return np.asarray(np.maximum(-self._wrong_side_kw - self._corner_moves.min(axis=0).sum(axis=0), 0))

    @cached_property
    def varies(self) -> Flags:
        """Where the allowance is not the same throughout the set."""
        return self.most_allowance_kw - self.least_allowance_kw > METER_KW / 4

    def breach_kw(self, series: Series, grid_kw: Floats, bid_kw: Floats) -> Floats:
        """How far an import moves against the service beyond its allowance."""
        terms = self.plant.day.terms
        beyond = terms.sign * (grid_kw - self.baseline_kw) - self.allowance_kw(series)
        return np.asarray(np.maximum(beyond, 0) * terms.engaged(bid_kw))

    def describe_breach(self, breach_kw: Floats, tolerance_kw: float) -> Iterator[Message]:
        if len(forced := np.flatnonzero(breach_kw > max(10 * tolerance_kw, METER_KW))):
            yield Message(
                "counter_move",
                "The import moves against the service by up to {kw:,.9g} kW at {when}.",
                kw=round(float(breach_kw.max()), 3),
                when=self.plant.day.timeline.describe(forced.tolist()),
            )

    def written(
        self, model: Model, builder: ModelBuilder, where: Flags, relief: Expression | float = 0.0
    ) -> Model:
        """Write the limit, which `relief` may ease. The model that is returned has yet to be extended."""
        at, sign = np.flatnonzero(where), self.plant.day.terms.sign
        allowance = builder.variable(ALLOWANCE, "input", low=-np.inf)
        against = builder.variable(AGAINST, "against", np.where(where, np.inf, 0))
        room = times(sign, self.baseline_kw - model.grid()) + allowance + against + relief
        builder.require(MARKET, "no_counter_move", Kind.COUNTER_MOVE, room[at] >= 0)
        derived = (*model.derived_inputs, lambda series: {ALLOWANCE: self.allowance_kw(series)})
        return replace(model, derived_inputs=derived)

    def in_each_corner(self, model: Model, builder: ModelBuilder, where: Flags, relief: Expression) -> Model:
        """Write that the plant can do as well as the idle one in every corner, and so keep to the limit.

        Each site takes a share of that duty, so that it can be checked on its own. The model that is
        returned knows the rows' inputs, and has yet to be extended.
        """
        day = self.plant.day
        if not (len(at := np.flatnonzero(where & self.varies)) and corner_shares(day)):
            return model
        shares = []
        for number, site in enumerate(day.sites):
            builder.site = number
            moved = builder.variable(_move_key(site), "input", low=-np.inf)
            room = times(day.terms.sign, self.baseline_kw / len(day.sites) - model.grid(site)) + moved
            if len(day.sites) == 1:
                shares.append((self._wrong_side_kw + relief)[at])
            else:
                shares.append(builder.variable((MARKET, f"side at {site.name}"), "firm", low=-np.inf, at=at))
            builder.require(*FIRM_SIDE, Kind.FIRM_DELIVERY, room[at] + shares[-1] >= 0)
        builder.site = -1
        if len(day.sites) > 1:
            whole = (self._wrong_side_kw + relief)[at]
            builder.require(*FIRM_SIDE, Kind.FIRM_REQUIREMENT, added(shares) <= whole)
        return replace(model, derived_inputs=(*model.derived_inputs, self._site_moves_kw))

    def _site_moves_kw(self, series: Series) -> dict[VariableKey, Floats]:
        return dict(zip(map(_move_key, self.plant.day.sites), self._wrong_side_moves(series), strict=True))

    @cached_property
    def _wrong_side_kw(self) -> Floats:
        """Of the idle plant at the forecast; below zero on the right side."""
        sign = self.plant.day.terms.sign
        return np.asarray(sign * (self.idle_kw - self.baseline_kw) + _NOISE * np.abs(sign * self.idle_kw))

    def _allowance(self, moved_kw: Floats) -> Floats:
        return np.asarray(np.maximum(self._wrong_side_kw + moved_kw, 0))

    @cached_property
    def _corner_moves(self) -> Floats:
        day = self.plant.day
        days = [day.series, *(corner_days(day) or extreme_days(day))]
        return np.array([self._wrong_side_moves(series) for series in days])

    def _wrong_side_moves(self, series: Series) -> Floats:
        """By site and interval: how far the idle import moves against the service from the forecast's."""
        day = self.plant.day
        if all(np.array_equal(series[name], values) for name, values in day.series.items()):
            return np.zeros((len(day.sites), len(day.timeline)))
        key = b"".join(series[name].tobytes() for name in day.series)
        if key not in self._moves:
            if len(self._moves) > (8 if day.is_large else 64):
                self._moves.clear()
            self._moves[key] = day.terms.sign * (self._site_kw(series) - self._at_forecast_kw)
        return self._moves[key]

    @cached_property
    def _at_forecast_kw(self) -> Floats:
        return self._site_kw(self.plant.day.series)

    def _site_kw(self, series: Series) -> Floats:
        plant = self.plant
        self._lp.fix(np.flatnonzero(plant.columns_with_role("input")), plant.inputs(series))
        if (x := self._lp.solve()) is None:
            raise SolverError(Message("no_baseline", "No baseline was found."))
        return plant.site_kw(x)

    @cached_property
    def _lp(self) -> Lp | RowwiseLp:
        """The idle plant's modes and plan, with all else at least cost."""
        plant, price = self.plant, self.plant.day.highest_price

        def is_left_for_the_day(group: ConstraintGroup) -> bool:
            if group.kind is Kind.TRANSITION:
                return any(plant.variables[key].role in ON_THE_DAY for key in plant.variables_in(group))
            # No envelope binds it: a plant that is not steered has none.
            return group.kind in (Kind.BALANCE, Kind.LIMIT)

        ahead = plant.columns_with_role("mode", "plan", "terminal_slack")
        program = preferring_less_import(plant, plant.priced(plant.program, "slack", _SLACK * price))
        program = program.only_rows(plant.rows_where(is_left_for_the_day)).fixed(ahead, self.idle[ahead])
        program = program.bounded(plant.columns_with_role("state"), -np.inf, np.inf)
        for key, values in held_variables(plant).items():
            if plant.variables[key].role in ON_THE_DAY:
                columns = plant.columns(key)
                program = program.bounded(columns, values, np.maximum(program.high[columns], values))
                program = program.with_objective(columns, -_FLEX * price * plant.day.timeline.step_hours)
        return lp_of(program.fixed(plant.columns_with_role("input"), plant.inputs(plant.day.series)))
