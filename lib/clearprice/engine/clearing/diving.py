"""Find a good commitment by diving in the master problem of column generation.

At convex hull prices only a few dozen units mix commitments. A *dive* holds the largest of them to one of its
commitments, generates columns again, and repeats. Left alone, the fraction would pass from unit to unit
without end. So every clearly larger unit is then *frozen* as it is, and ever smaller units restore the
balance, as in the greedy method for a knapsack. If one step turns out costly, the dive backtracks.

A dive is a heuristic. It proves nothing, and may end with no dispatch.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from clearprice.engine.clearing.commitments import Commitments, Node, holding
from clearprice.engine.clearing.threshold import WHOLE
from clearprice.engine.participants import Binaries

# A unit is frozen once it is larger by this factor than the largest that is fractional.
FROZEN_ABOVE = 1.3
# So many of a unit's commitments are tried, each with so many rounds of column generation.
TRIED, ROUNDS = 2, 6
# A rise in cost of less than this multiple of the tolerance is not worth trying to avoid.
MATTERS = 10
# A dive backtracks from a step that makes more than this share of its whole rise in cost.
COSTLY = 0.25
# A dive goes back to at most so many untaken choices, and to fewer if it then has many steps to repeat.
BACKTRACKS, STEPS_PER_BACKTRACK = 15, 10
# The shares of the horizon that a dispatch's neighbourhoods set free.
WINDOWS = (1 / 4, 1 / 2)


class _Step(NamedTuple):
    """By how much one step of a dive raised the cost, and what it could have held instead."""

    rise: float
    untaken: list[Binaries]


def dive(
    market: Commitments,
    node: Node,
    goes_on: Callable[[], bool],
    cutoff: float = np.inf,
    must_end: bool = False,
) -> Node:
    """Dive from `node` until no unit is fractional, the bound passes `cutoff`, or `goes_on` says no.

    A dive that `must_end` ignores `goes_on` until it has a dispatch, since nothing else finds one sooner.
    """

    def may_go_on() -> bool:
        return goes_on() or (must_end and not best.is_dispatch)

    best, tries = node, float(BACKTRACKS)
    best, steps = _descend(market, node, may_go_on, cutoff)
    while steps:
        worst = int(np.argmax([step.rise for step in steps]))
        if steps[worst].rise < COSTLY * (best.cost - market.root.cost) + MATTERS * market.tolerance:
            break
        target = min(cutoff, best.cost - steps[worst].rise / 2) if best.is_balanced else cutoff
        untaken = [(place, held) for place in range(worst) for held in steps[place].untaken]
        for place, held in reversed(untaken):
            if tries <= 0 or not may_go_on():
                return best
            found, later = _descend(market, market.solve(held, ROUNDS, target), may_go_on, target)
            tries -= 1 + len(later) / STEPS_PER_BACKTRACK
            if found.is_dispatch and found.cost < target:
                best, steps = found, steps[:place] + later
                break
        else:
            break
    return best


def improvements(market: Commitments, best: Node, goes_on: Callable[[], bool]) -> Iterator[Node]:
    """Ever cheaper dispatches, from dives that each set one window of periods free and keep the rest."""
    periods = best.held.shape[1]
    for width in sorted({round(share * periods) for share in WINDOWS} - {0}):
        for first in range(0, periods - width + 1, max(width // 2, 1)):
            if not goes_on():
                return
            held, cutoff = best.rounded, best.cost - market.tolerance
            held[:, first : first + width] = market.root.held[:, first : first + width]
            found, _ = _descend(market, market.solve(held, cutoff=cutoff), goes_on, cutoff)
            if found.is_dispatch and found.cost < cutoff:
                yield (best := found)


def _descend(
    market: Commitments, node: Node, goes_on: Callable[[], bool], cutoff: float
) -> tuple[Node, list[_Step]]:
    steps: list[_Step] = []
    while node.fractional.any():
        if node.bound > cutoff or not node.is_balanced or not goes_on():
            return node, steps
        unit = int(np.argmax(np.where(node.fractional, market.units.size, -np.inf)))
        is_frozen = ~node.fractional & (market.units.size > FROZEN_ABOVE * market.units.size[unit])
        options = _options(node, unit, np.where(is_frozen[:, None], node.rounded, node.held))
        child = _best_child(market, node, options)
        untaken = [held for held in options[:TRIED] if held is not child.held]
        steps.append(_Step(_true_cost(child) - node.cost, untaken))
        node = child
    return market.solve(node.rounded), steps


def _options(node: Node, unit: int, held: Binaries) -> list[Binaries]:
    """The unit's commitments, the heaviest first. After the first few comes the union of them all."""
    commitments, is_used = node.commitments_of(unit), node.shares[unit] > WHOLE
    options = [holding(held, unit, on) for on in commitments]
    if not (commitments[:TRIED] >= is_used).all(axis=1).any():
        options.insert(TRIED, holding(held, unit, np.where(is_used, 1, held[unit])))
    return options


def _best_child(market: Commitments, node: Node, options: list[Binaries]) -> Node:
    """The cheapest of the options, of which more are tried the more the best so far raises the cost."""
    best = market.solve(options[0], ROUNDS)
    for tried, held in enumerate(options[1:], 1):
        rise = (_true_cost(best) - node.cost) / market.tolerance
        # Any rise justifies the first few options, a larger one the next, and only an imbalance the rest.
        if rise < (1 if tried < TRIED else MATTERS if tried == TRIED else np.inf):
            break
        if market.is_possible(held):
            best = min(best, market.solve(held, ROUNDS, _true_cost(best)), key=_true_cost)
    return best


def _true_cost(node: Node) -> float:
    return node.cost if node.is_balanced else np.inf
