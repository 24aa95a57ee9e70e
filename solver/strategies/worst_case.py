"""The worst case as users see it."""

from dataclasses import dataclass

import numpy as np

from solver.ccg.adversary import SecondStage, SubproblemResult
from solver.ccg.problem import TwoStage
from solver.core.arrays import Floats, rounded_list
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import Day
from solver.devices.protocol import Kind
from solver.lp.branching import clashing, dive
from solver.lp.deadline import NO_DEADLINE
from solver.lp.highs import Lp
from solver.model.audit import audit_dispatch
from solver.model.infeasibility import describe_shortfalls
from solver.model.plant_model import Model
from solver.model.uncertainty_set import budget_set, series_at
from solver.policy.assumptions import owners_of_pairs
from solver.schemas.results import SeriesBand, WorstCase


def worst_case_of(day: Day, proven: float, found: float, shares: Floats) -> WorstCase | None:
    if not np.isfinite(proven):
        return None
    return WorstCase(
        total=float(np.floor(proven * 1e4) / 1e4),
        found_total=round(found, 4),
        series={name: rounded_list(values, 9) for name, values in series_at(day, shares).items()},
        bands={
            name: SeriesBand(
                low=rounded_list(band.low), high=rounded_list(band.high), budget_hours=band.budget_hours
            )
            for name, band in day.bands.items()
        },
    )


@dataclass(frozen=True, eq=False)
class WorstDay:
    shares: Floats
    x: Floats
    total: float
    notices: tuple[Notice, ...]


def worst_day(model: Model, problem: TwoStage, decided: Floats, subproblem: SubproblemResult) -> WorstDay:
    """The checked dispatch, with foresight, of the worst day that was found.

    Of equally bad days it takes the calmer: a deviation that costs nothing goes back to the forecast.
    """
    day, region, second = model.day, budget_set(model), SecondStage(problem)
    shares = np.zeros(len(region.group)) if subproblem.shares is None else subproblem.shares
    second.decide(decided)
    value = second.value_at(region.point(shares))
    slope = second.slope()
    cost = -np.where(shares > 0, slope @ region.up, slope @ region.down)
    shares = np.where(cost > 1e-9 * abs(value), shares, 0.0)
    value = second.value_at(region.point(shares))
    x, pairs, notices = second.lp.x(), problem.second.exclusive, []
    assert isinstance(second.lp, Lp)  # No plant that is solved by prices has foresight.
    if len(clashing(second.lp, x, pairs)):
        apart = dive(second.lp, pairs[:0, 0], pairs, x, NO_DEADLINE)
        lost = np.inf if apart is None else value - problem.second.objective_value(apart)
        if apart is not None and lost <= 1e-7 * abs(value):
            x = apart
        else:
            both = np.zeros(model.program.width, dtype=bool)
            both[pairs[clashing(second.lp, x, pairs)]] = True
            notices.append(
                Message(
                    "simultaneous_storage",
                    "In the worst case '{device}' runs both ways at once, at {when}. It cannot really, so "
                    "that day may go worse than stated.",
                    device="', '".join(owners_of_pairs(model, both)),
                    when=day.timeline.describe(np.unique(model.program.block[both]).tolist()),
                )
            )
    # The set moves the model's inputs in straight lines, which a part of a clipped band does not follow.
    whole = bool((shares % 1 == 0).all())
    audit = audit_dispatch(model, x, series_at(day, shares))
    if whole:
        audit.verify(excused=[Kind.EXCLUSIVE])
    if shortfalls := audit.shortfalls():
        causes = describe_shortfalls(day, shortfalls)
        notices.append(
            Message("set_not_served", "The worst case leaves demand unserved: {causes}.", causes=causes)
        )
    return WorstDay(
        shares,
        x,
        problem.first.objective_value(decided[: problem.first.width]) + value,
        tuple(map(Notice.of, notices)),
    )
