"""Only the modes and the bid are fixed ahead; the dispatch sees the whole day, as the paper's does."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.ccg.problem import Scenario, TwoStage, split_stages, with_copy
from solver.ccg.responses import ResponseCell
from solver.core.arrays import Flags
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.devices.protocol import ON_THE_DAY, Kind
from solver.lp.program import Program
from solver.model.keys import ON, PAY
from solver.model.plant_model import Model
from solver.model.uncertainty_set import harmless_when_high, uncertain_devices
from solver.policy.assumptions import broken_assumptions

_MOST_ANSWERED = 3


def check_full_recourse(plant: Model) -> None:
    """Raises InputError unless the exact subproblem can find this plant's worst day."""
    if obstacles := (*_uncertain_states(plant), *broken_assumptions(plant)):
        message = Message(
            "proof_not_applicable",
            "cannot bid for this plant, because {obstacles}; use `expected` or `deterministic`",
            obstacles=obstacles,
        )
        field = "strategy" if plant.day.case.options.strategy == "paper" else "foresight"
        raise InputError.at(("options", field), message)


def _uncertain_states(plant: Model) -> Iterator[Message]:
    """No slack makes up for a series there, so the subproblem's prices would have no bound."""
    uncertain = uncertain_devices(plant.day)
    absent = (site for site in plant.day.sites if plant.past and site.name in plant.past.absent)
    for unit in (unit for site in absent for unit in site.units):
        if unit.key in uncertain and unit.device._comfort:
            yield Message(
                "absent_building",
                "'{device}' follows uncertain weather at a site that cannot be steered",
                device=unit.key,
            )
    for group in plant.groups:
        if group.owner not in uncertain or group.kind not in (Kind.TRANSITION, Kind.TERMINAL):
            continue
        if any(plant.variables[key].role in ("input", *ON_THE_DAY) for key in plant.variables_in(group)):
            yield Message(
                "uncertain_state",
                "an uncertain series enters `{constraint}` of '{device}'",
                constraint=group.name,
                device=group.owner,
            )


def _closed_terminal_slack(model: Model) -> Flags:
    """All but that of a device whose plan is limited by an input.

    That one is dearer than other slack and so never used, but it bounds the price of the limit.
    """
    limited = {group.owner for group in model.groups if group.kind is Kind.INPUT_LIMIT}
    return model.by_column(
        [
            spec.role == "terminal_slack" and owner not in limited
            for (owner, _), spec in model.variables.items()
        ]
    )


def with_priced_slack(model: Model, price_per_kwh: float) -> Program:
    """A program that has a solution on every day. Missing a delivery never pays, however low the price."""
    terms = model.day.terms
    steepest = terms.by_rule(lambda regions: regions.steepest)
    missed_price = max(price_per_kwh, 2 * float((steepest * terms.price_per_kwh).max()))
    program = model.priced(model.priced(model.program, "slack", price_per_kwh), "missed", missed_price)
    program = model.priced(program, "against", missed_price)
    return model.priced(program, "terminal_slack", 2 * price_per_kwh).fixed(_closed_terminal_slack(model), 0)


def paper_problem(model: Model) -> TwoStage:
    """Equation (37): the modes and the intervals that bid come first, and all else follows the day."""
    program = with_priced_slack(model, model.day.unserved_price)
    problem = split_stages(
        program, model.columns_with_role("mode", "offer"), model.columns_with_role("input")
    )
    # No slack mends modes that a ramp or a make-up cannot follow, so the first stage must know those devices.
    second = problem.second
    binding = second.touching(problem.shared) & model.rows(
        Kind.COMMITMENT, Kind.TRANSITION, Kind.TERMINAL, Kind.PLAN_LIMIT, of=second
    )
    owners = {model.groups[number].owner for number in np.unique(second.row_group[binding])}
    if not owners:
        return problem
    alone = Scenario(model.inputs(model.day.series), model.rows_where(lambda g: g.owner in owners, second))
    return replace(problem, first=with_copy(problem.first, problem, alone)[0])


def foresight_problem(model: Model, first: Program) -> TwoStage:
    """The most revenue at the forecast, from a curve and modes that leave a dispatch for every day."""
    second = model.program.only_rows(~model.rows(Kind.COMMITMENT, Kind.CURVE, Kind.PAYMENT))
    second = second.fixed(_closed_terminal_slack(model), 0).fixed(model.columns(PAY), 0)
    slack = model.columns_with_role("slack", "missed", "against", "terminal_slack")
    return TwoStage(
        first,
        replace(second, objective=-slack.astype(float), offset=0.0),
        model.columns_with_role("mode", "offer", "bid"),
        model.columns_with_role("input"),
        feasibility_only=True,
    )


def hourly_cells(model: Model) -> list[ResponseCell]:
    """Each hour's coordinates of `budget_set`, with the switches that hold through that hour."""
    day, cells = model.day, []
    hours = day.timeline.hour_count
    two_way = np.flatnonzero(~np.isin(list(day.bands), list(harmless_when_high(day))))
    modes = [key for key, spec in model.variables.items() if spec.hourly]
    for hour in range(hours):
        intervals = np.flatnonzero(day.timeline.hour_index == hour)
        blocks = set(day.terms.bid_block[intervals].tolist())
        keys = [*modes, *([ON] if len(blocks) == 1 and -1 not in blocks else [])][-_MOST_ANSWERED:]
        if keys:
            binaries = np.transpose([model.columns(key)[intervals] for key in keys])
            cells.append(ResponseCell(two_way * hours + hour, binaries))
    return cells
