"""Planning the rest of a day whose curve and modes are fixed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.ccg.problem import Scenario, unknown, with_copy
from solver.core.arrays import Flags, Floats, Ints
from solver.core.errors import SolverError
from solver.day import Series
from solver.devices.builder import Role
from solver.lp.branching import solve_warm
from solver.lp.deadline import NO_DEADLINE
from solver.lp.highs import Lp, with_leeway
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.bid_curve import DeliveryRequirement
from solver.model.plant_model import Model
from solver.operation.committed_model import KEEP, committed_model
from solver.operation.penalty_selection import select_penalties
from solver.operation.reserve import (
    BID_AT_RISK,
    DEMAND_AT_RISK,
    Reserve,
    bands_strayed,
    hard_day,
    with_reserve,
)
from solver.policy.fixed_plan import guarded, opposing_seeds
from solver.policy.oracle import FeasibilityOracle

_SOLVES = 150
_DEBT_WEIGHT = 1e-2
"""Missing an end-of-day condition, against leaving the same energy unserved."""


@dataclass(frozen=True, eq=False)
class OperatingState:
    """`done` holds the plant's columns for the intervals before `first`; later entries are not read."""

    first: int
    done: Floats
    series: Series
    present_known: bool
    physics: Program | None = None
    """The plant's program with other bounds, where the measured levels call for them."""
    eased: Program | None = None
    """The same, but a storage outside its band need not head back into it."""

    @property
    def known(self) -> int:
        return self.first + self.present_known


@dataclass(frozen=True, eq=False)
class Schedule:
    x: Floats
    """The plant's columns for the whole day."""
    proven: bool
    """Whether it keeps the promise anywhere in the set. If not, it still may."""


class Redispatcher:
    """Keeps the promise if it can: every bid met at the forecast and, if `guard`, anywhere in the set.

    The last plan's remainder always qualifies while the day stays inside the set, so the promise is
    never lost there. Otherwise it serves demand first, then meets the end-of-day conditions, then keeps
    every bid at the forecast, and failing that gives up those that cost least under the exact rule.

    Once a series has strayed further than is guarded, it also keeps a reserve for more of the same.
    """

    def __init__(
        self,
        plant: Model,
        obligation: Obligation,
        modes: Floats,
        promise: DeliveryRequirement,
        *,
        guard: bool,
    ) -> None:
        self._plant, self._obligation, self._guarded = plant, obligation, guard
        self._settling = committed_model(plant, obligation, promise)
        self._model = model = self._settling.model
        decided = model.having("mode")
        first = model.program.fixed(decided, modes[plant.having("mode")])
        self._problem = guarded(model, replace(first, integer=first.integer & ~decided))
        self._scenarios: list[Scenario] = []
        self._spare = np.zeros(0, dtype=np.int64)
        self._reserve: Reserve | None = None
        self._is_guarding = np.zeros(0, dtype=bool)
        self._grow(self._problem.first, guarding=False)
        if guard:
            self._add(opposing_seeds(model, self._problem, obligation.terms.sign * (obligation.bid_kw > 0)))

    def plan(self, now: OperatingState) -> Schedule:
        width, hard = self._plant.program.width, self._hard_inputs(now)
        while (x := self._solve(program := self._at(now, hard))) is not None:
            breaches = self._guard.breaches(x, now.known) if self._guarded and self._plant.day.bands else []
            if not (new := unknown(breaches, self._scenarios)):
                return Schedule(x[:width], proven=self._guarded and not breaches)
            self._add(new)
        if now.eased is not None:
            return self.plan(replace(now, physics=now.eased, eased=None))
        keeping = np.full(len(self._settling.last), KEEP)
        if (x := self._solve(self._insured(program, keeping, now))) is not None:
            return Schedule(x[:width], proven=False)
        program, serving = self._serving(program, now)
        x = self._solve(self._insured(program, keeping, now))
        if x is None:
            # What is lost is decided by the rule alone, with no regard to what is merely at risk.
            bare = self._exposed(program).without(program.touching(self._is_guarding))
            bare = bare.valued(self._reserve.exposed, 0) if self._reserve else bare
            choice = select_penalties(self._plant, self._settling, self._obligation, bare, now.first)
            x = None if choice is None else self._solve(self._insured(program, choice, now))
        # Should the search for the cheapest losses run out of time, the plant still needs set-points.
        return Schedule((serving if x is None else x)[:width], proven=False)

    @cached_property
    def _guard(self) -> FeasibilityOracle:
        return FeasibilityOracle(self._model, self._problem)

    def _add(self, scenarios: list[Scenario]) -> None:
        """A copy of the plant for each scenario, which shares the plan."""
        self._scenarios += scenarios
        master = self._master
        for scenario in scenarios:
            master, where, _ = with_copy(master, replace(self._problem, must_hold=False), scenario)
            self._spare = np.append(self._spare, where[self._model.having("slack")].indices)
        self._grow(master, guarding=True)

    def _hard_inputs(self, now: OperatingState) -> Floats | None:
        """The inputs of the day to keep a reserve for, if any. Its copy of the plant comes on first use."""
        day = self._plant.day
        strayed = bands_strayed(day, now.series, now.known)
        if all(far <= (self._guarded and name in day.bands) + 1e-6 for name, far in strayed.items()):
            return None
        if self._reserve is None:
            master, self._reserve = with_reserve(self._master, self._settling)
            self._grow(master, guarding=False)
        return self._model.inputs(hard_day(day, now.series, strayed))

    def _grow(self, master: Program, *, guarding: bool) -> None:
        self._master = master
        self._lp: Lp | None = None
        self._is_guarding = np.append(self._is_guarding, [guarding] * (master.width - len(self._is_guarding)))
        self._is_guarding = self._is_guarding.astype(bool)
        self._row_interval = master.row_blocks()[1]
        self._is_copy = np.arange(len(master.row_low)) >= len(self._problem.first.row_low)
        # A group that is still open needs the deliveries of its past intervals.
        self._is_firm = master.touching(self._having("firm")) & ~master.touching(self._having("missed"))

    def _having(self, *roles: Role) -> Flags:
        flags = self._model.having(*roles)
        return np.append(flags, np.zeros(self._master.width - len(flags), dtype=bool))

    def _at(self, now: OperatingState, hard: Floats | None) -> Program:
        """The master with the past fixed, every bid kept, and no slack, debt or exposure."""
        plant, master = self._plant, self._master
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
        high[self._having("slack", "debt", "missed")] = high[self._spare] = 0
        low[past] = high[past] = now.done[past]
        market = width + np.flatnonzero((master.piece[width:] < now.first) & ~self._having("firm")[width:])
        low[market] = high[market] = 0
        if reserve := self._reserve:
            low[reserve.inputs] = high[reserve.inputs] = plant.inputs(now.series) if hard is None else hard
            low[reserve.firm], high[reserve.firm] = master.low[reserve.firm], master.high[reserve.firm]
        over = self._row_interval < np.where(self._is_copy, now.known, now.first)
        return replace(master, low=low, high=high).without(over & (self._is_copy | ~self._is_firm))

    def _exposed(self, program: Program) -> Program:
        """With the promise no longer binding."""
        return program.bounded(np.append(self._settling.exposed, self._spare), 0, np.inf)

    def _insured(self, program: Program, choice: Ints, now: OperatingState) -> Program:
        """With these bands, and a price on what the set puts at risk: demand, and the bids that are kept."""
        day, settling = self._plant.day, self._settling
        hours = day.timeline.step_hours * self._guarded
        program = settling.choosing(self._exposed(program), choice, now.first)
        if self._reserve:
            program = program.valued(self._reserve.exposed[choice != KEEP], 0)
        insurance = BID_AT_RISK * hours * settling.price_per_kwh * (choice == KEEP)
        return program.valued(settling.exposed, -insurance).valued(
            self._spare, -DEMAND_AT_RISK * hours * day.highest_price
        )

    def _serving(self, program: Program, now: OperatingState) -> tuple[Program, Floats]:
        """Allow the least slack and debt there can be, so that no bid is kept by more. Also one such plan."""
        short = np.flatnonzero(self._having("slack", "debt") & (program.piece >= now.first))
        weights = np.zeros(program.width)
        # A shortfall that is only forecast may never come, so the present is served first.
        weights[short] = np.where(
            self._having("debt")[short], _DEBT_WEIGHT, 1 + (program.piece[short] == now.first)
        )
        lost = self._settling.choosing(self._exposed(program), 0 * self._settling.last, now.first)
        freed = lost.bounded(short, 0, self._master.high[short])
        x = self._solve(replace(freed, value=-weights * self._plant.day.highest_price, offset=0.0))
        if x is None:
            raise SolverError("No set-points were found for the rest of the day.")
        return with_leeway(program, short, x), x

    def _solve(self, program: Program) -> Floats | None:
        """An LP, but for each storage's one direction at a time."""
        self._lp = Lp(program) if self._lp is None else self._lp.become(program)
        pairs = program.exclusive[(program.low < program.high)[program.exclusive].all(axis=1)]
        return solve_warm(self._lp, pairs[:0, 0], pairs, lambda v: 1e-5 * abs(v), NO_DEADLINE, _SOLVES)
