"""Planning the rest of a day whose curve and modes are fixed."""

from dataclasses import dataclass, replace

import numpy as np

from solver.ccg.adversary import ListAdversary
from solver.ccg.highs import NO_DEADLINE, Lp
from solver.ccg.problem import Scenario, unknown, with_copy
from solver.ccg.program import Program
from solver.ccg.sets import ScenarioList
from solver.ccg.warm_search import solve_warm
from solver.day import Series
from solver.documents import Flags, Floats
from solver.errors import SolverError
from solver.market.award import Obligation
from solver.model.guarded import corner_points, guarded, opposing_seeds
from solver.model.market import Promise
from solver.model.plant_model import Model
from solver.model.settling import EXPOSED, KEPT, with_settling

_SOLVES = 150
_INSURANCE = 0.5
"""Once the promise cannot be kept whole, a kWh that is merely at risk costs this share of its price."""
_DEBT_WEIGHT = 1e-2
"""Missing an end-of-day condition, against leaving the same energy unserved."""


@dataclass(frozen=True, eq=False)
class Situation:
    """`done` holds the plant's columns for the intervals before `first`; later entries are not read."""

    first: int
    done: Floats
    series: Series
    present_known: bool
    physics: Program | None = None
    """The plant's program with other bounds, where the measured levels call for them."""


class Steering:
    """Keeps the promise if it can: every bid met at the forecast and, if `guard`, anywhere in the set.

    The last plan's remainder always qualifies while the day stays inside the set, so the promise is
    never lost there. Otherwise it serves demand first, then meets the end-of-day conditions, and then
    earns the most that the exact settlement rule allows, giving up whichever intervals that takes.
    """

    def __init__(
        self, plant: Model, obligation: Obligation, modes: Floats, promise: Promise, *, guard: bool
    ) -> None:
        self.plant, self._obligation = plant, obligation
        self.model = model = with_settling(plant, obligation, promise)
        decided = model.having("mode")
        first = model.program.fixed(decided, modes[plant.having("mode")])
        self._problem = guarded(model, replace(first, integer=first.integer & ~decided))
        points = corner_points(model) if guard and plant.day.bands else []
        self._adversary = (
            ListAdversary(self._problem, ScenarioList(np.array(points))) if len(points) else None
        )
        self._second_interval = self._problem.second.row_pieces()[1]
        self._guard, self._proven = guard, np.zeros(0)
        self._scenarios: list[Scenario] = []
        sign = obligation.terms.sign * (obligation.bid_kw > 0)
        self._add(opposing_seeds(model, self._problem, sign) if guard else [])

    def _add(self, scenarios: list[Scenario]) -> None:
        self._scenarios += scenarios
        master, slack = self._problem.first, self.model.having("slack")
        spare: list[int] = []
        for scenario in self._scenarios:
            master, where, _ = with_copy(master, replace(self._problem, must_hold=False), scenario)
            spare += where[slack].indices.tolist()
        self._master, self._spare, self._lp = master, np.array(spare, dtype=np.int64), None
        self._row_interval = master.row_pieces()[1]
        self._is_copy = np.arange(len(master.row_low)) >= len(self._problem.first.row_low)
        # A group that is still open needs the deliveries of its past intervals.
        self._is_firm = master.touching(self._columns("firm")) & ~master.touching(self._columns("missed"))

    def _columns(self, role: str) -> Flags:
        flags = self.model.having(role)  # type: ignore[arg-type]
        return np.append(flags, np.zeros(self._master.width - len(flags), dtype=bool))

    def plan(self, now: Situation) -> Floats:
        """The plant's columns for the whole day."""
        while (x := self._solve(self._keeping(self._at(now), now))) is not None:
            if not (breaches := self._breaches(x, now)):
                return x[: self.plant.program.width]
            self._add(breaches)
        program = self._losing(self._at(now))
        x = self._solve(program)
        if x is None:
            x = self._solve(self._short(program, now))
        if x is None:
            raise SolverError("No set-points were found for the rest of the day.")
        return x[: self.plant.program.width]

    def _at(self, now: Situation) -> Program:
        """The master with the past fixed, and no slack, debt or exposure."""
        plant, master = self.plant, self._master
        low, high, width = master.low.copy(), master.high.copy(), plant.program.width
        if now.physics is not None:
            states, height = np.flatnonzero(plant.having("state")), len(now.physics.row_low)
            low[states], high[states] = now.physics.low[states], now.physics.high[states]
            master = replace(
                master,
                row_low=np.append(now.physics.row_low, master.row_low[height:]),
                row_high=np.append(now.physics.row_high, master.row_high[height:]),
            )
        inputs, past = np.flatnonzero(plant.having("input")), np.flatnonzero(plant.program.piece < now.first)
        low[inputs] = high[inputs] = plant.inputs(now.series)
        high[np.flatnonzero(self.model.having("slack", "debt", "missed"))] = high[self._spare] = 0
        low[past] = high[past] = now.done[past]
        market = width + np.flatnonzero((master.piece[width:] < now.first) & ~self._columns("firm")[width:])
        low[market] = high[market] = 0
        over = self._row_interval < now.first + (self._is_copy & now.present_known)
        return replace(master, low=low, high=high).without(over & (self._is_copy | ~self._is_firm))

    def _keeping(self, program: Program, now: Situation) -> Program:
        kept = self.model.columns(KEPT)[now.first :]
        return program.fixed(kept, program.high[kept])

    def _losing(self, program: Program) -> Program:
        day, exposed = self.plant.day, self.model.columns(EXPOSED)
        price = _INSURANCE * day.timeline.step_hours * self._guard
        program = program.bounded(exposed, 0, self._master.high[exposed]).bounded(self._spare, 0, np.inf)
        program = program.valued(exposed, -price * self._obligation.terms.price_per_kwh)
        return program.valued(self._spare, -4 * price * day.highest_price)

    def _short(self, program: Program, now: Situation) -> Program:
        """Allow the least slack and debt there can be, so that no bid is kept by more of either."""
        short = np.flatnonzero(self._columns("slack") | self._columns("debt"))
        short = short[program.piece[short] >= now.first]
        weights = np.zeros(program.width)
        weights[short] = np.where(
            self._columns("debt")[short], _DEBT_WEIGHT, 1 + (program.piece[short] == now.first)
        )
        freed = program.bounded(short, 0, self._master.high[short])
        x = self._solve(replace(freed, value=-weights * self.plant.day.highest_price, offset=0.0))
        if x is None:
            return freed
        price = 1e3 * self.plant.day.highest_price * self.plant.day.timeline.step_hours
        return program.bounded(short, 0, np.maximum(x[short], 0) * (1 + 1e-9)).valued(
            short, -price * weights[short]
        )

    def _solve(self, program: Program) -> Floats | None:
        self._lp = Lp(program) if self._lp is None else self._lp.become(program)
        open_pairs = program.exclusive[(program.low < program.high)[program.exclusive].all(axis=1)]
        stake = (
            self._obligation.terms.price_per_kwh
            @ self._obligation.bid_kw
            * self.plant.day.timeline.step_hours
        )
        integers = np.flatnonzero(program.integer)
        return solve_warm(
            self._lp, integers, open_pairs, lambda v: 1e-4 * (stake or abs(v)), NO_DEADLINE, _SOLVES
        )

    def _breaches(self, x: Floats, now: Situation) -> list[Scenario]:
        if self._adversary is None:
            return []
        model, ahead = self.model, now.first + now.present_known
        matters = model.having("plan", "firm") & (model.program.piece >= ahead)
        if (
            len(self._proven)
            and np.abs(x[: model.program.width] - self._proven)[matters].max(initial=0) < 1e-9
        ):
            return []
        over = np.flatnonzero(self._second_interval < ahead)
        second, lp = self._problem.second, self._adversary.lp
        lp.bound_rows(np.arange(len(second.row_low)), second.row_low, second.row_high)
        lp.bound_rows(over, -np.inf, np.inf)
        found = unknown(self._adversary.search(x, NO_DEADLINE).scenarios, self._scenarios)
        # Intervals that were not checked must not pass for proven on a later day.
        self._proven = (
            np.zeros(0) if found else np.where(model.program.piece >= ahead, x[: model.program.width], np.nan)
        )
        return found
