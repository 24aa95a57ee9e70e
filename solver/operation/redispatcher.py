"""Planning the rest of a day whose curve and modes are fixed."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from solver.ccg.problem import unknown
from solver.core.arrays import Floats, Ints
from solver.core.errors import SolverError
from solver.core.messages import Message
from solver.lp.elastic import least_widening
from solver.lp.highs import with_leeway
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.market.regions import METER_KW
from solver.model.delivery import DeliveryRequirement
from solver.model.keys import AGAINST
from solver.model.peaks import priced_charges
from solver.operation.outages import refill_prices, unavoidable_misses
from solver.operation.recommitting import modes_with_least_loss
from solver.operation.rest_of_day import RestOfDay
from solver.operation.state import OperatingState, StateLimits
from solver.policy.fixed_plan.policy import FixedPlanPolicy
from solver.policy.fixed_plan.side_prices import DEAR

_STOPS_GAIN = 2e-3
"""Of what the bids pay. Stops that were ordered are not moved for less."""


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
        planned_kw: Floats,
        requirement: DeliveryRequirement,
        *,
        robust: bool,
        disturbed: Collection[str] = (),
        switchable: Collection[str] = (),
    ) -> None:
        self._plant = plant = policy.plant
        self._obligation, self._robust, self._limit = obligation, robust and policy.applies, policy.limit
        self._rest = RestOfDay(
            policy, obligation, plan, planned_kw, requirement, robust=self._robust, switchable=switchable
        )
        self._disturbed, self._switches = disturbed, bool(switchable)
        self._model = self._rest.committed.model
        self._oracle = policy.oracle(self._model, self._rest.problem) if robust and plant.day.bands else None
        peaks = [key for site in plant.day.sites for key, *_ in priced_charges(site)]
        self._peaks = np.array([plant.columns(key)[-1] for key in peaks], dtype=int)
        self._peaks_as_bid = plan[self._peaks]

    def plan(self, now: OperatingState, *, evenly: bool = False) -> Schedule:
        """`evenly` picks the smoothest of equal plans, which a simulation has no need to wait for."""
        self._rest.evenly = evenly
        if not self._rest.stops.columns.any():
            return self._plan(self._excusing(now))
        now = self._excusing(replace(now, done=self._rest.stops.allowed(now.done, now.first)))
        schedule = self._plan(now)
        # A simulation looks for better stops once an hour.
        if evenly or not self._plant.day.timeline.clock_minutes[now.first] % 60:
            return self._with_better_stops(now, schedule)
        return schedule

    def _excusing(self, now: OperatingState) -> OperatingState:
        """What an outage has put out of reach must not make the rest of the plan give way."""
        if not self._disturbed:
            return now
        program = self._rest.at(replace(now, limits=now.limits[-1:]), None)
        return replace(
            now,
            excused=unavoidable_misses(self._plant, program, self._disturbed),
            refill_prices=refill_prices(self._plant, self._disturbed, now.first),
        )

    def _with_better_stops(self, now: OperatingState, schedule: Schedule) -> Schedule:
        """Other stops may keep a bid that these lose, and a bid that is lost or not awarded needs none."""
        day, (program, x), found = self._plant.day, self._rest.solved, None
        hours, terms = day.timeline.step_hours, self._obligation.terms
        gain = _STOPS_GAIN * hours * float(terms.price_per_kwh @ self._obligation.bid_kw + day.highest_price)
        gain += 1e-6 * abs(value := program.objective_value(x))
        if not schedule.as_required:
            found = self._rest.stops.better(
                self._rest.at(now, self._rest.hard_inputs(now)), now.done, now.first, -np.inf, gain
            )
        if found is None and self._switches and not schedule.as_required:
            if (found := modes_with_least_loss(self._rest, now, gain)) is None:
                return schedule
            other = self._plan(replace(now, done=found))
            return other if self._loses_less(other, schedule, now, gain) else schedule
        if found is None:
            found = self._rest.stops.better(program, now.done, now.first, value, gain)
        if found is None:
            return schedule
        other = self._plan(replace(now, done=found))
        is_worse = other.proven < schedule.proven or other.as_required < schedule.as_required
        return schedule if is_worse or other.overruns > schedule.overruns else other

    def _loses_less(self, one: Schedule, other: Schedule, now: OperatingState, gain: float) -> bool:
        """Whether it serves more, or as much and clearly earns more."""
        if one.overruns != other.overruns:
            return other.overruns
        plant, ahead = self._plant, self._plant.program.block >= now.first
        weights, money = plant.shortage_weights(), plant.program.objective
        if now.refill_prices is not None:
            weights, money = weights * (now.refill_prices == 0), money - now.refill_prices
        if abs(more_kw := float((weights * ahead) @ (one.x - other.x))) > METER_KW:
            return more_kw < 0
        pay = [self._obligation.income(plant.grid_kw(each.x)).sum() for each in (one, other)]
        return one.as_required or bool(money @ (one.x - other.x) + pay[0] - pay[1] > gain)

    def _plan(self, now: OperatingState) -> Schedule:
        width, hard = self._plant.program.width, self._rest.hard_inputs(now)
        if schedule := self._meeting_requirement(now, hard) or self._between_corners(now, hard):
            return self._sparing_the_peak(now, hard, schedule)
        program = self._rest.at(now, hard)
        if now.limits[1:]:
            return self._plan(replace(now, limits=self._eased(now, hard)))
        if (
            x := self._rest.solve(self._rest.insured(program, self._rest.committed.all_kept, now))
        ) is not None:
            return self._sparing_the_peak(now, hard, Schedule(x[:width]))
        return self._plan_with_losses(program, now)

    def _sparing_the_peak(self, now: OperatingState, hard: Floats | None, keeping: Schedule) -> Schedule:
        """A bid is given up where keeping it would raise the month's peak by more than it is worth."""
        reached = now.done[self._peaks - len(self._plant.day.timeline) + now.first] if now.first else 0
        if not (keeping.x[self._peaks] > np.maximum(self._peaks_as_bid, reached) + METER_KW).any():
            return keeping
        program = self._rest.at(now, hard)
        regions = self._rest.best_regions(program, now)
        is_bid = self._rest.committed.groups.sums @ self._obligation.bid_kw > 0
        if regions is None or (regions == self._rest.committed.all_kept)[is_bid].all():
            return keeping
        x = self._rest.solve(self._rest.insured(program, regions, now))
        return keeping if x is None else Schedule(x[: self._plant.program.width])

    def _meeting_requirement(
        self, now: OperatingState, hard: Floats | None, against: Ints | None = None
    ) -> Schedule | None:
        """The columns in `against` may be used, at a price that only need will pay."""
        day = self._plant.day
        while True:
            program = self._rest.at(now, hard)
            if against is not None:
                price = DEAR * day.highest_price * day.timeline.step_hours
                program = program.bounded(against, 0, np.inf).with_objective(against, -price)
            if (x := self._rest.solve(program)) is None:
                return None
            violations = self._oracle.violations(x, now.known) if self._oracle else []
            if not (new := unknown(violations, self._rest.scenarios)):
                return Schedule(
                    x[: self._plant.program.width], self._robust and not violations, as_required=True
                )
            self._rest.add(new)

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
        plant, program = self._plant, self._rest.at(replace(now, limits=tuple(later)), hard)
        states = np.flatnonzero(plant.columns_with_role("state") & (plant.program.block >= now.first))
        if (needed := least_widening(program, states, strict.low[states], strict.high[states])) is None:
            return tuple(later)
        widening = np.bincount(states, needed, plant.program.width)
        low, high = (
            np.maximum(strict.low - widening, later[0].low),
            np.minimum(strict.high + widening, later[0].high),
        )
        return StateLimits(low, high, fastest=True), *later

    def _with_least_discomfort(
        self, program: Program, short: Ints, now: OperatingState
    ) -> tuple[Program, bool]:
        """A room that the plant cannot hold, even with every bid given up, passes its limits by the least."""
        plant = self._plant
        states = np.flatnonzero(plant.comfort & (plant.program.block >= now.first))
        if not len(states):
            return program, False
        served = self._rest.serving(program, short[~self._rest.columns_with_role("slack")[short]], now)
        low, high = program.low[states], program.high[states]
        widening = least_widening(served.bounded(states, -np.inf, np.inf), states, low, high)
        if widening is None or widening.max() <= METER_KW:
            return program, False
        return program.bounded(states, low - widening, high + widening), True

    def _least_short(self, serving: Program) -> Floats | None:
        """A search by prices leaves a gap, and no demand may go unserved for that."""
        if serving.has_sites and self._limit:
            served = serving.fixed(self._rest.columns_with_role("slack"), 0)
            if (x := self._rest.solve(served)) is not None:
                return x
        return self._rest.solve(serving)

    def _plan_with_losses(self, program: Program, now: OperatingState) -> Schedule:
        """Allow the least slack there can be, so that no bid is kept by more. Then choose what to give up."""
        short = self._rest.short(now)
        program, uncomfortable = self._with_least_discomfort(program, short, now)
        serving = self._least_short(freed := self._rest.serving(program, short, now))
        if overruns := serving is None:
            states = np.flatnonzero(self._rest.columns_with_role("state") & (program.block >= now.first))
            low, high = program.low[states], program.high[states]
            widening = least_widening(freed.bounded(states, -np.inf, np.inf), states, low, high)
            if widening is not None:
                program = program.bounded(states, low - widening, high + widening)
                serving = self._rest.solve(self._rest.serving(program, short, now))
        if serving is None:
            raise SolverError(Message("no_set_points", "No set-points were found for the rest of the day."))
        program = program.bounded(short, 0, with_leeway(serving[short], serving[: self._plant.program.width]))
        x = self._rest.solve(self._rest.insured(program, self._rest.committed.all_kept, now))
        if x is None:
            regions = self._rest.best_regions(program, now)
            x = None if regions is None else self._rest.solve(self._rest.insured(program, regions, now))
        # Should that search run out of time, the plant still needs set-points.
        x = (serving if x is None else x)[: self._plant.program.width]
        return Schedule(
            x, overruns=overruns or uncomfortable or bool((x[self._plant.device_slack] > METER_KW).any())
        )
