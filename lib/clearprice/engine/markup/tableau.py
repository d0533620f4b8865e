"""A small dense LP that is solved again thousands of times, each time with other costs for a few variables.

Each variable has a convex piecewise-linear cost, its *curve*, and some variables are linear in the others.
The method is the dual simplex method for such costs, with long steps, on a dense tableau. A pivot leaves the
tableau alone and is noted as a product of two vectors, so a trial is quick, and is undone for nothing.

The results only guide a heuristic. No dispatch, price or bound is taken from them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearprice.arrays import Floats, Ints
from clearprice.engine.participants.by_period import Staircases
from clearprice.engine.response.jit import jit, jit_inner

# A value may be off its curve by STRAY, and a smaller entry of the tableau than TINY is no pivot.
STRAY, TINY = 1e-6, 1e-7
# A smaller entry than this is a rounding error.
NOISE = 1e-12
# How many pivots can be noted, and how many are left noted before they are applied to the tableau.
MOST_PIVOTS, FEW_PIVOTS = 400, 24


class Curves(NamedTuple):
    """Curve c has the points from `first[c]` to before `first[c + 1]`. Its two ends are at infinity."""

    first: Ints
    at: Floats
    cost: Floats
    slope: Floats  # from each point to the next


def curves_of(parts: Sequence[Staircases], penalty: float) -> Curves:
    """The costs of all these staircases, in order. Going past either end of one costs `penalty` a unit."""
    least, cost, _, width, price = (np.concatenate(field) for field in zip(*parts, strict=True))
    before = np.cumsum([0, *(len(part.least) for part in parts)])
    owner = np.concatenate([part.owner + count for part, count in zip(parts, before, strict=False)])
    order, sizes = np.lexsort((price, owner)), np.bincount(owner, minlength=len(least)) + 3
    first, tops = np.append(0, sizes.cumsum()), np.arange(len(owner)) + 3 * owner[order] + 2

    def totals(start: Floats, rises: Floats) -> Floats:
        total = np.bincount(tops, rises[order], first[-1]).cumsum()
        return np.asarray(total - np.repeat(total[first[:-1]], sizes) + np.repeat(start, sizes))

    at, slope = totals(least, width), np.full(first[-1], penalty)
    at[first[:-1]], at[first[1:] - 1] = -np.inf, np.inf
    slope[first[:-1]], slope[tops - 1] = -penalty, price[order]
    return Curves(first, at, totals(cost, width * price), slope)


class Vertex(NamedTuple):
    """The variables in the order of the tableau's rows and then its columns, each at a price.

    That price lies between the slopes on either side of the variable's `point`.
    """

    variable: Ints
    curve: Ints
    point: Ints
    value: Floats
    price: Floats
    pivots: int
    cost: float  # a lower bound, unless the vertex is optimal
    is_optimal: bool


class Tableau(NamedTuple):
    """How the basic variables move with the others: `entries`, less a product for each noted pivot."""

    entries: Floats
    columns: Floats
    rows: Floats


@jit
def best_points(curves: Curves, which: Ints, prices: Floats) -> tuple[Ints, Floats]:
    """The point of greatest profit on each of these curves at its price, and that profit."""
    points, profits = np.empty(len(which), np.int64), np.empty(len(which))
    for i in range(len(which)):
        point = curves.first[which[i]] + 1
        while curves.slope[point] < prices[i] and point < curves.first[which[i] + 1] - 2:
            point += 1
        points[i], profits[i] = point, prices[i] * curves.at[point] - curves.cost[point]
    return points, profits


@jit
def less_products(entries: Floats, weights: Floats, vectors: Floats, count: int) -> Floats:
    """`entries` less the first `count` vectors times their weights. Four at a time are faster."""
    line, used, size = entries.copy(), np.zeros(count + 4, np.int64), 0
    for k in range(count):
        used[size] = k
        size += abs(weights[k]) > NOISE
    for k in range(0, size, 4):
        a, b, c, d = vectors[used[k]], vectors[used[k + 1]], vectors[used[k + 2]], vectors[used[k + 3]]
        of_a, of_b = weights[used[k]], weights[used[k + 1]] * (k + 1 < size)
        of_c, of_d = weights[used[k + 2]] * (k + 2 < size), weights[used[k + 3]] * (k + 3 < size)
        for i in range(len(line)):
            line[i] -= (of_a * a[i] + of_b * b[i]) + (of_c * c[i] + of_d * d[i])
    return line


@jit
def apply_pivots(tableau: Tableau, pivots: int) -> None:
    for i in range(len(tableau.entries)):
        line = less_products(tableau.entries[i], tableau.columns[:, i], tableau.rows, pivots)
        for j in range(len(line)):
            tableau.entries[i, j] = line[j]


@jit
def _move(tableau: Tableau, pivots: int, value: Floats, j: int, step: float) -> Floats:
    """Move the variable of column `j`, and the basic ones with it. Gives that column."""
    column = less_products(tableau.entries[:, j], tableau.rows[:, j], tableau.columns, pivots)
    value[len(column) + j] += step
    for i in range(len(column)):
        value[i] += step * column[i]
    return column


@jit_inner
def _most_astray(curves: Curves, point: Ints, value: Floats, price: Floats, count: int) -> tuple[int, int]:
    """The basic variable that is farthest from where its price would put it, and the side that it is on."""
    worst, found, side = STRAY, -1, 0
    for i in range(count):
        k = point[i]
        above = value[i] - curves.at[k + (price[i] == curves.slope[k])]
        below = curves.at[k - (price[i] == curves.slope[k - 1])] - value[i]
        if max(above, below) > worst:
            worst, found, side = max(above, below), i, 1 if above > below else -1
    return found, side


@jit_inner
def _least(values: Floats) -> int:
    least, found = values[0], 0
    for j in range(len(values)):
        if values[j] < least:
            least, found = values[j], j
    return found


@jit
def solved(
    tableau: Tableau, curves: Curves, start: Vertex, variables: Ints, new: Ints, cutoff: float
) -> Vertex:
    """The optimum once `variables` have the `new` curves, unless it costs `cutoff` or takes too many pivots.

    The pivots are noted after those of `start`, which spoils any other vertex that was reached from there.
    """
    at, slope, count = curves.at, curves.slope, len(tableau.entries)
    variable, curve, point = start.variable.copy(), start.curve.copy(), start.point.copy()
    value, price, pivots, cost = start.value.copy(), start.price.copy(), start.pivots, start.cost
    for c in range(len(variables)):
        i = 0
        while variable[i] != variables[c]:
            i += 1
        before = best_points(curves, curve[i : i + 1], price[i : i + 1])[1]
        best, after = best_points(curves, new[c : c + 1], price[i : i + 1])
        curve[i], point[i], cost = new[c], best[0], cost + before[0] - after[0]
        if i >= count and at[point[i]] != value[i]:
            _move(tableau, pivots, value, i - count, at[point[i]] - value[i])

    prices, points, reach = price[count:], point[count:], np.empty(len(price) - count)
    for _ in range(4 * MOST_PIVOTS):
        r, side = _most_astray(curves, point, value, price, count)
        if r < 0 or cost >= cutoff or pivots == MOST_PIVOTS:
            break
        row, up = (
            less_products(tableau.entries[r], tableau.columns[:, r], tableau.rows, pivots),
            int(side > 0),
        )
        # The ratio test: how far the price of r can move before each other price meets a slope of its curve.
        for j in range(len(row)):
            falls = side * row[j] > 0
            reach[j] = abs(slope[points[j] - falls] - prices[j]) / max(abs(row[j]), TINY)
            reach[j] = reach[j] if abs(row[j]) > TINY else np.inf
        # Each variable that is reached crosses a step, until one of them brings r back to its curve.
        moved, q = 0.0, -1
        while cost < cutoff:
            if price[r] == slope[point[r] - 1 + up]:
                if side * (value[r] - at[point[r] + side]) <= 0:
                    break
                point[r] += side
            excess = side * (value[r] - at[point[r]])
            step, j = side * (slope[point[r] - 1 + up] - price[r]), _least(reach)
            if step <= reach[j] - moved:
                price[r], moved, cost = slope[point[r] - 1 + up], moved + step, cost + step * excess
                continue
            step = reach[j] - moved
            price[r], moved, cost = price[r] + side * step, reach[j], cost + step * excess
            way = -1 if side * row[j] > 0 else 1
            width, needed = abs(at[points[j] + way] - at[points[j]]), excess / abs(row[j])
            column = _move(tableau, pivots, value, j, way * min(width, needed))
            if needed <= width:
                q = j
                break
            points[j] += way
            reach[j] += (slope[points[j]] - slope[points[j] - 1]) / abs(row[j])
        for j in range(len(row)):
            prices[j] -= side * moved * row[j]
        if q >= 0:
            prices[q] = slope[points[q] - (side * row[q] > 0)]
            for i in range(count):
                tableau.columns[pivots, i] = column[i]
            for j in range(len(row)):
                tableau.rows[pivots, j] = row[j] / row[q]
            tableau.columns[pivots, r] += 1
            tableau.rows[pivots, q] -= 1 / row[q]
            pivots, q = pivots + 1, count + q
            variable[r], variable[q], curve[r], curve[q] = variable[q], variable[r], curve[q], curve[r]
            point[r], point[q], price[r], price[q] = point[q], point[r], price[q], price[r]
            value[r], value[q] = value[q], value[r]
    return Vertex(variable, curve, point, value, price, pivots, cost, r < 0 and cost < cutoff)
