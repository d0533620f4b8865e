"""A dynamic programme for a store's most profitable schedule, with no discretisation of its charge.

The *value function* of a period gives the most that the store can still earn, for each charge with which it
may enter the period. It is continuous and piecewise linear, so it is kept as a list of breakpoints. It is
concave unless wasting energy pays, but nothing here needs that.

In a period, the best move either idles, uses full power one way, or stops at a breakpoint of the next value
function. Between the charges at which one of these options begins, ends or bends, the value is the upper
envelope of five lines: three for the first options, and one for the best breakpoint in either direction.

A store's `terms` have a row for each period, and the columns below. The value functions share the two rows of
`points`, charges and values. That of period t is in the columns from `ends[t + 1]` up to `ends[t]`.
"""

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.response.jit import jit, jit_inner

# The bounds on the charge before the period, and the share of that charge that is kept. The most MWh by which
# the charge may then fall and rise. The money that a MWh of fall earns, and that a MWh of rise costs.
LOW, HIGH, KEPT, FALL, RISE, EARNS, COSTS = range(7)
# Charges, or values, that differ by less than this share of the largest differ only by rounding errors.
ROUNDING = 1e-13


@jit
def best_charges(terms: Floats, last: Floats, points: Floats, stored: Floats, solved: Bools) -> None:
    """Fill in `stored` for each store that is to be `solved`, and clear that flag where it fails.

    Each store begins with the charge LOW of its first period, and ends within its two bounds in `last`.
    """
    ends = np.empty(terms.shape[1] + 2, np.int64)
    for store in range(len(terms)):
        if solved[store]:
            points[0, 0], points[0, 1], points[1, 0], points[1, 1] = last[store, 0], last[store, 1], 0.0, 0.0
            ends[-1], ends[-2] = 0, 2 if last[store, 0] < last[store, 1] else 1
            solved[store] = fill_values(terms[store], points, ends) > 0
            if solved[store]:
                follow_values(terms[store], points, ends, terms[store, 0, LOW], stored[store])


@jit
def fill_values(terms: Floats, points: Floats, ends: Ints) -> int:
    """Work back from the value of the final charge, which the caller has put first in `points`.

    Returns 1 if it succeeds, 0 if no schedule is feasible, and -1 if `points` has too little room.
    """
    lines, passed, queues = np.empty((5, 2)), np.empty(7, np.int64), np.empty((2, 64), np.int64)
    steepest = 0.0
    for t in range(len(terms) - 1, -1, -1):
        term, first, free = terms[t], ends[t + 2], ends[t + 1]
        x, y = points[0, first:free], points[1, first:free]
        if free + 15 * len(x) + 2 > points.shape[1]:
            return -1
        if len(x) > queues.shape[1]:
            queues = np.empty((2, 2 * len(x)), np.int64)
        new_x, new_y = points[0, free:], points[1, free:]
        steepest = max(steepest, abs(term[EARNS]), abs(term[COSTS]))
        size = x[-1] + term[FALL] + term[RISE]
        least, most, slack = term[KEPT] * term[LOW], term[KEPT] * term[HIGH], ROUNDING * size
        left, right = x[0] - term[RISE], x[-1] + term[FALL]
        if left > most + slack or right < least - slack:
            return 0
        left = least if left < least + slack else min(left, most)
        right = most if right > most - slack else max(right, least)
        noise = ROUNDING * (steepest * size + abs(y[0]))
        new_x[0], new_y[0], count = left, _best_move(term, x, y, left, 0.0)[1], 1
        if left < right:
            count = _envelope(term, x, y, right, noise, new_x, new_y, lines, passed, queues)
        for i in range(count):
            new_x[i] = term[LOW] if new_x[i] <= least else min(new_x[i] / term[KEPT], term[HIGH])
        if right == most:
            new_x[count], new_y[count] = term[HIGH], new_y[count - 1]
            if count == 1 and new_x[0] < term[HIGH]:
                count = 2
            new_x[count - 1] = term[HIGH]
        ends[t] = free + count
    return 1


@jit
def follow_values(terms: Floats, points: Floats, ends: Ints, charge: float, stored: Floats) -> float:
    """Fill in `stored` with the best schedule from `charge`, and return what it earns."""
    profit = 0.0
    for t in range(len(terms)):
        term, x, y = terms[t], points[0, ends[t + 2] : ends[t + 1]], points[1, ends[t + 2] : ends[t + 1]]
        kept = term[KEPT] * charge
        noise = 0.1 * ROUNDING * (abs(y[0]) + abs(term[COSTS]) * x[-1])
        charge = stored[t] = _best_move(term, x, y, kept, noise)[0]
        profit += _earned(term, charge - kept)
    return profit


@jit_inner
def _earned(term: Floats, change: float) -> float:
    return -change * (term[COSTS] if change > 0 else term[EARNS])  # type: ignore[no-any-return]


@jit_inner
def _between(x: Floats, y: Floats, i: int, at: float) -> float:
    """The value at a charge between the breakpoints i - 1 and i."""
    if at >= x[i]:
        return y[i]  # type: ignore[no-any-return]
    if at <= x[i - 1]:
        return y[i - 1]  # type: ignore[no-any-return]
    return y[i - 1] + (y[i] - y[i - 1]) * (at - x[i - 1]) / (x[i] - x[i - 1])  # type: ignore[no-any-return]


@jit_inner
def _best_move(term: Floats, x: Floats, y: Floats, kept: float, noise: float) -> tuple[float, float]:
    """The best charge to move to from `kept`, and its value. A move must beat idling by more than `noise`."""
    best = kept
    value = -np.inf
    for aim in (kept, kept - term[FALL], kept + term[RISE]):
        to, i = min(max(aim, x[0]), x[-1]), 0
        while x[i] < to:
            i += 1
        own = _between(x, y, i, to) + _earned(term, to - kept)
        if own > value + noise:
            best, value = to, own
    for i in range(len(x)):
        own = y[i] + _earned(term, x[i] - kept)
        if -term[FALL] < x[i] - kept < term[RISE] and own > value + noise:
            best, value = x[i], own
    return best, value


@jit_inner
def _envelope(
    term: Floats,
    x: Floats,
    y: Floats,
    end: float,
    noise: float,
    new_x: Floats,
    new_y: Floats,
    lines: Floats,
    passed: Ints,
    queues: Ints,
) -> int:
    """Extend the value of the best move from its first point up to the charge `end`, and count its points.

    `passed` counts the breakpoints that lie behind a full fall, idling and a full rise. It then holds the
    head and tail of two queues, which give the best breakpoint within a fall and within a rise.
    """
    moves, slopes = (-term[FALL], 0.0, term[RISE]), (term[EARNS], term[COSTS])
    for j in range(len(passed)):
        passed[j] = 0
    left, count = new_x[0], 1
    while left < end:
        right = end
        for j in range(3):
            while passed[j] < len(x) and x[passed[j]] - moves[j] <= left:
                i = passed[j]
                passed[j] += 1
                if j:
                    tail = passed[4 + j]
                    while tail > passed[2 + j]:
                        k = queues[j - 1, tail - 1]
                        if y[k] - y[i] > slopes[j - 1] * (x[k] - x[i]):
                            break
                        tail -= 1
                    queues[j - 1, tail], passed[4 + j] = i, tail + 1
            if passed[j] < len(x):
                right = min(right, x[passed[j]] - moves[j])

        # Each line is given by its values at `left` and `right`.
        used = 0
        for j in range(3):
            if 0 < passed[j] < len(x):
                earned = _earned(term, moves[j])
                lines[used, 0] = _between(x, y, passed[j], left + moves[j]) + earned
                lines[used, 1] = _between(x, y, passed[j], right + moves[j]) + earned
                used += 1
        for j in range(2):
            while passed[3 + j] < passed[5 + j] and queues[j, passed[3 + j]] < passed[j]:
                passed[3 + j] += 1
            if passed[3 + j] < passed[5 + j]:
                k = queues[j, passed[3 + j]]
                lines[used, 0] = y[k] - slopes[j] * (x[k] - left)
                lines[used, 1] = y[k] - slopes[j] * (x[k] - right)
                used += 1
        if not used:  # This stretch is no longer than a rounding error.
            lines[0, 0] = lines[0, 1] = new_y[count - 1]

        top = 0
        for j in range(1, used):
            if lines[j, 0] > lines[top, 0]:
                top = j
        while top >= 0:
            share, following = 1.0, -1
            for j in range(used):
                gain = lines[j, 1] - lines[top, 1]
                if gain > 0:
                    lead = max(lines[top, 0] - lines[j, 0], 0.0)
                    if lead <= share * (lead + gain):
                        share, following = lead / (lead + gain), j
            at = right if following < 0 else min(max(left + share * (right - left), new_x[count - 1]), right)
            value = lines[top, 0] + share * (lines[top, 1] - lines[top, 0])
            new_x[count], new_y[count] = at, value
            if count > 1:  # Drop the point before if it lies on the line between its neighbours.
                width, part = at - new_x[count - 2], new_x[count - 1] - new_x[count - 2]
                off = (new_y[count - 1] - new_y[count - 2]) * width - (value - new_y[count - 2]) * part
                if abs(off) <= noise * width:
                    count -= 1
                    new_x[count], new_y[count] = at, value
            count, top = count + 1, following
        left = right
    return count
