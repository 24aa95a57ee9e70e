"""What a result may still claim, where the plan cannot keep all that is owed for the day's other events."""

from dataclasses import replace

import numpy as np

from solver.core.messages import Message
from solver.core.notices import Notice
from solver.market.obligation import Obligation
from solver.market.regions import METER_KW
from solver.model.audit import DispatchAudit
from solver.model.keys import EASED, EASED_FIRM
from solver.strategies.run import StrategyResult

_WORTH_SAYING = 0.01
"""Of what is owed. A curve in whole steps often lies a little above what its own plan delivers."""


def with_unkept_commitments(
    chosen: StrategyResult, obligation: Obligation, audit: DispatchAudit
) -> StrategyResult:
    model, terms = chosen.model, obligation.terms
    if not terms.owed_kw.any():
        return chosen
    chosen = replace(chosen, notices=(*chosen.notices, *map(Notice.of, _shortfalls(obligation, audit))))
    eased_kw = [chosen.x[model.columns(key)].max() for key in (EASED, EASED_FIRM) if key in model.variables]
    if max(eased_kw, default=0) <= METER_KW / 4:
        return chosen
    # The search's bounds hold the price of easing, which no one pays.
    total = audit.ledger(obligation.income(audit.grid_kw)).total
    upper = chosen.upper + max(total - model.program.objective_value(chosen.x[: model.program.width]), 0)
    if chosen.guarantee and chosen.guarantee.foresight:
        broken = chosen.guarantee.model_copy(update={"holds": False})
        at_risk = Message(
            "commitment_at_risk",
            "What is already owed cannot be made safe, so the day's guarantee does not hold.",
        )
        chosen = replace(
            chosen, guarantee=broken, worst_case=None, notices=(*chosen.notices, Notice.of(at_risk))
        )
    return replace(chosen, upper=upper)


def _shortfalls(obligation: Obligation, audit: DispatchAudit) -> list[Message]:
    terms, short_kw = obligation.terms, np.zeros(len(obligation.bid_kw))
    due_kw = terms.owed_kw * np.maximum(terms.by_rule(lambda rule: min(rule.flat_from, 1.0)), terms.threshold)
    for group in terms.groups(terms.owed_kw):
        short_kw[group] = (due_kw - terms.sign * (obligation.baseline_kw - audit.grid_kw))[group].mean()
    if not len(
        short := np.flatnonzero(short_kw > np.maximum(_WORTH_SAYING * terms.owed_kw, audit.tolerance_kw))
    ):
        return []
    message = Message(
        "commitment_short",
        "What is already owed at {when} is not delivered in full: at the forecast, up to {kw:,.1f} kW are "
        "missing.",
        when=terms.timeline.describe(short.tolist()),
        kw=float(short_kw.max()),
    )
    return [message]
