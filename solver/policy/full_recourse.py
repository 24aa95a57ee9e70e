"""Second stages that see the whole day at once, as the paper's does."""

from dataclasses import replace

import numpy as np

from solver.ccg.problem import TwoStage, split_stages
from solver.ccg.responses import Cell
from solver.core.arrays import Flags
from solver.lp.program import Program
from solver.model.bid_curve import MARKET, ON
from solver.model.plant_model import Model
from solver.model.uncertainty_set import demand_shares

_MOST_ANSWERED = 3


def _shift_debt(model: Model) -> Flags:
    """Shifts that do not sum to zero. Dearer than slack, they are never used, but bound that row's price."""
    of_loads = [slot.role == "debt" and name != "short" for (_, name), slot in model.slots.items()]
    return np.repeat(of_loads, len(model.day.timeline))


def with_priced_slack(model: Model, price_per_kwh: float) -> Program:
    """A program that has a solution on every day. Missing a delivery never pays, however low the price."""
    steepest = max(abs(band.slope) + abs(band.intercept) for band in model.day.terms.rule.paying_bands)
    missed_price = max(price_per_kwh, 2 * steepest * float(model.day.terms.price_per_kwh.max()))
    program = model.priced(model.priced(model.program, "slack", price_per_kwh), "missed", missed_price)
    return model.priced(program, "debt", 2 * price_per_kwh).fixed(
        model.having("debt") & ~_shift_debt(model), 0
    )


def paper_problem(model: Model) -> TwoStage:
    """Equation (37): the modes and the intervals that bid come first, and all else follows the day."""
    program = with_priced_slack(model, model.day.unserved_price)
    return split_stages(program, model.having("mode", "offer"), model.having("input"))


def foresight_problem(model: Model) -> TwoStage:
    """The most revenue at the forecast, from a curve and modes that leave a dispatch for every day."""
    ahead, whole = model.having("mode", "offer", "bid"), model.program
    pay = np.isin(np.arange(whole.width), model.columns((MARKET, "pay")))
    second = whole.only_rows(whole.touching(~ahead) & ~whole.touching(pay))
    second = second.fixed((model.having("debt") & ~_shift_debt(model)) | pay, 0)
    second = replace(second, value=-model.having("slack", "missed", "debt").astype(float), offset=0.0)
    return TwoStage(model.at(model.day.series), second, ahead, model.having("input"), must_hold=True)


def hourly_cells(model: Model) -> list[Cell]:
    """Each hour's coordinates of `budget_set`, with the switches that hold through that hour."""
    day, cells = model.day, []
    hours = day.timeline.hour_count
    two_way = np.flatnonzero(np.array(list(demand_shares(day).values())) > 0)  # More PV never hurts.
    modes = [key for key, slot in model.slots.items() if slot.binary and slot.role == "mode"]
    for hour in range(hours):
        intervals = np.flatnonzero(day.timeline.hour_index == hour)
        blocks = set(day.terms.block[intervals].tolist())
        keys = [*modes, *([ON] if len(blocks) == 1 and -1 not in blocks else [])][-_MOST_ANSWERED:]
        if keys:
            binaries = np.transpose([model.columns(key)[intervals] for key in keys])
            cells.append(Cell(two_way * hours + hour, binaries))
    return cells
