"""Find the least-cost commitment, and prove it optimal, by small MILPs around the convex hull prices.

The Lagrangian dual value at those prices is a lower bound on cost, the *dual bound*. Any dispatch costs that
bound plus its participants' lost opportunities, its *loss*. Four reductions shrink the MILP:

* Reduced-cost fixing fixes each binary whose flip loses more than a budget (`fixing.py`).
* A box on marginal prices fixes the steps that are far from the money (`price_box.py`).
* Identical participants are aggregated, which removes symmetry (`twins.py`).
* Line limits are lazy constraints (`grid/solving.py`).

The last three are relaxations, so the MILP's bound holds for every dispatch that keeps the fixed binaries.
Any other loses at least the least loss of a fixed binary. An LP gives each commitment found its true cost.

Short searches with ever more binaries free find a good dispatch. A last search, the *proof*, takes that
dispatch's own loss, less the allowed gap, as its budget.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.clearing.fixing import Flips
from clearprice.engine.clearing.price_box import PriceBoxes
from clearprice.engine.clearing.solution import Solution, dispatched
from clearprice.engine.clearing.spells import Spells
from clearprice.engine.clearing.threshold import binary_shares, by_threshold
from clearprice.engine.clearing.twins import Merged, twins_of
from clearprice.engine.grid import Guess, LineLimits, search_watching
from clearprice.engine.hull import Equilibrium
from clearprice.engine.participants import FREE, Auction, Binaries, parts_of
from clearprice.engine.response import narrowed
from clearprice.engine.solver import Limits, Solver
from clearprice.errors import SolverError

log = logging.getLogger("clearprice")

# The first search frees this many binaries, besides those that flip at no loss. Each later one frees more.
FIRST_FREE, GROWTH = 500, 2
SHORT_SEARCH_NODES = 100
# The proof begins once it would free at most this multiple of the binaries of the next short search.
PROOF_REACH = 2
SHORTAGE_SURCHARGE = 100  # times the mean price
STRICT_TOLERANCE = 1e-9
FIRST_THRESHOLDS = (0.5, 0.1, 0.01)


def price_then_fix(
    auction: Auction,
    hull: Equilibrium,
    solver: Solver,
    limits: Limits,
    free: int = FIRST_FREE,
    held: Sequence[Binaries] | None = None,
) -> tuple[Solution | None, float]:
    """The best dispatch found that keeps the binaries fixed in `held`, and a lower bound on the cost of any.

    The search ends at one of `limits`, but not before it has a dispatch or knows that there is none. The node
    limit applies to each MILP.
    """
    state = _Search(auction, hull, solver, limits, held)
    if state.spells.held is not None:
        short = replace(limits, nodes=min(SHORT_SEARCH_NODES, limits.nodes or SHORT_SEARCH_NODES))
        state.best, _ = price_then_fix(auction, hull, solver, short, free, state.spells.held)
    if auction.network is not None or auction.goods.has_reserve:
        state.round_relaxation(held)
    while not state.is_over():
        reach = free if state.best is None else PROOF_REACH * free
        if state.flips.count_within(state.budget()) > reach:
            state.run(free)
            free *= GROWTH
        else:
            state.run(None)
        if state.bound == np.inf:
            return None, np.inf
    assert state.best is not None
    return state.best, min(state.bound, state.best.cost)


def is_within(gap: float, cost: float, bound: float) -> bool:
    """Whether `bound` proves `cost` to the relative `gap`, give or take rounding errors."""
    return cost - bound <= (gap + 1e-10) * abs(cost) + 1e-6


class _Search:
    """The best dispatch and the best bound so far, and the restricted MILP that improves them."""

    def __init__(
        self,
        auction: Auction,
        hull: Equilibrium,
        solver: Solver,
        limits: Limits,
        held: Sequence[Binaries] | None,
    ) -> None:
        self._auction, self._hull, self._solver = auction, hull, solver
        self._limits = replace(limits, money=auction.goods.scale.money)
        self._deadline, self._watched = time.monotonic() + limits.seconds, hull.limits
        self._twins = [twins_of(group) for group in auction.groups]
        if held is not None:
            for twins, binaries in zip(self._twins, held, strict=True):
                _set_apart(twins, np.asarray((binaries != FREE).any(axis=1)))
        self._boxes = PriceBoxes(auction, hull.prices, solver)
        self.flips = Flips(auction, hull.prices, solver, 1e-9 * abs(hull.bound) + 1e-9, held)
        self.spells = Spells(auction, hull, solver, held)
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

    def round_relaxation(self, held: Sequence[Binaries] | None) -> None:
        """Get first dispatches by rounding. On a grid or with reserves, the MILP's heuristics are slower."""
        shares = binary_shares(self._auction, self._hull)
        for _, commitment in by_threshold(self._auction, shares, FIRST_THRESHOLDS, self._solver):
            pairs = zip(commitment, held or (), strict=False)
            if all(np.all((given == FREE) | (given == own)) for own, given in pairs):
                self._try_commitment(commitment)
            if self.is_over():
                return

    def run(self, most_free: int | None) -> None:
        """Run a short search with `most_free` of the budget's binaries free, or the proof if that is None."""
        auction, budget, surcharge = self._auction, self.budget(), 0.0
        seconds = max(self._deadline - time.monotonic(), 0)
        if self.best is None and not seconds:
            # Any feasible dispatch will do, and a backstop would only offer one that is not.
            limits, expected_loss = Limits(first_point=True, tolerance=self._limits.tolerance), np.inf
        elif most_free is None:
            limits, expected_loss = replace(self._limits, seconds=seconds), budget
            if self.best is not None:  # with a good start, heuristics only delay the proof
                limits = replace(limits, heuristics="none")
        else:
            limits = replace(
                self._limits,
                seconds=seconds,
                nodes=min(SHORT_SEARCH_NODES, self._limits.nodes or SHORT_SEARCH_NODES),
            )
            expected_loss = min(budget, 2 * self.flips.loss_that_frees(GROWTH * most_free))
            if auction.goods.has_reserve:
                # A commitment that buys from the backstop may have no true dispatch, so make that costly.
                surcharge = SHORTAGE_SURCHARGE * float(np.abs(self._hull.prices).mean())
                limits = replace(limits, heuristics="light")

        fixing = self.flips.fix(budget, most_free, self.best.schedules if self.best else None)
        box = self._boxes.box(expected_loss)
        merged = [
            Merged(
                group, narrowed(group, binaries, box.floor, box.cap) if box else group.form(binaries), twins
            )
            for group, binaries, twins in zip(auction.groups, fixing.binaries, self._twins, strict=True)
        ]
        # Prices are most extreme at these goods, so the backstop and any spill are needed at no others.
        outlets = None if auction.network is None else LineLimits(auction.network).extremes(self._watched)
        forms = [
            self.spells.with_cuts(group, own.form) for group, own in zip(auction.groups, merged, strict=True)
        ]
        if box:
            forms.append(box.backstop(auction, outlets, surcharge))

        log.info("Clearing with %d binaries free", fixing.free)
        problem, start = auction.assemble(forms, outlets), self._start(merged)
        found, overloaded = search_watching(problem, self._solver, self._watched, limits, start)
        self._watched = np.concatenate([self._watched, overloaded])
        if not (box and surcharge):
            self.bound = max(self.bound, min(found.bound, self._hull.bound + fixing.least_loss))
        if self.bound == np.inf:
            return
        if found.x is not None:
            parts = parts_of(forms, found.x)
            solution = self._try_commitment(
                [group.binaries(part) for group, part in zip(merged, parts, strict=False)]
            )
            if (box and self._boxes.widen(box, parts[-1])) or len(overloaded):
                return
            suspect_twins = solution is None or (most_free is None and found.complete and not self.is_over())
            if suspect_twins and self._split_twins(merged, parts, solution):
                return
        if most_free is None and not found.complete and not limits.first_point:
            self._deadline = -np.inf
        elif most_free is None and not self.is_over():
            self._tighten_tolerance()

    def _split_twins(
        self, merged: Sequence[Merged], parts: Sequence[Floats], solution: Solution | None
    ) -> bool:
        """Stop merging the twins whose aggregate did better than they can, and say whether there were any."""
        any_split = False
        for twins, group, part in zip(self._twins, merged, parts, strict=False):
            inexact = np.bincount(twins)[twins] > 1
            if inexact.any() and solution is not None:
                inexact &= group.overstated(part, solution.marginal.prices, self._solver)
            _set_apart(twins, inexact)
            any_split |= bool(inexact.any())
        return any_split

    def _tighten_tolerance(self) -> None:
        """A complete search that leaves a gap has exploited a tolerance, so tighten it and drop the box."""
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

    def _try_commitment(self, commitment: Sequence[Binaries]) -> Solution | None:
        """Dispatch a commitment in the true market, and keep it if it is the best."""
        guess = Guess(self._hull.prices, self._watched, corners=self._hull.corners)
        if (solution := dispatched(self._auction, commitment, self._solver, guess)) is not None:
            self._watched = np.union1d(self._watched, solution.marginal.limits)
            if self.best is None or solution.cost < self.best.cost:
                self.best = solution
        return solution


def _set_apart(twins: Ints, members: Bools) -> None:
    twins[members] = twins.max() + 1 + np.arange(members.sum())
