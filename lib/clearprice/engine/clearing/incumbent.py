"""The best dispatch and the best bound so far, which all the methods of clearing share."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.clearing.solution import Solution, dispatched
from clearprice.engine.clearing.threshold import by_threshold
from clearprice.engine.grid import Guess, search
from clearprice.engine.hull import Equilibrium
from clearprice.engine.participants import FREE, Auction, Binaries, schedules_at
from clearprice.engine.solver import Limits, Solver
from clearprice.progress import Standing, report

SHORT_SEARCH_NODES = 100
THRESHOLDS = (0.5, 0.1, 0.01)


def is_within(gap: float, cost: float, bound: float) -> bool:
    """Whether `bound` proves `cost` to the relative `gap`, give or take rounding errors."""
    return cost - bound <= (gap + 1e-10) * abs(cost) + 1e-6


class Incumbent:
    """A search among the dispatches that keep the binaries fixed in `held`. Its time begins to count now."""

    def __init__(
        self,
        auction: Auction,
        hull: Equilibrium,
        solver: Solver,
        limits: Limits,
        held: Sequence[Binaries] | None,
        is_partial: bool = False,
    ) -> None:
        """A search `is_partial` if it is a step of a wider one, for which its own bound does not hold."""
        self._is_partial = is_partial
        self.auction, self.hull, self.solver, self.limits = auction, hull, solver, limits
        self.held = held or [np.full(group.shape, FREE, np.int8) for group in auction.groups]
        self.deadline, self.watched = time.monotonic() + limits.seconds, hull.limits
        self.best: Solution | None = None
        self.bound = hull.bound

    @property
    def cost(self) -> float:
        return np.inf if self.best is None else self.best.cost

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0)

    @property
    def short_limits(self) -> Limits:
        """The limits of a search that is to find a dispatch, and not to prove it."""
        nodes = min(SHORT_SEARCH_NODES, self.limits.nodes or SHORT_SEARCH_NODES)
        return replace(self.limits, seconds=self.seconds_left, nodes=nodes)

    def cutoff(self) -> float:
        """The cost below which a dispatch improves on the best by more than the gap.

        It is a little higher than it need be, so that a bound that reaches it is safely within the gap.
        """
        return np.inf if self.best is None else self.cost - 0.9999 * self.limits.gap * abs(self.cost)

    def is_over(self) -> bool:
        if self.best is None:
            return False
        return is_within(self.limits.gap, self.cost, self.bound) or not self.seconds_left

    def report(self, doing: str, bound: float = -np.inf) -> None:
        """Tell the user how the search stands. `bound` is one that a search in progress has reached."""
        money, bound = (
            self.auction.goods.scale.money,
            self.hull.bound if self._is_partial else max(self.bound, bound),
        )
        report(doing, self.deadline, Standing(self.cost / money, bound / money))

    def try_commitment(self, commitment: Sequence[Binaries]) -> Solution | None:
        """Dispatch a commitment in the true market, and keep it if it is the best.

        A short search settles any binaries that are FREE.
        """
        auction = self.auction
        if any((binaries == FREE).any() for binaries in commitment):
            forms = [group.form(binaries) for group, binaries in zip(auction.groups, commitment, strict=True)]
            if (x := search(auction.assemble(forms), self.solver, self.short_limits, self.watched).x) is None:
                return None
            commitment = [schedules.binaries for schedules in schedules_at(forms, x)]
        guess = Guess(self.hull.prices, self.watched, corners=self.hull.corners)
        if (solution := dispatched(auction, commitment, self.solver, guess)) is not None:
            self.watched = np.union1d(self.watched, solution.marginal.limits)
            if solution.cost < self.cost:
                self.best = solution
        return solution

    def try_roundings(self, shares: Sequence[Floats]) -> None:
        """Round each group's binaries by a few thresholds."""
        for _, commitment in by_threshold(self.auction, shares, THRESHOLDS, self.solver):
            self.report("rounding")
            pairs = zip(commitment, self.held, strict=True)
            if all(np.all((given == FREE) | (given == own)) for own, given in pairs):
                self.try_commitment(commitment)
            if self.is_over():
                return
