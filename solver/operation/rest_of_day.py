"""The linear program of the rest of a day, kept warm from one step to the next."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from solver.ccg.problem import Scenario, with_copy
from solver.core.arrays import Flags, Floats, Ints
from solver.devices.protocol import Kind, Role
from solver.lp.branching import solve_warm
from solver.lp.by_price.search import Guess
from solver.lp.deadline import NO_DEADLINE
from solver.lp.highs import Lp
from solver.lp.milp import solve_milp
from solver.lp.program import Program, picking
from solver.lp.ties import evenest, solve_one_way
from solver.market.obligation import Obligation
from solver.market.regions import METER_KW
from solver.model.delivery import DeliveryRequirement
from solver.model.export import with_true_directions
from solver.model.keys import PAY
from solver.model.resting import with_held_import
from solver.operation.committed_model import build_committed_model
from solver.operation.penalty_selection import select_penalties
from solver.operation.reserve import (
    BID_AT_RISK,
    DEMAND_AT_RISK,
    Reserve,
    bands_strayed,
    hard_day,
    with_reserve,
)
from solver.operation.state import OperatingState
from solver.operation.stops import Stops, within_reach
from solver.policy.fixed_plan.policy import FixedPlanPolicy
from solver.policy.fixed_plan.response import ImportResponse
from solver.policy.fixed_plan.rows import feasibility_problem, opposing_seeds

_SOLVES = 150
_GAP = 2e-3
"""Of what the bids pay in full, for a plant that is solved by prices."""
_URGE, _ORDER_ROUNDING = 20.0, 1e-6
"""In multiples of the price, and in kW."""
_TURNS = 3
"""How often the price of a dear export is picked again, as the set-points import or export."""
_COUNTER_MOVE_WEIGHT = 0.1
"""Against leaving the same energy unserved. It lies above the weight of an end-of-day condition."""


class RestOfDay:
    """The plant with its curve and modes fixed, and a copy of it for each day that a plan must withstand."""

    def __init__(
        self,
        policy: FixedPlanPolicy,
        obligation: Obligation,
        plan: Floats,
        planned_kw: Floats,
        requirement: DeliveryRequirement,
        *,
        robust: bool,
        switchable: Collection[str] = (),
    ) -> None:
        self._plant = plant = policy.plant
        self._obligation, self._robust, self._limit = obligation, robust, policy.limit
        self.committed = build_committed_model(plant, obligation, requirement, policy.limit, robust=robust)
        self._model = model = self.committed.model
        modes = model.columns_with_role("mode")
        first = model.program.fixed(modes, plan[plant.columns_with_role("mode")])
        # Where a ramp rewards an early start, the resting hours keep the import that was bid.
        self._held = np.flatnonzero(plant.day.resting & plant.columns_with_role("envelope").any())
        if len(self._held):
            self._response = ImportResponse(plant, plan, 0 * obligation.terms.sign)
            self._held_kw = (planned_kw - self._response.grid_kw(plant.day.series))[self._held]
            first = with_held_import(model, first, picking(self._held, len(planned_kw)), self._held_kw)
            modes = np.append(modes, np.zeros(first.width - len(modes), dtype=bool))
        self.problem = feasibility_problem(model, replace(first, integer=first.integer & ~modes))
        self._held_rows = len(self.problem.first.row_low) + np.arange(-len(self._held), 0)
        self.stops, self.evenly, self._ordered = Stops(plant, switchable), False, plan
        self.scenarios: list[Scenario] = []
        self.solved: tuple[Program, Floats]
        """The last program that had a solution, and that solution."""
        self._scenario_slack = self._scenario_rows = np.zeros(0, dtype=np.int64)
        self._reserve: Reserve | None = None
        self._set_master(self.problem.first)
        if robust:
            terms, bid_kw = obligation.terms, obligation.bid_kw
            bound = terms.engaged(bid_kw) if self._limit else bid_kw > 0
            self.add(opposing_seeds(model, self.problem, terms.sign * bound))

    def best_regions(self, program: Program, now: OperatingState) -> Ints | None:
        """What is lost is decided by the rule alone, with no regard to what is merely at risk."""
        at_risk = np.isin(np.arange(len(program.row_low)), self._scenario_rows)
        bare = self.exposed(program).with_free_rows(at_risk & ~self._model.rows(Kind.INPUT_LIMIT, of=program))
        bare = bare.with_objective(self._reserve.exposed, 0) if self._reserve else bare
        return select_penalties(self._plant, self.committed, self._obligation, bare, now.first)

    def add(self, scenarios: list[Scenario]) -> None:
        """A copy of the plant for each scenario, which shares the plan."""
        self.scenarios += scenarios
        master, slack = self._master, self._model.columns_with_role("slack")
        for scenario in scenarios:
            master, where, _ = with_copy(master, replace(self.problem, feasibility_only=False), scenario)
            self._scenario_slack = np.append(self._scenario_slack, where[slack].indices)
        self._scenario_rows = np.append(
            self._scenario_rows, np.arange(len(self._master.row_low), len(master.row_low))
        )
        self._set_master(master)

    def hard_inputs(self, now: OperatingState) -> Floats | None:
        """The inputs of the day to keep a reserve for, if any. Its copy of the plant comes on first use."""
        day = self._plant.day
        strayed = bands_strayed(day, now.series, now.known)
        if all(far <= (self._robust and name in day.bands) + 1e-6 for name, far in strayed.items()):
            return None
        if self._reserve is None:
            master, self._reserve = with_reserve(self._master, self.committed)
            self._set_master(master)
        return self._model.inputs(hard_day(day, now.series, strayed))

    def _set_master(self, master: Program) -> None:
        self._master = master
        self._lp: Lp | None = None
        self._row_interval = master.row_blocks()[1]
        self._is_copy = np.arange(len(master.row_low)) >= len(self.problem.first.row_low)
        # A group that is still open needs the deliveries of its past intervals.
        self._outlasts_interval = self._model.rows(Kind.POOLED_DELIVERY, of=master)

    def columns_with_role(self, *roles: Role) -> Flags:
        flags = self._model.columns_with_role(*roles)
        return np.append(flags, np.zeros(self._master.width - len(flags), dtype=bool))

    def at(self, now: OperatingState, hard: Floats | None) -> Program:
        """The master with the past fixed, every bid kept, and no slack or exposure."""
        plant, master, self._ordered = self._plant, self._master, now.done
        low, high, width = master.low.copy(), master.high.copy(), plant.program.width
        if now.limits:
            states = np.flatnonzero(plant.columns_with_role("state", "initial"))
            low[states], high[states] = now.limits[0].low[states], now.limits[0].high[states]
        inputs, past = (
            np.flatnonzero(self._model.columns_with_role("input")),
            np.flatnonzero(plant.program.block < now.first),
        )
        high[self.columns_with_role("slack", "terminal_slack", "missed", "against")] = 0
        high[self._scenario_slack] = 0
        if now.excused is not None and now.refill_prices is not None:
            eased, priced = np.flatnonzero(now.excused), np.flatnonzero(now.refill_prices)
            high[eased], high[priced] = now.excused[eased], np.inf
            master = master.with_objective(priced, -now.refill_prices[priced])
        if self._limit and len(side := self.committed.exposed_side):  # The day may have left the bands.
            high[side] = np.maximum(self._limit.allowance_kw(now.series) - self._limit.most_allowance_kw, 0)
        known = np.append(past, np.flatnonzero(self.stops.columns))
        low[known] = high[known] = now.done[known]
        low[inputs] = high[inputs] = self._model.inputs(now.series)
        added_over = (master.block < now.first) & ~self.columns_with_role("firm")
        added_over[:width] = False
        low[added_over] = high[added_over] = 0
        if reserve := self._reserve:
            low[reserve.inputs] = high[reserve.inputs] = (
                self._model.inputs(now.series) if hard is None else hard
            )
            low[reserve.firm], high[reserve.firm] = master.low[reserve.firm], master.high[reserve.firm]
        if len(self._held) and self._held[-1] >= now.first:
            ends = np.array([master.row_low, master.row_high])
            ends[:, self._held_rows] = self._held_kw + self._response.grid_kw(now.series)[self._held]
            master = replace(master, row_low=ends[0], row_high=ends[1])
        over = self._row_interval < np.where(self._is_copy, now.known, now.first)
        # A storage may be measured to have discharged where it is taken to have charged as ordered.
        pairs = master.exclusive[(master.block[master.exclusive] >= now.first).all(axis=1)]
        program = replace(master, low=low, high=high, exclusive=pairs)
        program = program.with_free_rows(over & ~self._outlasts_interval)
        return within_reach(self._model, program, plant.columns_with_role("plan") | self.stops.columns)

    def short(self, now: OperatingState) -> Ints:
        """The slack that is kept to the least before any bid is thought of."""
        short = self.columns_with_role("slack", "against", "terminal_slack") & (
            self._master.block >= now.first
        )
        if now.refill_prices is not None:
            short[np.flatnonzero(now.refill_prices)] = False
        return np.flatnonzero(short)

    def exposed(self, program: Program) -> Program:
        """With the requirement no longer binding in the set."""
        eased = [self.committed.exposed, self.committed.exposed_side, self._scenario_slack]
        return program.bounded(np.concatenate(eased), 0, np.inf)

    def insured(self, program: Program, regions: Ints, now: OperatingState) -> Program:
        """With these regions, and a price on what the set puts at risk: demand, and the kept bids."""
        day, committed = self._plant.day, self.committed
        hours, kept = day.timeline.step_hours * self._robust, regions == committed.all_kept
        program = committed.in_regions(self.exposed(program), regions, now.first)
        if self._reserve:
            program = program.with_objective(self._reserve.exposed[~kept], 0)
        program = program.with_objective(
            committed.exposed, -BID_AT_RISK * hours * committed.groups.price_per_kwh * kept
        )
        return program.with_objective(
            self._scenario_slack, -DEMAND_AT_RISK * hours * max(day.highest_price, day.peak_price)
        )

    def serving(self, program: Program, short: Ints, now: OperatingState) -> Program:
        """With every bid given up, the program that asks only for the least of the slack in `short`."""
        weights = np.zeros(program.width)
        # A shortfall that is only forecast may never come, so the present is served first.
        present = self.columns_with_role("slack") & (program.block == now.first)
        against = _COUNTER_MOVE_WEIGHT * self._model.columns_with_role("against")
        weights[short] = (self._model.shortage_weights() + against)[short] + present[short]
        lost = self.committed.in_regions(self.exposed(program), 0 * self.committed.all_kept, now.first)
        freed = lost.bounded(short, 0, self._master.high[short])
        return replace(freed, objective=-weights * self._plant.day.highest_price, offset=0.0)

    def solve(self, program: Program) -> Floats | None:
        """An LP, but for the exclusive pairs, such as a storage's two directions."""
        if self.evenly and program.has_sites:  # Over a simulated day's many steps, a warm LP is quicker.
            return self._by_prices(program)
        lp = self._lp = Lp(program) if self._lp is None else self._lp.become(program)
        pairs = program.exclusive[(program.low < program.high)[program.exclusive].all(axis=1)]
        for _ in range(_TURNS):
            x = solve_warm(lp, pairs[:0, 0], pairs, lambda v: 1e-5 * abs(v), NO_DEADLINE, _SOLVES)
            if x is None or not (turned := with_true_directions(self._model, program, x, 1e-5 * lp.scale)):
                break
            lp.become(program := turned)
        if x is not None:
            self.solved = program, x
        if x is None or not self.evenly or (best := solve_one_way(lp, pairs, x, NO_DEADLINE)) is None:
            return x
        weights = np.append(self._model.evenness_weights(), np.zeros(program.width))[: program.width]
        return evenest(program, lp, best, weights)

    def _by_prices(self, program: Program) -> Floats | None:
        terms, bid_kw = self._obligation.terms, self._obligation.bid_kw
        gap = _GAP * terms.timeline.step_hours * float(terms.price_per_kwh @ bid_kw)
        guess: Guess | None = self._as_last_ordered(program.width)
        if not program.objective[self._model.columns(PAY)].any():
            # It is `serving`, where a share of the pay would leave demand unserved without need.
            gap, guess = METER_KW * self._plant.day.highest_price, None
        for _ in range(_TURNS):
            if (x := solve_milp(program, lambda value: gap + 1e-7 * abs(value), guess=guess).x) is None:
                return None
            self.solved = program, x
            if not (turned := with_true_directions(self._model, program, x, METER_KW)):
                break
            program = turned
        return x

    def _as_last_ordered(self, width: int) -> Guess:
        """Delivery is worth its price, and the last plan is one way to give it."""
        model, terms, bid_kw = self._model, self._obligation.terms, self._obligation.bid_kw
        pay = (terms.timeline.step_hours * terms.price_per_kwh * (bid_kw > 0))[model.program.block]
        worth = -pay * terms.sign[model.program.block] * model.grid_weights()
        urge = _URGE * (worth + pay * model.columns_with_role("firm"))
        held = np.flatnonzero(model.columns_with_role("plan") & terms.engaged(bid_kw)[model.program.block])
        high = np.full(width, np.inf)
        high[held] = self._ordered[held] + _ORDER_ROUNDING
        return Guess(np.pad(worth, (0, width - len(worth))), np.pad(urge, (0, width - len(urge))), high)
