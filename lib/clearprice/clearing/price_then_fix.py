"""The least-cost commitment, with a proof, from small MILPs around the convex hull prices.

At those prices, a dispatch costs the dual bound plus its participants' lost opportunities. Two
reductions follow, and each leaves a valid bound.

* A binary whose flip loses its owner more than a budget is fixed (fixing.py). Any dispatch that
  flips one costs more than the dual bound plus the budget.
* A backstop trades at the edges of a price box (price_box.py), which relaxes the problem. Marginal
  prices then stay in the box, so output that is in or out of the money throughout it is fixed too.

Short searches with ever more binaries free find a good dispatch. A last one, whose budget is that dispatch's
own distance from the dual bound, proves the optimum.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clearprice.arrays import Floats
from clearprice.clearing.fixing import Flips
from clearprice.clearing.price_box import PriceBoxes
from clearprice.clearing.twins import Merged
from clearprice.errors import ClearpriceError, InfeasibleError, SolverError
from clearprice.hull import Equilibrium, unbalanced
from clearprice.model import Auction, Binaries, Schedules, parts_of, schedules_at
from clearprice.response import narrowed
from clearprice.solver import Limits, NoOptimumError, Solver

log = logging.getLogger("clearprice")

# How many binaries the first search frees, besides those that flip at no loss, and how that grows.
FIRST_FREE, GROWTH = 500, 2
SHORT_SEARCH_NODES = 100
# The proof begins once it would free no more than this many times as many as the next short search.
PROOF_REACH = 2
STRICT_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible dispatch, by group of participants, and its cost."""

    schedules: list[Schedules]
    cost: float


def price_then_fix(
    auction: Auction, hull: Equilibrium, solver: Solver, gap: float, deadline: float, free: int = FIRST_FREE
) -> tuple[Solution, float]:
    """The best dispatch found, and a lower bound on the cost of any.

    The search ends at the relative `gap` or at the `deadline` (of time.monotonic), but not before it
    has a dispatch.
    """
    search = _Search(auction, hull, solver, gap, deadline)
    while True:
        reach = free if search.best is None else PROOF_REACH * free
        if search.flips.count_within(search.budget()) > reach:
            search.run(free)
            free *= GROWTH
        else:
            search.run(None)
        if search.best is not None and search.is_over():
            return search.best, min(search.bound, search.best.cost)


def is_within(gap: float, cost: float, bound: float) -> bool:
    """Whether `bound` proves `cost` to the relative `gap`, give or take rounding errors."""
    return cost - bound <= (gap + 1e-10) * abs(cost) + 1e-6


class _Search:
    """The best dispatch and the best bound so far, and the restricted MILP that improves them."""

    def __init__(
        self, auction: Auction, hull: Equilibrium, solver: Solver, gap: float, deadline: float
    ) -> None:
        self._auction, self._hull, self._solver, self._deadline = auction, hull, solver, deadline
        # A network's rows cannot be fixed away, so a nested MILP is nearly as slow as the search itself.
        self._limits = Limits(gap=gap, heuristics="full" if auction.network is None else "light")
        self._boxes = PriceBoxes(auction, hull.prices, solver)
        self.flips = Flips(auction, hull.prices, solver, noise=1e-9 * abs(hull.bound) + 1e-9)
        self.best: Solution | None = None
        self.bound = hull.bound

    def budget(self) -> float:
        """The most that a dispatch can lose and still improve on the best by more than the gap."""
        if self.best is None:
            return np.inf
        return self.best.cost - self._limits.gap * abs(self.best.cost) - self._hull.bound

    def is_over(self) -> bool:
        if self.best is None:
            return False
        return is_within(self._limits.gap, self.best.cost, self.bound) or time.monotonic() >= self._deadline

    def run(self, most_free: int | None) -> None:
        """A short search with only `most_free` of the budget's binaries free, or with None, the proof."""
        auction, budget = self._auction, self.budget()
        seconds = max(self._deadline - time.monotonic(), 0)
        if self.best is None and not seconds:
            # Any feasible dispatch will do, and a backstop would only offer one that is not.
            limits, expected_loss = replace(self._limits, first_point=True), np.inf
        elif most_free is None:
            limits, expected_loss = replace(self._limits, seconds=seconds), budget
            if self.best is not None:  # with a good start, heuristics only delay the proof
                limits = replace(limits, heuristics="none")
        else:
            limits = replace(self._limits, seconds=seconds, nodes=SHORT_SEARCH_NODES)
            expected_loss = min(budget, 2 * self.flips.typical_loss(GROWTH * most_free))

        fixing = self.flips.fix(budget, most_free, self.best.schedules if self.best else None)
        box = self._boxes.box(expected_loss)
        merged = [
            Merged(group, narrowed(group, binaries, box.floor, box.cap) if box else group.form(binaries))
            for group, binaries in zip(auction.groups, fixing.binaries, strict=True)
        ]
        forms = [group.form for group in merged] + ([box.backstop(auction)] if box else [])

        log.info("Clearing with %d binaries free", fixing.free)
        found = self._solver(auction.assemble(forms)).search(limits, self._start(merged))
        self.bound = max(self.bound, min(found.bound, self._hull.bound + fixing.least_loss))
        if self.bound == np.inf:
            raise _infeasibility(auction, self._solver, self._deadline)
        if found.x is not None:
            parts = parts_of(forms, found.x)
            self._consider([group.binaries(part) for group, part in zip(merged, parts, strict=False)])
            if box and self._boxes.widen(box, parts[-1]):
                return
        completed = limits.first_point or time.monotonic() < self._deadline
        if most_free is None and completed and not self.is_over():
            self._tighten()

    def _tighten(self) -> None:
        """A complete search that proves nothing has leant on a tolerance: search again without."""
        if self._limits.tolerance == STRICT_TOLERANCE:
            if self.best is None:
                raise SolverError("the solver's dispatch holds only within its tolerances; round the data")
            self._deadline = -np.inf  # nothing is left to try, so the best dispatch stands with its gap
        self._limits = replace(self._limits, tolerance=STRICT_TOLERANCE)
        self._boxes.give_up()

    def _start(self, merged: Sequence[Merged]) -> Floats | None:
        if self.best is None:
            return None
        pairs = zip(merged, self.best.schedules, strict=True)
        return np.concatenate([group.counts(schedules.binaries) for group, schedules in pairs])

    def _consider(self, commitment: Sequence[Binaries]) -> None:
        """Dispatch a commitment in the true market, and keep it if it is the best."""
        forms = [
            group.form(binaries) for group, binaries in zip(self._auction.groups, commitment, strict=True)
        ]
        try:
            optimum = self._solver(self._auction.assemble(forms).relaxed()).optimise()
        except NoOptimumError:
            return
        if self.best is None or optimum.cost < self.best.cost:
            self.best = Solution(schedules_at(forms, optimum.x), optimum.cost)


def _infeasibility(auction: Auction, solver: Solver, deadline: float) -> ClearpriceError:
    """Find the dispatch that comes nearest to balance, to say where it fails."""
    log.info("Finding where the market is infeasible")
    one = np.ones(len(auction.goods))
    programme = auction.assemble([auction.backstop(-one, one), *(group.form() for group in auction.groups)])
    programme.cost[2 * len(one) :] = 0
    seconds = max(deadline - time.monotonic(), 60)
    found = solver(programme).search(Limits(gap=1e-3, seconds=seconds, tolerance=STRICT_TOLERANCE))
    if found.x is None:
        return InfeasibleError("the market is infeasible, and time ran out before finding where")
    return unbalanced(auction, found.x[: len(one)] - found.x[len(one) : 2 * len(one)])
