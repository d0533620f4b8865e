"""Solve an LP whose large blocks are joined by a few rows, from a basis found by Rosen's partitioning method.

A simplex iteration on the whole LP costs as much as one on every block. Yet the linking rows change little in
each block's own optimal basis. So a small LP is solved in the blocks' tableaux: its columns are the variables
that have looked worth moving, and its rows keep in bounds those basic variables that have left them. Both
grow in rounds. The result is only a start for the whole LP, so it cannot make an answer wrong.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.solver import NoOptimumError, Optimum, Programme, Solver
from clearprice.engine.solver.lazy_rows import LazyRows
from clearprice.errors import SolverError

MOST_ROUNDS = 40
# The most columns, and the most rows, that a block adds in a round.
BATCH = 30
# The small LP lacks columns, so it may break a tableau row at a penalty, which grows by this factor in each
# round that does so. A penalty that started high would make far too many columns look profitable.
GROWTH, HIGHEST_PENALTY = 3, 1e9
TOLERANCE = 1e-7
# The small LP allows no greater change than this. A new column with two bounds keeps the basis dual feasible.
FAR = 1e3


class Part(NamedTuple):
    """A block's watched rows, and its share of an optimum. The watched rows' duals come last."""

    watched: Ints
    x: Floats
    duals: Floats


def solve_linked(
    blocks: Sequence[LazyRows], optima: Sequence[Optimum], links: Sequence[Programme], solver: Solver
) -> tuple[list[Part], Floats]:
    """Each block's part of the whole LP's optimum, and the duals of the linking rows.

    The blocks have been solved apart. Each of `links` has the linking rows, over one block's first columns.
    """
    blocks = [block.watching_near(optimum.x) for block, optimum in zip(blocks, optima, strict=True)]
    sizes = np.array([block.programme.matrix.shape[::-1] for block in blocks])
    (first_column, first_row), lazy = np.cumsum(sizes, axis=0)[:-1].T, len(blocks[0].room)
    lower, upper = links[0].row_lower, links[0].row_upper
    widened = [
        own.matrix @ sparse.eye_array(len(own.cost), size)
        for own, (size, _) in zip(links, sizes, strict=True)
    ]
    rows = sparse.csc_array(sparse.hstack(widened))
    linked = np.diff(rows.indptr) > 0

    each = zip(blocks, optima, np.split(linked, first_column), strict=True)
    tableaux = [
        _Tableau(block.with_watched, optimum, block.basic, np.flatnonzero(own))
        for block, optimum, own in each
    ]
    met = rows @ np.concatenate([optimum.x for optimum in optima])
    try:
        of_links = _join(tableaux, rows[:, np.flatnonzero(linked)], lower - met, upper - met, solver)
    except NoOptimumError:  # The small LP limits every change, so the whole LP may still be feasible.
        raise SolverError("the linking rows need too large a change in the blocks") from None
    bases = [np.split(tableau.basic, np.cumsum(size)) for tableau, size in zip(tableaux, sizes, strict=True)]
    of_columns, of_rows, of_watched = map(np.concatenate, zip(*bases, strict=True))
    whole, optimum = LazyRows(
        Programme.side_by_side([block.programme for block in blocks]).with_rows(
            rows, lower, upper, last=True
        ),
        sparse.csr_array(sparse.block_diag([block.rows for block in blocks])),
        np.concatenate([block.room for block in blocks]),
        np.concatenate([nth * lazy + block.watched for nth, block in enumerate(blocks)]),
        np.concatenate([of_columns, of_rows, of_links, of_watched]),
        np.concatenate([tableau.at_upper[:size] for tableau, (size, _) in zip(tableaux, sizes, strict=True)]),
    ).solved(solver)

    duals, link_duals, lazy_duals = np.split(optimum.duals, np.cumsum([len(of_rows), len(lower)]))
    of_block, watched = np.divmod(whole.watched, lazy)
    pairs = zip(np.split(optimum.x, first_column), np.split(duals, first_row), strict=True)
    return [
        Part(watched[of_block == nth], x, np.append(own, lazy_duals[of_block == nth]))
        for nth, (x, own) in enumerate(pairs)
    ], link_duals


class _Tableau:
    """A block at its own optimum. Its variables are its columns, and then the activities of its rows."""

    def __init__(self, programme: Programme, optimum: Optimum, basic: Bools, linked: Ints) -> None:
        """`linked` lists the columns that are in linking rows. Slack rows may have come after `optimum`."""
        from scipy.sparse.linalg import splu  # slow to import

        rows = programme.matrix
        duals = np.pad(optimum.duals, (0, rows.shape[0] - len(optimum.duals)))
        self._matrix = sparse.csc_array(sparse.hstack([rows, -sparse.eye_array(rows.shape[0], format="csc")]))
        self._members = np.flatnonzero(basic)
        try:
            self._factors: Any = splu(self._matrix[:, self._members], relax=1, panel_size=1)
        except (RuntimeError, ValueError):
            raise SolverError("a block's basis is singular") from None
        value = np.append(optimum.x, rows @ optimum.x)
        # The small LP's columns are changes from that value.
        self._lower = np.append(programme.lower, programme.row_lower) - value
        self._upper = np.append(programme.upper, programme.row_upper) - value
        self._cost = np.append(programme.cost - duals @ rows, duals) * ~basic
        self.mean_dual = float(np.abs(duals).mean())
        self._way = np.where(self._upper < -self._lower, -1, 1) * (~basic & (self._lower < self._upper))
        self._was_basic, self.basic, self.at_upper = basic, basic.copy(), self._upper < -self._lower
        # The variables in the small LP, those of them that have a row, and their rows of the basis's inverse.
        self.chosen, self.watched, self._inverse = linked[:0], linked[:0], np.zeros((rows.shape[0], 0))
        self._choose(linked)

    def _choose(self, variables: Ints) -> None:
        watched = variables[self._was_basic[variables]]
        self.chosen, self.watched = np.append(self.chosen, variables), np.append(self.watched, watched)
        each = np.asarray(self._members[:, None] == watched, float)
        self._inverse = np.hstack([self._inverse, self._factors.solve(each, "T")])
        rows = (self._matrix[:, self.chosen].T @ self._inverse).T
        none, chosen = np.zeros(len(rows)), self.chosen
        self.programme = replace(
            Programme.box(
                self._cost[chosen],
                np.maximum(self._lower[chosen], -FAR),
                np.minimum(self._upper[chosen], FAR),
            ),
            matrix=sparse.csc_array(np.where(np.abs(rows) > 1e-10, rows, 0)),
            row_lower=none,
            row_upper=none,
        )

    def grow(self, change: Floats, duals: Floats) -> bool:
        """Add the variables that an optimum of the small LP has left out of bounds, or should have moved."""
        moved = np.zeros(len(self._cost))
        moved[self.chosen] = change * ~self._was_basic[self.chosen]
        moved[self._members] = -self._factors.solve(self._matrix @ moved)
        excess = np.maximum(moved - self._upper, self._lower - moved)
        gain = self._way * ((self._inverse * duals).sum(axis=1) @ self._matrix - self._cost)
        excess[self.chosen] = gain[self.chosen] = 0
        # As in a ratio test, the variables that the smallest share of this step would affect come first.
        leaving, entering = np.flatnonzero(excess > TOLERANCE), np.flatnonzero(gain > TOLERANCE)
        leaving = leaving[np.argsort(np.abs(moved[leaving]) / excess[leaving], kind="stable")[:BATCH]]
        entering = entering[np.argsort(np.abs(self._cost[entering]) / gain[entering], kind="stable")[:BATCH]]
        if new := len(leaving) + len(entering):
            self._choose(np.append(leaving, entering))
        return bool(new)


def _join(
    blocks: Sequence[_Tableau], links: sparse.csc_array, lower: Floats, upper: Floats, solver: Solver
) -> Bools:
    """Move each block's `basic` and `at_upper` toward the whole LP's optimum, and say which links are basic.

    The linking rows and their bounds are over the changes in each block's `linked` columns in turn.
    """
    counts, entries = [len(block.chosen) for block in blocks], links.tocoo()
    penalty = max(block.mean_dual for block in blocks) or 1.0
    slack_links, slack_rows = np.ones(len(lower), bool), [np.zeros((3, 0), bool) for _ in blocks]
    for _ in range(MOST_ROUNDS):
        small = Programme.side_by_side([block.programme for block in blocks])
        rows, columns = small.matrix.shape
        first_row, first = np.cumsum([(0, 0), *(block.programme.matrix.shape for block in blocks)], axis=0).T
        place = np.concatenate(
            [start + np.arange(count) for start, count in zip(first, counts, strict=False)]
        )
        each, none = sparse.eye_array(rows, format="csc"), np.zeros(2 * rows)
        elastic = replace(
            Programme.side_by_side([small, Programme.box(none + penalty, none, none + np.inf)]),
            matrix=sparse.csc_array(sparse.hstack([small.matrix, each, -each])),
        )
        shape = len(slack_links), len(elastic.cost)
        linking = sparse.csc_array((entries.data, (entries.row, place[entries.col])), shape)
        session = solver(elastic.with_rows(linking, lower, upper, last=True))
        slack_rows = [
            np.pad(old, ((0, 0), (0, len(block.watched) - old.shape[1])))
            for old, block in zip(slack_rows, blocks, strict=True)
        ]
        session.start_at(
            np.concatenate(
                [*(b.basic[b.chosen] for b in blocks), np.hstack(slack_rows).ravel(), slack_links]
            ),
            np.concatenate([*(b.at_upper[b.chosen] for b in blocks), none > 0]),
        )
        optimum = session.optimise()
        basic, slacks, slack_links = np.split(session.basic(), [columns, columns + 3 * rows])
        slack_rows = np.split(slacks.reshape(3, rows), first_row[1:-1], axis=1)
        at_upper, growing = optimum.x[:columns] >= small.upper, optimum.x[columns:].sum() > TOLERANCE
        penalty = min(penalty * (GROWTH if growing else 1), HIGHEST_PENALTY)
        for nth, block in enumerate(blocks):
            own = slice(*first[nth : nth + 2])
            block.basic[block.chosen], block.at_upper[block.chosen] = basic[own], at_upper[own]
            growing |= block.grow(optimum.x[own], optimum.duals[slice(*first_row[nth : nth + 2])])
        if not growing:
            break
    for block, slack in zip(blocks, slack_rows, strict=True):
        block.basic[block.watched[: slack.shape[1]][slack.any(axis=0)]] = True
    return slack_links
