"""Iterative rounding, or diving: fix the surest commitments, solve the relaxation again, and repeat.

Rounding all commitments at once lets their errors add up. Here the others make up for each batch that is
fixed. A share says little about which way to round, since a unit that is a third on may be the only one that
can serve its node. So each batch is tried both ways, and the prices that follow decide for each commitment.

There are a few rounds, of a few relaxations each, so the method stays polynomial. It is a heuristic: only the
first relaxation bounds its loss. Where `fine.py` applies, it takes the place of these rounds.
"""

import logging
from collections.abc import Iterator

import numpy as np

from clearprice.arrays import Floats, Ints
from clearprice.engine.clearing.solution import Solution
from clearprice.engine.clearing.threshold import WHOLE
from clearprice.engine.markup.fine import FineRounding
from clearprice.engine.markup.restricted import Restrictions, Stage
from clearprice.engine.markup.rounding import Relaxation
from clearprice.engine.participants import FREE, Auction, Binaries
from clearprice.engine.solver import Solver

log = logging.getLogger("clearprice")

# The most rounds, and the most where a dive starts from the fixings of an earlier one.
ROUNDS, LATER_ROUNDS = 8, 1
# So many of the last rounds fix all that is unsettled. Each round before them fixes the surer half.
WHOLE_ROUNDS = 2
# How many more steps a dive may take, to get out of a dead end or to better its first dispatch.
SPARE_STEPS = 24
# An earlier fixing is dropped if the new markup has moved its share away from it by more than this.
STALE = 0.25


class IterativeRounding:
    """The roundings of one market at several markups. The later ones start from the fixings of the first."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._fine = solver, FineRounding(solver)
        self._first_dive: tuple[Floats, Stage] | None = None  # the shares that it began with, and its end

    def dispatch(self, auction: Auction, relaxation: Relaxation) -> Solution | None:
        """The dispatch that the dive ends in, or None if it ends in no feasible one."""
        if (solution := self._fine.dispatch(auction, relaxation.optimum)) is not None:
            return solution
        market = Restrictions(auction, self._solver)
        shares = np.concatenate([own.ravel() for own in relaxation.shares])
        first = Stage(
            np.full(len(shares), FREE, np.int8), shares, relaxation.optimum.cost, relaxation.optimum
        )
        resumed = self._resumed(market, first)
        path = (_dive(market, resumed, LATER_ROUNDS) if resumed else []) or _dive(market, first, ROUNDS)
        if not path:
            return None
        self._first_dive = self._first_dive or (shares, path[-2])
        return path[-1].solution

    def _resumed(self, market: Restrictions, first: Stage) -> Stage | None:
        if self._first_dive is None or not len(_unsettled(market, first)[1]):
            return None
        shares, end = self._first_dive
        held = np.where((shares - first.shares) * (2 * end.held - 1) > STALE, first.held, end.held)
        return market.solved(held, end.guess) if (held != FREE).any() else None


def _dive(market: Restrictions, first: Stage, rounds: int) -> list[Stage]:
    """The stages from `first` to the best dispatch found, or none. This is a short depth-first search.

    Rounding down can pass a fraction from unit to unit until the end, where it costs dearly. So the search
    goes on while the last step makes up most of the loss, except on a congested grid, where steps are slow.
    """
    best: list[Stage] = []
    path, tries = [first], [_tries(market, first, rounds, best)]
    for _ in range(rounds + 1 + SPARE_STEPS):
        while tries and ((stage := next(tries[-1], None)) is None or (best and stage.cost >= best[-1].cost)):
            del path[-1], tries[-1]
        if not tries or stage is None:
            break
        if stage.solution is None:
            tries.append(_tries(market, stage, rounds - len(path), best))
            path.append(stage)
            continue
        best[:] = [*path, stage]
        if first.guess.corners or stage.cost - path[-1].cost <= path[-1].cost - first.cost:
            break
    return best


def _tries(market: Restrictions, stage: Stage, rounds_left: int, best: list[Stage]) -> Iterator[Stage]:
    """The feasible stages after `stage`, cheapest first. While `best` is empty, smaller batches follow."""
    nearest, unsettled = _unsettled(market, stage)
    log.info("Iterative rounding: %d commitments are left", len(unsettled))
    if not (rounds_left and len(unsettled)):
        yield from _Round(market, stage, holds_all=True).both_ways(unsettled)
        return
    this = _Round(market, stage, holds_all=False)
    batch = unsettled[: (len(unsettled) + 1) // 2 if rounds_left > WHOLE_ROUNDS else None]
    for some in filter(len, (batch, batch[nearest[batch] == 1], batch[nearest[batch] == 0], batch[:1])):
        yield from this.both_ways(some)
        if best:
            return


def _unsettled(market: Restrictions, stage: Stage) -> tuple[Binaries, Ints]:
    """The nearest whole commitment, and the decisions in which it differs from the shares, surest first."""
    nearest = market.nearest(stage.shares, stage.held, 0.5)
    distance = np.abs(stage.shares - nearest) * market.decisions
    unsettled = np.flatnonzero(distance > WHOLE)
    # A share is rounded the long way only where its owner's limits leave little choice, which makes it sure.
    doubt = np.where(distance > 0.5 + WHOLE, 0, distance)[unsettled]
    return nearest, unsettled[np.argsort(doubt, kind="stable")]


class _Round:
    """The tries that follow one stage. Each holds one more batch of binaries. The last round holds all."""

    def __init__(self, market: Restrictions, stage: Stage, holds_all: bool) -> None:
        self._market, self._stage, self._holds_all = market, stage, holds_all
        self._solved: dict[bytes, Stage | None] = {}

    def both_ways(self, batch: Ints) -> list[Stage]:
        """Try the batch all on, all off, and each as seems cheaper. List the new feasible stages, best first.

        A value's cost is estimated as its owner's regret at the prices that follow, times its share's move.
        """
        known = len(self._solved)
        tries = [self._holding(batch, np.full(len(batch), value, np.int8)) for value in (1, 0)]
        if tries[0] and tries[1]:
            if_on, if_off = (
                (np.abs(each.held - self._stage.shares) * self._market.regrets(each))[batch]
                for each in (tries[0], tries[1])
            )
            self._holding(batch, (if_on <= if_off).astype(np.int8))
        else:
            self._holding(batch, (self._stage.shares[batch] >= 0.5).astype(np.int8))
        return sorted(filter(None, list(self._solved.values())[known:]), key=lambda stage: stage.cost)

    def _holding(self, batch: Ints, values: Binaries) -> Stage | None:
        """Hold the batch at `values`, or as near to them as its owners' limits allow."""
        wanted = self._stage.held.copy()
        wanted[batch] = values
        is_held = (wanted != FREE) | self._holds_all
        held = np.where(is_held, self._market.nearest(self._stage.shares, wanted, 0.5), wanted)
        if (key := held.tobytes()) not in self._solved:
            self._solved[key] = self._market.solved(held, self._stage.guess)
        return self._solved[key]
