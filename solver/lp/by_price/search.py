"""The search by prices.

Each round prices the totals, and every part answers with its best solution at those prices. The answers
bound the program from above, and their best mix is a solution. The market's binaries are tried one setting at
a time: the one that the bounds so far leave most room for, then the best that the answers can meet. A site
with integers of its own answers by its relaxation until the prices have settled; it is then solved exactly,
and held to its integers.
"""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.lp.branching import undecided
from solver.lp.by_price.master import Cut, Master, Mix
from solver.lp.by_price.part import PricedPart, Proposal
from solver.lp.by_price.split import split
from solver.lp.deadline import out_of_time
from solver.lp.presolve import absorb_lone_columns, reduce
from solver.lp.program import Program
from solver.lp.search import Search

_SETTINGS, _ROUNDS, _EXACT_ROUNDS, _HOLDS = 8, 60, 3, 3
_BARREN_ROUNDS = 12
"""What neither an earlier solution nor so many rounds can meet is given up too."""
_LEAST_HOPE = 0.4
"""Of the gap."""
_DEAREST = 200.0
"""In multiples of the highest price. What no lower price can get is given up as out of reach."""
_NEAR, _SHORTEST_STEP, _NUDGE = 0.1, 1e-3, 1e-5
"""In the same terms."""
_SUCCESS, _GROWTH = (-1.0, 0.0, 0.4, 0.9), (0.2, 0.5, 1.0, 3.0, 6.0)
"""By the share of the hoped-for fall in the bound that a step brings: how much longer the next may be."""


@dataclass(frozen=True, eq=False)
class Guess:
    """What a caller knows of the solution, by column. It changes no bound."""

    worth: Floats
    """What a site's column is likely to earn through the linking rows."""
    urge: Floats
    high: Floats
    """At prices that give this urge, and under these bounds, the sites do as in an earlier solution."""

    def only(self, kept: Flags) -> "Guess":
        return Guess(self.worth[kept], self.urge[kept], self.high[kept])


class PriceSearch(Search):
    def __init__(self, program: Program, guess: Guess | None = None) -> None:
        super().__init__(program)
        self._absorbed = absorb_lone_columns(program)
        self._reduced = reduce(self._absorbed.program)
        self._split = split(self._reduced.program)
        random = np.random.default_rng(0)
        self._parts = [PricedPart(piece, random) for piece in self._split.pieces]
        self._whole = [part for part in self._parts if len(part.integers)]
        market = self._split.market
        counted = [np.zeros(0), *(each.program.objective[each.totals.indices] for each in self._split.pieces)]
        paid = market.objective[~market.unitless].max(initial=0)
        self._price = float(paid or np.abs(np.concatenate(counted)).max(initial=0) or 1.0)
        self._centre = np.zeros(len(self._split.totals))
        self._guess = guess.only(self._reduced.kept) if guess and len(self._centre) else None
        if self._guess:
            self._centre = self._split.prices_for(self._guess.worth)
        self._cuts: list[Cut] = []
        self._answers: dict[Cut, Floats] = {}
        self._tried: set[bytes] = set()
        self._master: Master

    def run(self, *, thorough: bool = True, warm_solves: int | None = None) -> None:
        if self.done or (not self._cuts and not self._begin()):
            return
        while len(self._tried) < _SETTINGS:
            found = self._master.most_promising(self._cuts, 0.05 * self._gap(), self.deadline)
            self.bound = min(self.bound, found.bound)
            if self.done:
                return
            if found.x is None:
                if not self.deadline.left:
                    raise out_of_time()
                break
            if (setting := np.round(found.x[self._master.binaries]) + 0.0).tobytes() in self._tried:
                break
            self._tried.add(setting.tobytes())
            self._explore(setting)
            if not self.done and len(self._tried) > 1:
                self._follow_proposals()
            if self.done:
                return
        if len(self._tried) > 1:
            self._harvest(None)
        self._fall_back()

    def _follow_proposals(self) -> None:
        """The bounds flatter each setting that is still untried, and the proposals show what can be had."""
        for part in self._parts:
            part.release()
        mix = self._master.mix(self._offers(), None, 0.1 * self._gap(), self.deadline)
        if mix and mix.value - self.value > 0.1 * self._gap():
            self._explore(self._master.setting_of(mix))
        self._fall_back()

    def _fall_back(self) -> None:
        """With every binary off, a market asks for nothing. That is better than no solution."""
        off = np.zeros(len(self._master.binaries))
        if self.x is None and not self.done and off.tobytes() not in self._tried:
            self._tried.add(off.tobytes())
            self._explore(off)

    def _gap(self) -> float:
        known = [v for v in (self.value, self.bound) if np.isfinite(v)]
        return self.tolerance(known[0] if known else self._cuts[0].most + self._split.market.offset)

    def _begin(self) -> bool:
        """Each part's answer at the first prices. False if one has none."""
        small = self._reduced.program
        if (small.low > small.high).any() or (cut := self._ask(self._centre)).most == -np.inf:
            self.bound = -np.inf
            return False
        self._cuts.append(cut)
        if self._guess:  # Prices alone are slow to find a solution where there is hardly room for one.
            prices = self._split.prices_for(self._guess.urge)
            for part in self._parts:
                part.propose_under(
                    self._guess.high[part.piece.columns], prices, _NUDGE * self._price, self.deadline
                )
        self._master = Master(
            self._split, sum((part.allowed[0].totals for part in self._parts), 0 * self._centre)
        )
        return True

    def _ask(self, prices: Floats) -> Cut:
        answers = np.zeros(len(self._parts))
        for n, part in enumerate(self._parts):
            if n and not self._cuts:
                part.start_as(self._parts[n - 1])
            answers[n] = part.answer(prices, _NUDGE * self._price, self.deadline)
        self._answers[cut := Cut(prices, float(answers.sum()))] = answers
        return cut

    def _offers(self) -> list[list[Proposal]]:
        return [part.allowed for part in self._parts]

    def _explore(self, setting: Floats) -> None:
        for part in self._parts:
            part.release()
        cuts = self._cuts
        if not self._settle(setting, cuts, 0.3 if self._whole else 0.7):
            return
        for _ in range(_EXACT_ROUNDS if self._whole else 0):
            before = self.value
            if not self._hold_integers(setting):
                return
            self._settle(setting, [self._ask(self._centre)], 0.2)
            self._harvest(setting)
            if self._upper(setting) - self.value <= self._gap() or self.value - before < 0.1 * self._gap():
                return
            for part in self._parts:
                part.release()
        if not self._whole:
            self._harvest(setting)

    def _upper(self, setting: Floats) -> float:
        return self._master.bound_at(self._cuts[-1], setting, self.deadline)

    def _settle(self, setting: Floats, cuts: list[Cut], share: float) -> bool:
        """Move the prices until the best mix is within a share of the gap. False if it cannot gain enough.

        They move by steps that grow while the bound falls, and shrink when it does not.
        """
        master, radius = self._master, self._price * (_NEAR if self._guess else 1)
        upper, best = min(
            ((master.bound_at(c, setting, self.deadline), c) for c in cuts), key=lambda each: each[0]
        )
        origin, has_fallen = best.prices, False
        for rounds in range(_ROUNDS):
            self._centre = best.prices
            if upper == -np.inf or upper - self.value <= 0.5 * self._gap():
                return False
            mix = master.mix(self._offers(), setting, None, self.deadline)
            if mix and upper - mix.value <= share * self.tolerance(mix.value):
                return True
            if self._guess and not mix and rounds >= _BARREN_ROUNDS:
                return False
            if has_fallen and not mix:
                # If the totals are out of reach, the bound falls without end the way that it has so far.
                prices, hoped = origin + _GROWTH[-1] * (best.prices - origin), np.inf
            elif found := self._worth_asking(setting, upper, radius, mix):
                prices, hoped = found
            else:
                break
            if np.abs(best.prices).max(initial=0) > _DEAREST * self._price:
                break
            cuts.append(cut := self._ask(prices))
            step = max(float(np.abs(prices - best.prices).max(initial=0)), _SHORTEST_STEP * self._price)
            fall = upper - master.bound_at(cut, setting, self.deadline)
            is_first_guess, has_fallen = fall > 0 and not best.prices.any(), fall > 0
            if has_fallen:
                upper, best = upper - fall, cut
            if has_fallen or hoped < np.inf:
                radius = step * _GROWTH[np.searchsorted(_SUCCESS, fall / max(hoped, 1e-300))]
            radius = min(radius, _NEAR * self._price) if is_first_guess else radius
        return master.mix(self._offers(), setting, None, self.deadline) is not None

    def _worth_asking(
        self, setting: Floats, upper: float, radius: float, mix: Mix | None
    ) -> tuple[Floats, float] | None:
        """The next prices, and by how much they may lower the bound. Too short a step would show nothing."""
        enough = _LEAST_HOPE * (min(upper - mix.value, self._gap()) if mix else self._gap())
        while found := self._master.prices(self._offers(), setting, self._centre, radius, self.deadline):
            if upper - found[1] >= enough or radius > _DEAREST * self._price:
                return found[0], upper - found[1]
            radius *= _GROWTH[-1]
        return None

    def _hold_integers(self, setting: Floats) -> bool:
        """Solve each site that has some exactly, and hold it to those that the best mix has most of."""
        prices, tolerance = self._centre, 0.2 * self._gap() / len(self._whole)
        relaxed = next((cut for cut in self._cuts if cut.prices is prices), None) or self._ask(prices)
        answers = self._answers[relaxed].copy()
        for n, part in enumerate(self._parts):
            if len(part.integers) and not part.answered_whole(prices):
                answers[n] = part.answer_exactly(prices, _NUDGE * self._price, tolerance, self.deadline)
        if answers.min() == -np.inf:
            self.bound = -np.inf
            return False
        self._cuts.append(cut := Cut(prices, float(answers.sum())))
        self._answers[cut] = answers
        offers = [[each for each in own if each.is_whole] for own in self._offers()]
        mix = self._master.mix(offers, setting, None, self.deadline)
        for n, (part, own) in enumerate(zip(self._parts, offers, strict=True)):
            if len(part.integers):
                merits = mix.weights[n] if mix else [each.value + prices @ each.totals for each in own]
                part.hold_integers(own[int(np.argmax(merits))].x)
        return True

    def _harvest(self, setting: Floats | None) -> None:
        """Make a solution of the best mix. Parts whose mix cannot be run one way are held to directions."""
        for attempt in range(_HOLDS + 1):
            offers = self._offers()
            mix = self._master.mix(offers, setting, 0.1 * self._gap(), self.deadline)
            if mix is None and attempt and setting is not None:
                # It was met only by charging and discharging at once, and another may be near.
                mix = self._master.mix(offers, None, 0.1 * self._gap(), self.deadline)
                setting = self._master.setting_of(mix) if mix else None
            if mix is None:
                return
            mixed = [
                weights @ np.array([each.x for each in own])
                for weights, own in zip(mix.weights, offers, strict=True)
            ]
            if any(len(undecided(x, part.integers)) for part, x in zip(self._parts, mixed, strict=True)):
                return
            found = [part.one_way(x, self.deadline) for part, x in zip(self._parts, mixed, strict=True)]
            if not (stuck := [n for n, x in enumerate(found) if x is None]):
                self._keep(mix, [x for x in found if x is not None])
                return
            everywhere = attempt >= _HOLDS - 1
            stuck = list(range(len(mixed))) if everywhere else stuck
            if not all(
                self._parts[n].hold_directions(mixed[n], self.deadline, everywhere=everywhere) for n in stuck
            ):
                return
            if setting is not None:
                self._settle(setting, [self._ask(self._centre)], 0.2)

    def _keep(self, mix: Mix, solutions: list[Floats]) -> None:
        program, pieces, x = self.program, self._split, np.zeros(self._reduced.program.width)
        x[pieces.market_columns] = mix.market
        for part, own in zip(self._parts, solutions, strict=True):
            x[part.piece.columns] = own
        x[pieces.ray_columns] += pieces.ray_signs * mix.ray_lengths
        x = self._absorbed.restore(self._reduced.restore(x))
        x[program.integer] = np.round(x[program.integer])
        if (value := program.objective_value(x)) > self.value:
            self.x, self.value = np.clip(x, program.low, program.high), value
