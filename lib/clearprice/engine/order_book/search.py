"""Solve a window's MILP, then polish its point by an LP with the binaries fixed at whole values.

A binary that is whole only within a tolerance can let a price stray from its step. The LP removes that error.

A finely cut curve, such as an interpolated one, has more corners than a solver can handle. So only some of
them have binaries at first, which is a relaxation. More get them wherever its optimum is off the staircase.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clearprice.arrays import Floats, Ints
from clearprice.engine.clearing.price_then_fix import STRICT_TOLERANCE
from clearprice.engine.order_book.window import Window
from clearprice.engine.solver import Limits, NoOptimumError, Programme, Search, Solver
from clearprice.errors import SolverError
from clearprice.progress import Standing, report

# How much worse a point may get when its binaries are made whole, in money.
ROUNDING_LOSS = 1e-3
LEAST_SECONDS = 5
# A MILP with more binaries than this is not tried. It would take all the time and much memory, to no gain.
MOST_BINARIES = 20_000
# A path with more than MANY_CORNERS gets binaries at only NEW_CORNERS of them in each round.
MANY_CORNERS, NEW_CORNERS = 200, 12


@dataclass(frozen=True)
class Searcher:
    """All searches share one deadline. Each has the node limit and the absolute gap of `limits`."""

    solver: Solver
    limits: Limits
    deadline: float

    def reporting(self, doing: str, standing: Callable[[float], Standing] | None = None) -> "Searcher":
        """A searcher that tells the user what it is `doing`. `standing` takes the bound of a search."""

        def watch(nodes: int, cost: float, bound: float) -> None:
            report(f"{doing}, node {nodes + 1:,}", self.deadline, standing and standing(bound))

        watch(0, np.inf, -np.inf)
        return replace(self, limits=replace(self.limits, watch=watch))

    def is_over(self) -> bool:
        return time.monotonic() >= self.deadline

    def share(self, share: float) -> "Searcher":
        """A searcher with that share of the time that is left."""
        now = time.monotonic()
        return replace(self, deadline=now + share * (self.deadline - now))

    def for_a_first_clearing(self) -> "Searcher":
        """A searcher for a book that has no clearing yet. A few seconds more are better than no result."""
        deadline = max(self.deadline, time.monotonic() + LEAST_SECONDS)
        return Searcher(self.solver, replace(self.limits, nodes=None), deadline)

    def search(self, window: Window, programme: Programme, start: Floats | None, **changes: Any) -> Search:
        """Search `programme`, and again with a strict tolerance if polishing fails or makes it worse."""
        for tolerance in (self.limits.tolerance, STRICT_TOLERANCE):
            found = self._refining(
                window, programme, start, replace(self.limits, tolerance=tolerance, **changes)
            )
            if found.x is None:
                # Where there is a start, a point is known, and a solver that denies it has proven nothing.
                return found if start is None or not found.complete else Search(None, -np.inf, complete=False)
            if not found.complete and start is not None and np.allclose(found.x[programme.integer], start):
                return replace(found, x=None)
            try:
                lp = window.fixed(programme, found.x)
                x = np.clip(self.solver(lp).optimise().x, lp.lower, lp.upper)
            except NoOptimumError:
                continue
            if programme.cost @ (x - found.x) < ROUNDING_LOSS or tolerance == STRICT_TOLERANCE:
                return replace(found, x=x)
        raise SolverError("the solver's clearing holds only within its tolerances; round the data")

    def _refining(self, window: Window, programme: Programme, start: Floats | None, limits: Limits) -> Search:
        (corners, path), integer, bound = window.corners, programme.integer.copy(), -np.inf
        waiting = astray = (np.bincount(path)[path] > MANY_CORNERS) & integer[corners]
        integer[corners[waiting]] = False
        while True:
            integer[_spread(corners[astray], path[astray])] = True
            if self.is_over() or integer.sum() > MOST_BINARIES:
                return Search(None, bound, complete=False)
            own_limits = replace(limits, seconds=max(self.deadline - time.monotonic(), 0))
            own_start = None if start is None else start[integer[programme.integer]]
            found = self.solver(replace(programme, integer=integer)).search(own_limits, own_start)
            bound = max(bound, found.bound)
            if found.x is not None:
                astray = (
                    ~integer[corners]
                    & waiting
                    & (np.abs(found.x - np.round(found.x))[corners] > limits.tolerance)
                )
            if found.x is None or not astray.any():
                return replace(found, bound=bound)


def _spread(corners: Ints, path: Ints) -> Ints:
    """At most NEW_CORNERS of each path's corners, evenly spread."""
    place, count = np.arange(len(path)) - np.searchsorted(path, path), np.bincount(path)[path]
    stride = -(-count // NEW_CORNERS)
    return np.asarray(corners[place % stride == stride // 2])
