"""Complementary slackness: what one optimal dispatch says about all optimal prices.

Duals are optimal exactly when each column's reduced cost has the sign that its place allows: zero if the
column is strictly between its bounds, at least zero at its lower bound, and at most zero at its upper bound.
The conditions are stated as changes from the solver's own duals. So "no change" meets them exactly, whatever
rounding errors those duals have.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats
from clearprice.engine.hull.result import Optimality

# A column or a row within this many MWh of a bound is at it.
AT_BOUND = 1e-7
# How many passes turn singleton rows into bounds. Any that are missed make the problem larger, not wrong.
PASSES = 3
# A smaller coefficient is a rounding error.
NOISE = 1e-9
# The share of the size of its terms by which a row's sum may be wrong.
ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Conditions:
    """There is one condition for each column that could move, and each is a column of the matrices here.

    Let the prices change by p, the duals of the participants' own binding rows by y, and the grid's worth
    (see `conditions_of`) by g. Then p @ injection + y @ own + g * share must lie between `least` and `most`,
    and each y between `least_dual` and `most_dual`.
    """

    injection: sparse.csc_array
    own: sparse.csc_array
    share: Floats
    least: Floats
    most: Floats
    least_dual: Floats
    most_dual: Floats
    is_equation: Bools


def without_noise(matrix: Any) -> sparse.csr_array:
    cleaned = sparse.csr_array(matrix, copy=True)
    cleaned.data[np.abs(cleaned.data) < NOISE] = 0
    cleaned.eliminate_zeros()
    return cleaned


def conditions_of(optimality: Optimality, prices: Floats, grid_worth: float) -> Conditions:
    """`grid_worth` is the sum over line limits of the shadow price times the headroom: the grid's rent."""
    problem, x, apart = optimality.problem, optimality.x, optimality.problem.apart
    matrix = without_noise(apart.matrix)
    size = abs(matrix).sum(axis=0) + abs(problem.injection).sum(axis=0)
    near = AT_BOUND * np.minimum(1 / np.clip(size, 1, 1e4), apart.upper - apart.lower)
    free = ~optimality.held & (apart.lower < apart.upper)
    may_fall, may_rise = free & (x > apart.lower + near), free & (x < apart.upper - near)
    # A little slack in a row lets a column with a small coefficient move a long way.
    smallest, entries = np.ones(matrix.shape[0]), matrix.tocoo()
    np.minimum.at(smallest, entries.row, np.abs(entries.data))
    activity, slack, duals = apart.matrix @ x, AT_BOUND * smallest, optimality.row_duals
    slack += ROUNDING * (abs(matrix) @ np.abs(x))
    at_floor = activity <= apart.row_lower + np.where(duals > NOISE, AT_BOUND, slack)
    at_cap = activity >= apart.row_upper - np.where(duals < -NOISE, AT_BOUND, slack)
    at_floor, at_cap = (at | (apart.row_lower == apart.row_upper) for at in (at_floor, at_cap))
    rows = _binding_rows(entries, at_floor, at_cap, may_fall, may_rise)

    columns = np.flatnonzero(may_fall | may_rise)
    injection, own = problem.injection[:, columns], sparse.csc_array(matrix[np.flatnonzero(rows)])[:, columns]
    share = np.zeros(len(columns)) if problem.grid is None else problem.grid[columns]
    duals = duals[rows]
    reduced_cost = apart.cost[columns] - prices @ injection - duals @ own - grid_worth * share
    may_fall, may_rise = may_fall[columns], may_rise[columns]

    # A member that mixes two schedules could take more of either, which acts as a column between its bounds.
    swaps = (mixed.swaps.T for mixed in optimality.mixtures)
    injection = sparse.csc_array(without_noise(sparse.hstack([injection, *swaps])))
    none = np.zeros(injection.shape[1] - len(columns))
    return Conditions(
        injection=injection,
        own=sparse.csc_array(sparse.hstack([own, sparse.csc_array((own.shape[0], len(none)))])),
        share=np.append(share, none),
        least=np.append(np.where(may_fall, np.minimum(reduced_cost, 0) * ~may_rise, -np.inf), none),
        most=np.append(np.where(may_rise, np.maximum(reduced_cost, 0) * ~may_fall, np.inf), none),
        least_dual=np.where(at_cap[rows], -np.inf, np.minimum(-duals, 0)),
        most_dual=np.where(at_floor[rows], np.inf, np.maximum(-duals, 0)),
        is_equation=np.append(may_fall & may_rise, none == 0),
    )


def _binding_rows(
    entries: sparse.coo_array, at_floor: Bools, at_cap: Bools, may_fall: Bools, may_rise: Bools
) -> Bools:
    """The rows that bind and have at least two columns that could move.

    A binding row with one such column is only a bound on it, which is noted in `may_fall` and `may_rise`.
    """
    rows = at_floor | at_cap
    row, column, value = entries.row, entries.col, entries.data
    for _ in range(PASSES):
        live = rows[row] & (may_fall | may_rise)[column]
        row, column, value = row[live], column[live], value[live]
        rows &= np.bincount(row, minlength=len(rows)) > 1
        alone = ~rows[row]
        may_fall[column[alone & np.where(value > 0, at_floor[row], at_cap[row])]] = False
        may_rise[column[alone & np.where(value > 0, at_cap[row], at_floor[row])]] = False
    return rows
