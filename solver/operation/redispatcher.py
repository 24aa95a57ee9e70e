"""Planning the rest of a day whose curve and modes are fixed."""

from dataclasses import dataclass, replace

import numpy as np

from solver.ccg.problem import Scenario, unknown, with_copy
from solver.core.arrays import Flags, Floats, Ints
from solver.core.errors import SolverError
from solver.core.messages import Message
from solver.devices.protocol import Kind, Role
from solver.lp.branching import solve_warm
from solver.lp.deadline import NO_DEADLINE
from solver.lp.elastic import least_widening
from solver.lp.highs import Lp, with_leeway
from solver.lp.program import Program
from solver.lp.ties import evenest, solve_one_way
from solver.market.obligation import Obligation
from solver.market.regions import METER_KW
from solver.model.delivery import DeliveryRequirement
from solver.model.export import with_true_directions
from solver.model.keys import AGAINST
from solver.model.peaks import priced_charges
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
from solver.operation.state import OperatingState, StateLimits
from solver.operation.stops import Stops, within_reach
from solver.policy.fixed_plan.policy import FixedPlanPolicy
from solver.policy.fixed_plan.rows import feasibility_problem, opposing_seeds
from solver.policy.fixed_plan.side_prices import DEAR

_SOLVES = 150
_TURNS = 3
"""How often the price of a dear export is picked again, as the set-points import or export."""
_STOPS_GAIN = 2e-3
"""Of what the bids pay. Stops that were ordered are not moved for less."""
_COUNTER_MOVE_WEIGHT = 0.1
"""Against leaving the same energy unserved. It lies above the weight of an end-of-day condition."""


@dataclass(frozen=True, eq=False)
class Schedule:
    x: Floats
    """The plant's columns for the whole day."""
    proven: bool = False
    """Whether it meets the requirement anywhere in the set. If not, it still may."""
    overruns: bool = False
    """Whether a state passes its limits, because nothing could keep it inside them."""
    as_required: bool = False
    """Whether nothing had to give way."""


class Redispatcher:
    """Meets the requirement if it can: every bid at the forecast and, if `robust`, anywhere in the set.

    The last plan's remainder always qualifies while the day stays inside the set, so the guarantee is
    never lost there. Otherwise it serves demand first, then avoids counter moves, then meets the end-of-day
    conditions, then keeps every bid at the forecast, and failing that gives up those that cost least under
    the exact rule.

    Once a series has strayed further than the set allows for, it also keeps a reserve for more of the same.
    """

    def __init__(
        self,
        policy: FixedPlanPolicy,
        obligation: Obligation,
        plan: Floats,
        requirement: DeliveryRequirement,
        *,
        robust: bool,
    ) -> None:
        self._plant = plant = policy.plant
        self._obligation, self._robust = obligation, robust and policy.applies
        self._committed = build_committed_model(
            plant, obligation, requirement, policy.limit, robust=self._robust
        )
        self._limit, self._evenly, self._stops = policy.limit, False, Stops(plant)
        self._peaks = np.array(
            [plant.columns(key)[-1] for site in plant.day.sites for key, *_ in priced_charges(site)],
            dtype=int,
        )
        self._peaks_as_bid = plan[self._peaks]
        self._solved: tuple[Program, Floats]
        """The last program that had a solution, and that solution."""
        self._model = model = self._committed.model
        modes = model.columns_with_role("mode")
        first = model.program.fixed(modes, plan[plant.columns_with_role("mode")])
        self._problem = feasibility_problem(model, replace(first, integer=first.integer & ~modes))
        self._oracle = policy.oracle(model, self._problem) if robust and plant.day.bands else None
        self._scenarios: list[Scenario] = []
        self._scenario_slack = self._scenario_rows = np.zeros(0, dtype=np.int64)
        self._reserve: Reserve | None = None
        self._set_master(self._problem.first)
        if self._robust:
            terms, bid_kw = obligation.terms, obligation.bid_kw
            bound = terms.engaged(bid_kw) if self._limit else bid_kw > 0
            self._add(opposing_seeds(model, self._problem, terms.sign * bound))

    def plan(self, now: OperatingState, *, evenly: bool = False) -> Schedule:
        """`evenly` picks the smoothest of equal plans, which a simulation has no need to wait for."""
        self._evenly = evenly
        if not self._stops.columns.any():
            return self._plan(now)
        now = replace(now, done=self._stops.allowed(now.done, now.first))
        schedule = self._plan(now)
        # A simulation looks for better stops once an hour.
        if evenly or not self._plant.day.timeline.clock_minutes[now.first] % 60:
            return self._with_better_stops(now, schedule)
        return schedule

    def _with_better_stops(self, now: OperatingState, schedule: Schedule) -> Schedule:
        """Other stops may keep a bid that these lose, and a bid that is lost or not awarded needs none."""
        day, (program, x), found = self._plant.day, self._solved, None
        hours, terms = day.timeline.step_hours, self._obligation.terms
        gain = _STOPS_GAIN * hours * float(terms.price_per_kwh @ self._obligation.bid_kw + day.highest_price)
        gain += 1e-6 * abs(value := program.objective_value(x))
        if not schedule.as_required:
            found = self._stops.better(
                self._at(now, self._hard_inputs(now)), now.done, now.first, -np.inf, gain
            )
        if found is None:
            found = self._stops.better(program, now.done, now.first, value, gain)
        if found is None:
            return schedule
        other = self._plan(replace(now, done=found))
        is_worse = other.proven < schedule.proven or other.as_required < schedule.as_required
        return schedule if is_worse or other.overruns > schedule.overruns else other

    def _plan(self, now: OperatingState) -> Schedule:
        width, hard = self._plant.program.width, self._hard_inputs(now)
        if schedule := self._meeting_requirement(now, hard) or self._between_corners(now, hard):
            return self._sparing_the_peak(now, hard, schedule)
        program = self._at(now, hard)
        if now.limits[1:]:
            return self._plan(replace(now, limits=self._eased(now, hard)))
        if (x := self._solve(self._insured(program, self._committed.all_kept, now))) is not None:
            return self._sparing_the_peak(now, hard, Schedule(x[:width]))
        return self._plan_with_losses(program, now)

    def _sparing_the_peak(self, now: OperatingState, hard: Floats | None, keeping: Schedule) -> Schedule:
        """A bid is given up where keeping it would raise the month's peak by more than it is worth."""
        reached = now.done[self._peaks - len(self._plant.day.timeline) + now.first] if now.first else 0
        if not (keeping.x[self._peaks] > np.maximum(self._peaks_as_bid, reached) + METER_KW).any():
            return keeping
        program = self._at(now, hard)
        regions = self._best_regions(program, now)
        is_bid = self._committed.groups.sums @ self._obligation.bid_kw > 0
        if regions is None or (regions == self._committed.all_kept)[is_bid].all():
            return keeping
        x = self._solve(self._insured(program, regions, now))
        return keeping if x is None else Schedule(x[: self._plant.program.width])

    def _meeting_requirement(
        self, now: OperatingState, hard: Floats | None, against: Ints | None = None
    ) -> Schedule | None:
        """The columns in `against` may be used, at a price that only need will pay."""
        day = self._plant.day
        while True:
            program = self._at(now, hard)
            if against is not None:
                price = DEAR * day.highest_price * day.timeline.step_hours
                program = program.bounded(against, 0, np.inf).with_objective(against, -price)
            if (x := self._solve(program)) is None:
                return None
            violations = self._oracle.violations(x, now.known) if self._oracle else []
            if not (new := unknown(violations, self._scenarios)):
                return Schedule(
                    x[: self._plant.program.width], self._robust and not violations, as_required=True
                )
            self._add(new)

    def _between_corners(self, now: OperatingState, hard: Floats | None) -> Schedule | None:
        """A plan that keeps to the limit on counter moves in each corner may just miss it between them.

        There the guarantee comes first. The corners bind the present too, so that no other plan qualifies.
        """
        day, limit = self._plant.day, self._limit
        if not (limit and self._oracle and AGAINST in self._model.variables):
            return None
        between = day.within_bands(now.series) & limit.varies & day.terms.engaged(self._obligation.bid_kw)
        between &= np.any([now.series[name] != values for name, values in day.series.items()], axis=0)
        if not len(against := self._model.columns(AGAINST)[now.first :][between[now.first :]]):
            return None
        return self._meeting_requirement(replace(now, present_known=False), hard, against)

    def _eased(self, now: OperatingState, hard: Floats | None) -> tuple[StateLimits, ...]:
        """The next limits to try. A state that cannot return as asked first returns as fast as it can."""
        strict, *later = now.limits
        if strict.fastest:
            return tuple(later)
        plant, program = self._plant, self._at(replace(now, limits=tuple(later)), hard)
        states = np.flatnonzero(plant.columns_with_role("state") & (plant.program.block >= now.first))
        if (needed := least_widening(program, states, strict.low[states], strict.high[states])) is None:
            return tuple(later)
        widening = np.bincount(states, needed, plant.program.width)
        low, high = (
            np.maximum(strict.low - widening, later[0].low),
            np.minimum(strict.high + widening, later[0].high),
        )
        return StateLimits(low, high, fastest=True), *later

    def _plan_with_losses(self, program: Program, now: OperatingState) -> Schedule:
        """Allow the least slack there can be, so that no bid is kept by more. Then choose what to give up."""
        short = np.flatnonzero(
            self._columns_with_role("slack", "against", "terminal_slack") & (program.block >= now.first)
        )
        serving = self._solve(freed := self._serving(program, short, now))
        if overruns := serving is None:
            states = np.flatnonzero(self._columns_with_role("state") & (program.block >= now.first))
            low, high = program.low[states], program.high[states]
            widening = least_widening(freed.bounded(states, -np.inf, np.inf), states, low, high)
            if widening is not None:
                program = program.bounded(states, low - widening, high + widening)
                serving = self._solve(self._serving(program, short, now))
        if serving is None:
            raise SolverError(Message("no_set_points", "No set-points were found for the rest of the day."))
        program = program.bounded(short, 0, with_leeway(serving[short], serving))
        x = self._solve(self._insured(program, self._committed.all_kept, now))
        if x is None:
            regions = self._best_regions(program, now)
            x = None if regions is None else self._solve(self._insured(program, regions, now))
        # Should that search run out of time, the plant still needs set-points.
        x = (serving if x is None else x)[: self._plant.program.width]
        return Schedule(x, overruns=overruns or bool((x[self._plant.device_slack] > METER_KW).any()))

    def _best_regions(self, program: Program, now: OperatingState) -> Ints | None:
        """What is lost is decided by the rule alone, with no regard to what is merely at risk."""
        at_risk = np.isin(np.arange(len(program.row_low)), self._scenario_rows)
        bare = self._exposed(program).with_free_rows(
            at_risk & ~self._model.rows(Kind.INPUT_LIMIT, of=program)
        )
        bare = bare.with_objective(self._reserve.exposed, 0) if self._reserve else bare
        return select_penalties(self._plant, self._committed, self._obligation, bare, now.first)

    def _add(self, scenarios: list[Scenario]) -> None:
        """A copy of the plant for each scenario, which shares the plan."""
        self._scenarios += scenarios
        master, slack = self._master, self._model.columns_with_role("slack")
        for scenario in scenarios:
            master, where, _ = with_copy(master, replace(self._problem, feasibility_only=False), scenario)
            self._scenario_slack = np.append(self._scenario_slack, where[slack].indices)
        self._scenario_rows = np.append(
            self._scenario_rows, np.arange(len(self._master.row_low), len(master.row_low))
        )
        self._set_master(master)

    def _hard_inputs(self, now: OperatingState) -> Floats | None:
        """The inputs of the day to keep a reserve for, if any. Its copy of the plant comes on first use."""
        day = self._plant.day
        strayed = bands_strayed(day, now.series, now.known)
        if all(far <= (self._robust and name in day.bands) + 1e-6 for name, far in strayed.items()):
            return None
        if self._reserve is None:
            master, self._reserve = with_reserve(self._master, self._committed)
            self._set_master(master)
        return self._model.inputs(hard_day(day, now.series, strayed))

    def _set_master(self, master: Program) -> None:
        self._master = master
        self._lp: Lp | None = None
        self._row_interval = master.row_blocks()[1]
        self._is_copy = np.arange(len(master.row_low)) >= len(self._problem.first.row_low)
        # A group that is still open needs the deliveries of its past intervals.
        self._outlasts_interval = self._model.rows(Kind.POOLED_DELIVERY, of=master)

    def _columns_with_role(self, *roles: Role) -> Flags:
        flags = self._model.columns_with_role(*roles)
        return np.append(flags, np.zeros(self._master.width - len(flags), dtype=bool))

    def _at(self, now: OperatingState, hard: Floats | None) -> Program:
        """The master with the past fixed, every bid kept, and no slack or exposure."""
        plant, master = self._plant, self._master
        low, high, width = master.low.copy(), master.high.copy(), plant.program.width
        if now.limits:
            states = np.flatnonzero(plant.columns_with_role("state", "initial"))
            low[states], high[states] = now.limits[0].low[states], now.limits[0].high[states]
        inputs, past = (
            np.flatnonzero(self._model.columns_with_role("input")),
            np.flatnonzero(plant.program.block < now.first),
        )
        high[self._columns_with_role("slack", "terminal_slack", "missed", "against")] = 0
        high[self._scenario_slack] = 0
        if self._limit and len(side := self._committed.exposed_side):  # The day may have left the bands.
            high[side] = np.maximum(self._limit.allowance_kw(now.series) - self._limit.most_allowance_kw, 0)
        known = np.append(past, np.flatnonzero(self._stops.columns))
        low[known] = high[known] = now.done[known]
        low[inputs] = high[inputs] = self._model.inputs(now.series)
        added_over = (master.block < now.first) & ~self._columns_with_role("firm")
        added_over[:width] = False
        low[added_over] = high[added_over] = 0
        if reserve := self._reserve:
            low[reserve.inputs] = high[reserve.inputs] = (
                self._model.inputs(now.series) if hard is None else hard
            )
            low[reserve.firm], high[reserve.firm] = master.low[reserve.firm], master.high[reserve.firm]
        over = self._row_interval < np.where(self._is_copy, now.known, now.first)
        program = replace(master, low=low, high=high).with_free_rows(over & ~self._outlasts_interval)
        return within_reach(self._model, program, plant.columns_with_role("plan") | self._stops.columns)

    def _exposed(self, program: Program) -> Program:
        """With the requirement no longer binding in the set."""
        eased = [self._committed.exposed, self._committed.exposed_side, self._scenario_slack]
        return program.bounded(np.concatenate(eased), 0, np.inf)

    def _insured(self, program: Program, regions: Ints, now: OperatingState) -> Program:
        """With these regions, and a price on what the set puts at risk: demand, and the kept bids."""
        day, committed = self._plant.day, self._committed
        hours, kept = day.timeline.step_hours * self._robust, regions == committed.all_kept
        program = committed.in_regions(self._exposed(program), regions, now.first)
        if self._reserve:
            program = program.with_objective(self._reserve.exposed[~kept], 0)
        program = program.with_objective(
            committed.exposed, -BID_AT_RISK * hours * committed.groups.price_per_kwh * kept
        )
        return program.with_objective(
            self._scenario_slack, -DEMAND_AT_RISK * hours * max(day.highest_price, day.peak_price)
        )

    def _serving(self, program: Program, short: Ints, now: OperatingState) -> Program:
        """With every bid given up, the program that asks only for the least of the slack in `short`."""
        weights = np.zeros(program.width)
        # A shortfall that is only forecast may never come, so the present is served first.
        present = self._columns_with_role("slack") & (program.block == now.first)
        against = _COUNTER_MOVE_WEIGHT * self._model.columns_with_role("against")
        weights[short] = (self._model.shortage_weights() + against)[short] + present[short]
        lost = self._committed.in_regions(self._exposed(program), 0 * self._committed.all_kept, now.first)
        freed = lost.bounded(short, 0, self._master.high[short])
        return replace(freed, objective=-weights * self._plant.day.highest_price, offset=0.0)

    def _solve(self, program: Program) -> Floats | None:
        """An LP, but for the exclusive pairs, such as a storage's two directions."""
        lp = self._lp = Lp(program) if self._lp is None else self._lp.become(program)
        pairs = program.exclusive[(program.low < program.high)[program.exclusive].all(axis=1)]
        for _ in range(_TURNS):
            x = solve_warm(lp, pairs[:0, 0], pairs, lambda v: 1e-5 * abs(v), NO_DEADLINE, _SOLVES)
            if x is None or not (turned := with_true_directions(self._model, program, x, 1e-5 * lp.scale)):
                break
            lp.become(program := turned)
        if x is not None:
            self._solved = program, x
        if x is None or not self._evenly or (best := solve_one_way(lp, pairs, x, NO_DEADLINE)) is None:
            return x
        weights = np.append(self._model.evenness_weights(), np.zeros(program.width))[: program.width]
        return evenest(program, lp, best, weights)
