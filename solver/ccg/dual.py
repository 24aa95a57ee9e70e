"""The exact subproblem: the worst point of a budget set, from the dual of the second stage."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solver.ccg.sets import BudgetSet
from solver.core.arrays import Flags, Floats, Ints
from solver.lp.deadline import Deadline
from solver.lp.highs import branch_and_cut
from solver.lp.presolve import activity_range, reduce
from solver.lp.program import Matrix, Program, empty_program, picking


@dataclass(frozen=True, eq=False)
class Worst:
    shares: Floats | None
    """The worst point that was found."""
    floor: float
    """No point of the set has a lower value."""


def worst_point(
    second: Program, uncertain: Flags, region: BudgetSet, tolerance: float, deadline: Deadline, enough: float
) -> Worst:
    """min over u of max over y, for a second stage whose shared columns are fixed.

    By duality the inner maximum is a minimum over prices, linear in u. The worst u is a vertex, so a
    binary picks each move, and its product with a price is linearised by that price's derived bounds.
    It stops once the floor is proven to be `enough`, or within `tolerance` of a point that it found.
    """
    moves, coordinate, sign, size = _moves(region)
    ends = [region.centre + reach(region.up, region.down).sum(axis=1) for reach in (_lowest, _highest)]
    reduced = reduce(second.bounded(uncertain, *ends), keep=uncertain)
    program, is_u = reduced.program, uncertain[reduced.kept]
    centre = np.zeros(program.width)
    centre[is_u] = region.centre
    primal = program.only_columns(~is_u, centre)
    pushes = sparse.csr_array((program.matrix[:, is_u] @ moves).T)
    pushes.eliminate_zeros()

    dual, prices = _dual_of(primal)
    least, most = price_bounds(primal)
    moved = np.flatnonzero(abs(pushes).sum(axis=0) > 0)
    if not np.isfinite([least[moved], most[moved]]).all():
        raise ValueError("every constraint that the uncertainty enters needs priced slack to bound its dual")
    dual = dual.with_rows(prices[moved], least[moved], most[moved])
    direct = -(program.objective[is_u] @ moves)
    low, high = (end + direct for end in activity_range(pushes, least, most))

    useful = np.flatnonzero(high > 1e-9 * np.abs(high).max(initial=0))
    count, first = len(useful), dual.width
    scale = np.maximum(high, -low)[useful] / np.abs(np.append(least[moved], most[moved])).max(initial=1e-9)
    low, high, direct = low[useful] / scale, high[useful] / scale, direct[useful] / scale
    dual = dual.with_columns(count, high=1.0, integer=True).with_columns(count, low=-np.inf, objective=scale)
    chosen, loss = (picking(first + n * count + np.arange(count), dual.width) for n in (0, 1))
    priced = sparse.diags_array(1 / scale) @ pushes[useful] @ prices @ picking(np.arange(first), dual.width)
    dual = dual.with_rows(loss - sparse.diags_array(high) @ chosen, -np.inf, 0)
    dual = dual.with_rows(loss - priced - sparse.diags_array(low) @ chosen, -np.inf, direct - low)
    dual = dual.with_rows(picking(coordinate[useful], len(region.group)).T @ chosen, -np.inf, 1)
    groups = len(region.budgets)
    allowance = region.group[coordinate[useful]] + groups * (size[useful] < 1)
    limits = np.append(np.floor(region.budgets), np.ones(groups))
    dual = dual.with_rows(picking(allowance, 2 * groups).T @ chosen, -np.inf, limits)

    outcome = branch_and_cut(dual, tolerance, deadline, cutoff=-enough)
    if outcome.x is None:
        return Worst(None, -outcome.bound)
    picked = useful[outcome.x[first : first + count] > 0.5]
    shares = np.zeros(len(region.group))
    shares[coordinate[picked]] = (sign * size)[picked]
    return Worst(shares, -outcome.bound)


def _lowest(up: Matrix, down: Matrix) -> Matrix:
    return up.minimum(down).minimum(0)


def _highest(up: Matrix, down: Matrix) -> Matrix:
    return up.maximum(down).maximum(0)


def _moves(region: BudgetSet) -> tuple[Matrix, Ints, Floats, Floats]:
    """Every move of a vertex, with its coordinate, sign and size.

    Where a budget is not whole, one coordinate of its group may also move by the fraction that is left.
    """
    count = len(region.group)
    fraction = (region.budgets % 1)[region.group]
    coordinate = np.tile(np.arange(count), 4)
    sign = np.repeat([1.0, -1.0, 1.0, -1.0], count)
    size = np.concatenate([np.ones(2 * count), fraction, fraction])
    moves = sparse.hstack([region.up, region.down] * 2, format="csc") @ sparse.diags_array(size)
    used = size > 0
    return sparse.csc_array(moves)[:, used], coordinate[used], sign[used], size[used]


def _dual_of(primal: Program) -> tuple[Program, Matrix]:
    """A program whose value is minus the primal's, and each primal row's price in its columns."""
    height = len(primal.row_low)
    rows = sparse.vstack([primal.matrix, sparse.eye_array(primal.width)], format="csr")
    low, high = np.append(primal.row_low, primal.low), np.append(primal.row_high, primal.high)
    equal = low == high
    # A bound of zero costs nothing, so its multiplier is only the slack of a dual row.
    at_zero = (np.arange(len(low)) >= height) & (low == 0) & ~equal
    upper, lower = np.flatnonzero(np.isfinite(high)), np.flatnonzero(np.isfinite(low) & ~equal & ~at_zero)
    signed = picking(np.append(upper, lower), len(low), np.repeat([1.0, -1.0], [len(upper), len(lower)])).T
    dual = empty_program().with_columns(
        len(upper), low=np.where(equal[upper], -np.inf, 0), objective=-high[upper]
    )
    dual = dual.with_columns(len(lower), objective=low[lower])
    dual = dual.with_rows(
        rows.T @ signed, primal.objective, np.where(at_zero[height:], np.inf, primal.objective)
    )
    return replace(dual, offset=-primal.offset), sparse.csr_array(signed)[:height]


def price_bounds(primal: Program) -> tuple[Floats, Floats]:
    """Bounds that some optimal price of every row keeps, whatever the right-hand sides. None is a guess.

    An unbounded column is never worth more than it costs, which caps the price of a row with slack,
    and from there those of its neighbours. A row that only caps one column is worth no more than
    that column gains elsewhere.
    """
    least = np.where(np.isfinite(primal.row_low), -np.inf, 0.0)
    most = np.where(np.isfinite(primal.row_high), np.inf, 0.0)
    columns = sparse.csr_array(primal.matrix.T)
    entries = columns.tocoo()
    column, row, weight = entries.row, entries.col, entries.data
    alone = np.diff(primal.matrix.indptr)[row] == 1
    caps = alone & (np.where(weight > 0, primal.row_low[row], -primal.row_high[row]) == -np.inf)
    for _ in range(3):
        terms = np.sort([weight * least[row], weight * most[row]], axis=0)
        rest_least, rest_most = (_sum_of_others(np.where(caps, 0, part), column) for part in terms)
        capped = np.bincount(column[caps], minlength=primal.width) > 0
        floor = np.where(
            (primal.high == np.inf)[column] & ~capped[column], primal.objective[column] - rest_most, -np.inf
        )
        ceiling = np.where((primal.low == -np.inf)[column], primal.objective[column] - rest_least, np.inf)
        ceiling = np.where(caps, np.maximum(primal.objective[column] - rest_least, 0), ceiling)
        ends = np.sort([floor / weight, ceiling / weight], axis=0)
        np.maximum.at(least, row, ends[0])
        np.minimum.at(most, row, ends[1])
    return least, most


def _sum_of_others(terms: Floats, group: Ints) -> Floats:
    """For each term, the sum of the rest of its group. Infinite terms all have one sign."""
    finite = np.isfinite(terms)
    plain = np.where(finite, terms, 0)
    infinite = np.bincount(group, ~finite)[group] - ~finite
    beyond = terms[~finite][0] if not finite.all() else 0.0
    return np.where(infinite > 0, beyond, np.bincount(group, plain)[group] - plain)
