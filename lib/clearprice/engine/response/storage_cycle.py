"""The best schedule of a cyclic store, which chooses the charge with which it both begins and ends.

Take any value g of the final charge, and the value function V that the dynamic programme derives from it. A
cycle through the charge s earns at most V(s) - g(s), so the largest such difference bounds every cycle. Value
iteration, which takes V as the next g, usually meets this bound in two laps, since a store that fills or
empties forgets how it began.

Otherwise the cycle is cut open at each period in turn, with the store empty or full there. A best cycle that
is never empty or full can change its trade a little in any one period. It is then the schedule that takes the
best trade of each period by itself, provided that no period pays for both charging and discharging. This
needs the same limits on the charge in all periods.
"""

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.response.storage_programme import (
    COSTS,
    EARNS,
    FALL,
    HIGH,
    KEPT,
    LOW,
    RISE,
    ROUNDING,
    fill_values,
    follow_values,
)

LAPS = 3


def best_cycle(terms: Floats, points: Floats) -> Floats | None:
    """The charge after each period of a best cycle, or None where a solver is needed or would be quicker."""
    low, high, periods = terms[0, LOW], terms[0, HIGH], len(terms)
    ends, stored = np.zeros(periods + 2, np.int64), np.zeros(periods)
    turnover = np.abs(terms[:, [EARNS, COSTS]] * terms[:, [FALL, RISE]]).sum()
    final, enough = np.array([[low, high], [0, 0]]), np.inf
    for _ in range(LAPS):
        ends[-2] = final.shape[1]
        points[:, : ends[-2]] = final
        if fill_values(terms, points, ends) <= 0:
            return None
        first = points[:, ends[1] : ends[0]].copy()
        charges = np.append(first[0], np.clip(final[0], first[0, 0], first[0, -1]))
        gains = np.interp(charges, *first) - np.interp(charges, *final)
        enough = min(enough, gains.max() - 10 * ROUNDING * turnover)
        stored[-1] = charges[gains.argmax()]
        for _ in range(2):
            start = np.clip(stored[-1], first[0, 0], first[0, -1])
            profit = follow_values(terms, points, ends, start, stored)
            if abs(stored[-1] - start) <= ROUNDING * start and profit >= enough:
                return stored
        final = first
    two_way = terms[:, FALL] * terms[:, RISE] > 0
    is_concave = not (two_way & (terms[:, EARNS] > terms[:, COSTS])).any()
    limits_change = (terms[:, [LOW, HIGH]] != [low, high]).any()
    return None if is_concave or limits_change else _cut_open(terms, points, enough)


def _cut_open(terms: Floats, points: Floats, enough: float) -> Floats | None:
    """The best of the cycles that touch a bound, or the first of them that earns `enough`."""
    low, high, periods = terms[0, LOW], terms[0, HIGH], len(terms)
    # Without a standing loss, any cycle can be lowered until it touches the lower bound.
    bounds = [low]
    if (terms[:, KEPT] < 1).any():
        bounds.append(high)
        rises, falls = terms[:, RISE] * (terms[:, COSTS] < 0), terms[:, FALL] * (terms[:, EARNS] > 0)
        if (rises * falls).any() or terms[:, KEPT].prod() == 1:
            return None
        stored = _closed(terms[:, KEPT], rises - falls)
        if low <= stored.min() and stored.max() <= high:
            return stored
    best, most, ends = None, -np.inf, np.zeros(periods + 2, np.int64)
    ends[-2] = 1
    for cut in range(periods):
        turned = np.roll(terms, -cut, axis=0)
        if cut and np.allclose(turned, terms, rtol=ROUNDING, atol=0):  # From here on, the cuts repeat.
            break
        for charge in bounds:
            turned[0, [LOW, HIGH]], points[:, 0], stored = charge, (charge, 0), np.zeros(periods)
            if (status := fill_values(turned, points, ends)) < 0:
                return None
            if status and (profit := follow_values(turned, points, ends, charge, stored)) > most:
                best, most = np.roll(stored, cut), profit
            if most >= enough:
                return best
    return best


def _closed(kept: Floats, changes: Floats) -> Floats:
    """The charges of the one cycle that makes these changes."""
    from_empty, charge = np.zeros(len(kept)), 0.0
    for t in range(len(kept)):
        from_empty[t] = charge = kept[t] * charge + changes[t]
    return np.asarray(from_empty + kept.cumprod() * charge / (1 - kept.prod()))
