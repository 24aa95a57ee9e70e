"""PlanSimulator a fixed plan: storage and shifts as planned, and every other device as the interval asks."""

import numpy as np

from solver.core.arrays import Floats
from solver.day import Series
from solver.lp.highs import Lp
from solver.model.contract import payment_lower_bound, with_payment_lower_bound
from solver.operation.committed_bid import CommittedBid
from solver.policy.certificate import with_plan

_SERVING = 1e4
_DELIVERING = 1e2
"""Both in multiples of the highest price."""


class PlanSimulator:
    """With the plan fixed no interval bears on another, so one LP is the day taken interval by interval."""

    def __init__(self, committed: CommittedBid, plan: Floats, planned_kw: Floats, firm_kw: Floats) -> None:
        day, obligation = committed.day, committed.obligation
        contract = payment_lower_bound(obligation, committed.promise, planned_kw[None], firm_kw[None])
        self._plant = committed.plant
        self._model = model = with_payment_lower_bound(committed.plant, contract)
        program = model.priced(model.program, "slack", _SERVING * day.highest_price)
        program = with_plan(model, model.priced(program, "missed", _DELIVERING * day.highest_price), plan)
        # A plan that shifts more load away than there is shows as a negative load, and is caught below.
        bare = ~program.touching(~model.having("input", "plan"))
        self._program, self._shifts = program.only_rows(~bare), program.only_rows(bare)
        rule, terms = obligation.terms.rule, obligation.terms
        steeper = max(0.0, rule.band_at(rule.threshold - 1e-9).slope - rule.paying_bands[0].slope)
        self._lost_price = steeper * terms.price_per_kwh * day.timeline.step_hours
        self._alone = np.isin(
            np.arange(len(terms.sign)), [g[0] for g in terms.groups(obligation.bid_kw) if len(g) == 1]
        )

    def run(self, series: Series) -> tuple[Floats, int | None]:
        """The plant's columns, and the first interval in which the plan cannot serve demand, if any."""
        model = self._model
        program = self._program.fixed(model.having("input"), model.inputs(series))
        lp = Lp(program)
        x = lp.solve()
        assert x is not None  # Every row has slack.
        tiny, missed = 1e-5 * lp.unit, np.flatnonzero(model.having("missed"))
        if len(missed) and (lost := (x[missed] > tiny) & self._alone).any():
            # An interval that is lost anyway is worth only what the penalty's slope pays.
            x = lp.become(program.valued(missed[lost], -self._lost_price[lost])).solve()
            assert x is not None
        negative = self._shifts.matrix @ x > self._shifts.row_high + tiny
        trouble = [
            *model.program.piece[model.having("slack") & (x > tiny)],
            *self._shifts.row_blocks()[1][negative],
        ]
        return x[: self._plant.program.width], int(min(trouble)) if trouble else None
