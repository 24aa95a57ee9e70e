"""One warm LP of a single day, which becomes any scenario under any curve by its bounds and prices alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.devices.protocol import Kind
from solver.lp.branching import clashing, dive
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp
from solver.lp.milp import solve_milp
from solver.lp.presolve import reduce
from solver.lp.program import Matrix, picking, widened
from solver.lp.ties import evenest, solve_one_way
from solver.market.regions import METER_KW
from solver.strategies.expected.pay_slopes import PaySlopes, piece_count
from solver.strategies.expected.scenarios import ScenarioDays, no_dispatch


@dataclass(frozen=True, eq=False)
class DayDispatch:
    x: Floats
    """The plant's columns."""
    delivered_kw: Floats
    before_market: float
    against_kw: Floats
    """Counter moves beyond the limit, which the modes force."""


class PlantLp:
    """The plant's reduced program, to which a subclass adds the market before it makes `lp`.

    A day may fall short of its demand by its `shortage`, which is what it must, and so never to keep a bid.
    """

    lp: Lp

    def __init__(
        self, days: ScenarioDays, modes: Floats | None, shortage: Floats, only: Sequence[Kind] = ()
    ) -> None:
        plant, terms = days.run.plant, days.run.day.terms
        self.days, self.modes, self.shortage = days, modes, shortage
        is_input, to_grid = plant.columns_with_role("input"), plant.grid_weights()
        is_slack = plant.columns_with_role("slack", "terminal_slack") & shortage.any()
        program = days.plant_program(modes, short=bool(shortage.any()))
        program = program.only_rows(plant.rows(*only, of=program)) if only else program
        self._reduced = reduce(program, is_input | is_slack)
        kept, self.program = self._reduced.kept, self._reduced.program
        self._inputs, self._slack = np.flatnonzero(is_input[kept]), np.flatnonzero(is_slack[kept])
        self._shortage_row = self._add_rows(sparse.csr_array(plant.shortage_weights()[None, kept]))
        self._at = np.flatnonzero(days.groups.sums.sum(axis=0))
        """The intervals that can bid."""
        load = picking(plant.program.block, len(terms.sign), to_grid * terms.sign[plant.program.block]).T
        self._load = sparse.csr_array(load)[:, kept]
        """The import times the service's sign: what is taken off `_room_kw` to give the delivery."""
        self._load.eliminate_zeros()
        self._room_kw = terms.sign * days.baseline_kw - load @ self._reduced.constants
        self._price = days.groups.price_per_kwh * terms.timeline.step_hours

    def _add_columns(self, count: int, **fields: ArrayLike) -> Ints:
        self.program = self.program.with_columns(count, **fields)
        return np.arange(self.program.width - count, self.program.width)

    def _add_rows(self, *terms: Matrix, high: ArrayLike = np.inf) -> Ints:
        first, matrix = len(self.program.row_low), sum(widened(each, self.program.width) for each in terms)
        self.program = self.program.with_rows(matrix, -np.inf, high)
        return np.arange(first, len(self.program.row_low))

    def _each(self, columns: Ints, weights: ArrayLike = 1.0) -> Matrix:
        return picking(columns, self.program.width, weights)

    def become(self, day: int) -> None:
        self.lp.fix(self._inputs, self.days.inputs[day])
        if len(self._slack):
            allowed = self.shortage[day]
            self.lp.bound(self._slack, 0, self.program.high[self._slack] if allowed else 0)
            self.lp.bound_rows(self._shortage_row, -np.inf, allowed)


class DayLp(PlantLp):
    """With no `modes`, each day relaxes its own."""

    def __init__(self, days: ScenarioDays, modes: Floats | None, shortage: Floats) -> None:
        super().__init__(days, modes, shortage)
        day, groups, at = days.run.day, days.groups, self._at
        self._counted = self._add_columns(len(at), low=-np.inf)
        self._delivery_rows = self._add_rows(self._load[at], self._each(self._counted))
        self._against = self._add_columns(len(at), objective=-day.unserved_price * day.timeline.step_hours)
        self._side_rows = self._add_rows(self._load[at], self._each(self._against, -1))
        count = piece_count(day.terms.regions) + 1
        self._signs = np.append(-1.0, np.ones(count - 1))
        pieces = self._add_columns(len(groups) * count, objective=np.repeat(self._price, count))
        self._pieces = pieces.reshape(-1, count)
        summed = sparse.kron(sparse.eye_array(len(groups)), self._signs[None], format="csr")
        self._sum_rows = self._add_rows(
            groups.sums[:, at] @ self._each(self._counted), sparse.csr_array(-summed @ self._each(pieces))
        )
        self._excused = self._test_rows = at[:0]
        if day.terms.rule.tests_extreme_load:
            self._excused = self._add_columns(len(at))
            self._test_rows = self._add_rows(self._each(self._counted), self._each(self._excused))
        self.lp = Lp(self.program)
        self._on = self._engaged = np.zeros(len(at), dtype=bool)
        self._day = days.count

    def bid(self, bid_kw: Floats) -> None:
        """Which intervals bid. `become` and `pay` must follow."""
        self._on, self._engaged = bid_kw[self._at] > 0, self.days.run.day.terms.engaged(bid_kw)[self._at]
        limit = np.where(self._on, np.inf, 0)
        self.lp.bound(self._counted, -limit, limit)
        if len(self._test_rows):
            self.lp.bound_rows(self._test_rows, METER_KW * self._on, np.inf)

    def become(self, day: int) -> None:
        super().become(day)
        self._day, days, room = day, self.days, self._room_kw[:, self._at]
        self.lp.bound_rows(self._delivery_rows, -np.inf, np.where(self._on, room[day], np.inf))
        side = np.where(self._engaged, room[-1] + days.allowance_kw[day, self._at], np.inf)
        self.lp.bound_rows(self._side_rows, -np.inf, side)
        self.lp.fix(self._against, 0)

    def pay(self, pay: PaySlopes, tested: Flags | bool = True) -> None:
        """Groups that are `tested` try to pass the test of the extreme load, if the rule has one."""
        lp, groups = self.lp, self.days.groups
        lp.bound_rows(self._sum_rows, pay.origin_kw, pay.origin_kw)
        lp.bound(self._pieces[:, 1:].ravel(), 0, pay.lengths_kw.ravel())
        lp.set_objective(self._pieces.ravel(), (self._price[:, None] * pay.slopes * self._signs).ravel())
        if len(self._excused):
            cost = self._price * groups.sizes * pay.slopes[:, 0] * tested
            lp.set_objective(self._excused, -(groups.sums.T @ cost)[self._at])

    def solve(self, deadline: Deadline) -> DayDispatch:
        x = self._one_way(deadline)
        if x is None:
            x = self._forced()._one_way(deadline)
        if x is None:
            program = self.lp.as_changed(self.program)
            x = solve_milp(program, self.days.run.worst_case_tolerance, deadline, needed=True).x
        if x is None:
            raise no_dispatch()
        return self._read(x)

    def marginal_costs(self, deadline: Deadline) -> tuple[float, Floats]:
        """The day's value, and what each group's last kW of delivery costs, as a share of its price."""
        value = self.lp.optimise(deadline)
        if value == -np.inf and (value := self._forced().lp.optimise(deadline)) == -np.inf:
            raise no_dispatch()
        costs = -self.lp.row_prices()[self._sum_rows]
        return value, np.divide(costs, self._price, out=0 * costs, where=self._price > 0)

    def _forced(self) -> "DayLp":
        """Only a day that has no dispatch without a counter move may make one, and so never to keep a bid."""
        self.lp.bound(self._against, 0, np.inf)
        return self

    def _one_way(self, deadline: Deadline) -> Floats | None:
        """No storage charges and discharges at once."""
        x, pairs = self.lp.solve(deadline), self.program.exclusive
        return (
            dive(self.lp, self._at[:0], pairs, x, deadline)
            if x is not None and len(clashing(self.lp, x, pairs))
            else x
        )

    def own_columns(self, plant_x: Floats) -> Floats:
        """Values of the plant's columns as values of this program's, with zeros for the market's."""
        return np.pad(plant_x[self._reduced.kept], (0, self.program.width - self._reduced.program.width))

    def plant_columns(self, x: Floats) -> Floats:
        return self._reduced.restore(x[: self._reduced.program.width])

    def evenest(self, like: DayDispatch, deadline: Deadline) -> DayDispatch:
        """Of the best dispatches, the calmest. It leaves the LP unfit for further days."""
        self.lp.fix(self._against, 0)
        x = solve_one_way(self.lp, self.program.exclusive, self.own_columns(like.x), deadline)
        if x is None:
            return like
        weights = self.own_columns(self.days.run.plant.evenness_weights())
        return self._read(evenest(self.lp.as_changed(self.program), self.lp, x, weights, deadline))

    def _read(self, x: Floats) -> DayDispatch:
        own, delivered = x[: self._reduced.program.width], self._room_kw[self._day]
        against = np.zeros(len(delivered))
        against[self._at] = x[self._against]
        return DayDispatch(
            self.plant_columns(x),
            delivered - self._load @ own,
            self._reduced.program.objective_value(own),
            against,
        )
