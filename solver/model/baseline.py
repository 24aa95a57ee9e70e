"""The baseline: the import of the cheapest dispatch with no market, storage, shifting or flexibility."""

from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import SolverError, TimeLimitError
from solver.core.notices import Notice
from solver.lp.deadline import Deadline
from solver.lp.milp import solve_apart
from solver.model.audit import audit_dispatch
from solver.model.infeasibility import impossible, least
from solver.model.plant_model import Model
from solver.schemas.results import Ledger

_TIE_BREAK = 1e-5
"""Import looks dearer by this share of the highest price, so that ties fall towards less of it."""
_STORAGE_RULES = ("level", "energy balance", "end of day: final level")


@dataclass(frozen=True, eq=False)
class BaselineDispatch:
    kw: Floats
    ledger: Ledger | None = None
    notices: tuple[Notice, ...] = ()


def solve_baseline(model: Model, deadline: Deadline) -> BaselineDispatch:
    day = model.day
    if day.case.options.baseline_kw is not None:
        return BaselineDispatch(np.round(day.case.options.baseline_kw, 3))
    nudge = _TIE_BREAK * day.highest_price * day.timeline.step_hours * model.grid_weights()
    program = model.at(day.series)
    program = replace(program, value=program.value - nudge)
    flexible, states = model.having("plan", "flex"), model.having("state")
    outcome = solve_apart(
        program.only_rows(~program.touching(states)).fixed(flexible | states, 0), 1e-8, deadline
    )
    is_plain = outcome.bound > -np.inf
    if not is_plain:
        sparing = least(program, flexible.astype(float), deadline)
        if sparing is None:
            raise impossible(model, deadline)
        limited = program.with_rows(flexible[None] * 1.0, -np.inf, sparing[flexible].sum() * (1 + 1e-9))
        outcome = solve_apart(limited, 1e-6, deadline)
    if outcome.x is None:
        raise (
            TimeLimitError("The time limit passed.")
            if outcome.timed_out
            else SolverError("No baseline was found.")
        )
    notices = []
    if not is_plain:
        used = model.by_interval(outcome.x * flexible)
        when = day.timeline.describe(np.flatnonzero(used > 1e-6 * used.max()).tolist())
        detail = (
            "The plant cannot serve its forecast without storage or flexible load, so the baseline uses "
            f"as little of them as it must, at {when}."
        )
        notices.append(Notice(code="baseline_uses_flexibility", detail=detail))
    if outcome.timed_out:
        notices.append(
            Notice(
                code="baseline_not_proven",
                detail="The time limit passed before the baseline was proven cheapest.",
            )
        )
    books = audit_dispatch(day, model.quantities(outcome.x), day.series)
    books.verify(excused=_STORAGE_RULES if is_plain else ())
    return BaselineDispatch(np.round(books.grid_kw, 3), books.ledger(), tuple(notices))
