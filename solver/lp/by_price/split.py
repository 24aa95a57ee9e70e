"""A program taken apart into groups of sites, and a market that sees only their totals."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from solver.core.arrays import Flags, Floats, Ints
from solver.lp.program import Matrix, Program, connected_parts, picking, stacked

_FEWEST_GROUPS, _MOST_IN_A_GROUP = 32, 20
"""More groups give the master more ways to mix. Larger ones spare calls, which outlast a small solve."""
_MARKET = -1


@dataclass(frozen=True, eq=False)
class Piece:
    """Some of the program's columns, with the rows that hold no others."""

    program: Program
    columns: Ints
    totals: Matrix
    """What each of its columns adds to each total."""
    loose: Floats
    """1 or -1 where a column that counts in a total can go that way without end and for nothing; else 0."""


@dataclass(frozen=True, eq=False)
class Split:
    pieces: list[Piece]
    market: Program
    """The columns of no site, then the totals. It has the offset, and all rows that link sites."""
    market_columns: Ints
    rays: Floats
    """A row for each different way in which a loose column moves the totals."""
    ray_columns: Ints
    ray_signs: Floats

    @property
    def totals(self) -> Ints:
        """Their columns in `market`."""
        return np.arange(len(self.market_columns), self.market.width)

    def prices_for(self, worth: Floats) -> Floats:
        """Those for the totals that come nearest to giving each column this worth."""
        gram = sum((each.totals @ each.totals.T).toarray() for each in self.pieces)
        found = np.linalg.lstsq(gram, sum(each.totals @ worth[each.columns] for each in self.pieces))[0]
        return np.where(np.abs(found) > 1e-9 * np.abs(found).max(), found, 0.0)


def split(program: Program) -> Split:
    """A site with integer columns is a piece of its own."""
    linking = _spans_sites(program)
    piece = _pieces_of(program, linking)
    row_piece = np.where(linking, _MARKET, replace(program, block=piece).row_blocks()[1])
    in_market, links = piece == _MARKET, program.matrix[linking]
    mixing, totals = _independent_rows(links @ sparse.diags_array(~in_market * 1.0))
    market = program.only_rows(np.append(np.flatnonzero(linking), np.flatnonzero(~linking & (row_piece < 0))))
    market = market.only_columns(in_market, np.zeros(program.width)).with_columns(mixing.shape[1], -np.inf)
    placed = sparse.csr_array(mixing) @ picking(np.arange(in_market.sum(), market.width), market.width)
    placed.resize(market.matrix.shape)
    market = replace(market, matrix=sparse.csr_array(market.matrix + placed))

    totals, (rises, falls) = totals.tocsc(), _loose(program.only_rows(~linking), totals)
    columns = np.append(np.flatnonzero(rises), np.flatnonzero(falls))
    signs, loose = np.repeat([1.0, -1.0], [rises.sum(), falls.sum()]), 1.0 * rises - falls
    moves, program = totals[:, columns] @ sparse.diags_array(signs), program.fixed(rises & falls, 0)
    marks = np.random.default_rng(0).random(totals.shape[0]) @ moves
    first = np.unique(marks, return_index=True)[1]
    pieces = [
        Piece(own, places, totals[:, places].tocsr(), loose[places])
        for own, places in _cut(program, piece, row_piece)
    ]
    rays = moves[:, first].toarray().T
    return Split(pieces, market, np.flatnonzero(in_market), rays, columns[first], signs[first])


def _spans_sites(program: Program) -> Flags:
    last = replace(program, block=program.site).row_blocks()[1]
    first = replace(
        program, block=np.where(program.site < 0, last.max(initial=0), program.site)
    ).row_blocks()[0]
    return first < last


def _pieces_of(program: Program, linking: Flags) -> Ints:
    """By column. One of no site goes with any site that a row ties it to."""
    pairs = picking(program.exclusive[:, 0], program.width) + picking(program.exclusive[:, 1], program.width)
    component = connected_parts(stacked([program.matrix[~linking], pairs]))[1]
    site_of = np.full(component.max(initial=0) + 1, _MARKET)
    np.maximum.at(site_of, component, program.site)
    site = site_of[component]
    count = site.max(initial=0) + 2  # The last serves the columns of no site.
    sizes, entries, integers = (
        np.bincount(site % count, weights, count)
        for weights in (None, np.bincount(program.matrix.indices, minlength=program.width), program.integer)
    )
    # Sites of one shape stand together, so that groups are alike and can start from each other's basis.
    sites = np.flatnonzero(sizes[:-1])
    sites = sites[np.lexsort((entries[sites], sizes[sites], integers[sites]))]
    linear = int((integers[sites] == 0).sum())
    together = int(np.clip(linear // _FEWEST_GROUPS, 1, _MOST_IN_A_GROUP))
    places, numbers = np.arange(len(sites)), np.full(count, _MARKET)
    numbers[sites] = np.cumsum((places % together == 0) | (places >= linear)) - 1
    return numbers[site]


def _independent_rows(matrix: Matrix) -> tuple[Floats, Matrix]:
    """Some of its rows, and the weights by which they give all. The market often counts one total twice."""
    gram = (matrix @ matrix.T).toarray()
    if not gram.any():
        return np.zeros((len(gram), 0)), sparse.csr_array((0, matrix.shape[1]))
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    triangle, order = linalg.qr(gram / np.outer(lengths, lengths), mode="r", pivoting=True)
    kept = np.sort(order[np.abs(triangle.diagonal()) > 1e-10])
    rows = sparse.csr_array(matrix[kept])
    rows.eliminate_zeros()
    return np.round(linalg.solve(gram[np.ix_(kept, kept)], gram[kept]).T, 10), rows


def _loose(own: Program, totals: Matrix) -> list[Flags]:
    """The columns that count in a total and can rise without end and for nothing, and those that can fall."""
    entries, loose = own.matrix.tocoo(), []
    counts = np.bincount(totals.tocoo().col, minlength=own.width) > 0
    for sign, ends in ((1, own.high), (-1, own.low)):
        limits = np.where(sign * entries.data > 0, own.row_high[entries.row], own.row_low[entries.row])
        held = np.bincount(entries.col, np.isfinite(limits), own.width) > 0
        loose.append(counts & np.isinf(ends) & ~held & (own.objective == 0))
    return loose


def _cut(program: Program, piece: Ints, row_piece: Ints) -> list[tuple[Program, Ints]]:
    """Sorted once, so that each piece costs only its own size."""
    columns, rows = np.argsort(piece, kind="stable"), np.argsort(row_piece, kind="stable")
    numbers, place = np.arange(piece.max(initial=_MARKET) + 2), np.argsort(columns)
    matrix, pairs = program.matrix[rows], place[program.exclusive]
    pairs = pairs[np.argsort(pairs[:, 0])]
    ends = np.searchsorted(piece[columns], numbers), np.searchsorted(row_piece[rows], numbers)
    found = []
    for (first, last), (top, bottom) in zip(*map(pairwise, ends), strict=True):
        own, its, entries = columns[first:last], rows[top:bottom], slice(*matrix.indptr[[top, bottom]])
        starts = matrix.indptr[top : bottom + 1] - entries.start
        block = sparse.csr_array(
            (matrix.data[entries], place[matrix.indices[entries]] - first, starts), shape=(len(its), len(own))
        )
        by_row = (program.row_low, program.row_high, program.row_group)
        by_column = {
            name: getattr(program, name)[own]
            for name in ("low", "high", "objective", "integer", "unitless", "block", "switch", "site")
        }
        exclusive = pairs[slice(*np.searchsorted(pairs[:, 0], [first, last]))] - first
        found.append((Program(block, *(each[its] for each in by_row), **by_column, exclusive=exclusive), own))  # type: ignore[arg-type, misc]
    return found
