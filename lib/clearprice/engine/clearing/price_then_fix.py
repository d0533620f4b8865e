"""Find the least-cost commitment, and prove it optimal, by small MILPs around the convex hull prices.

The Lagrangian dual value at those prices is a lower bound on cost, the *dual bound*. Any dispatch costs that
bound plus its participants' lost opportunities, its *loss*. Four reductions shrink the MILP:

* Reduced-cost fixing fixes each binary whose flip loses more than a budget (`fixing.py`).
* A box on marginal prices fixes the steps that are far from the money (`price_box.py`).
* Identical participants are aggregated, which removes symmetry (`twins.py`).
* Line limits are lazy constraints (`grid/solving.py`).

The last three are relaxations, so the MILP's bound holds for every dispatch that keeps the fixed binaries.
Any other loses at least the least loss of a fixed binary. An LP gives each commitment found its true cost.

In a large market, `column_search.py` goes first, and often leaves nothing to do. Short searches with ever
more binaries free then find a good dispatch. A last search, the *proof*, takes that dispatch's own loss, less
the allowed gap, as its budget.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.clearing.capacity import CapacityRows
from clearprice.engine.clearing.column_search import search_by_columns
from clearprice.engine.clearing.fixing import Flips
from clearprice.engine.clearing.incumbent import Incumbent
from clearprice.engine.clearing.price_box import PriceBoxes
from clearprice.engine.clearing.solution import Solution
from clearprice.engine.clearing.spells import Spells
from clearprice.engine.clearing.threshold import binary_shares
from clearprice.engine.clearing.twins import Merged, twins_of
from clearprice.engine.grid import LineLimits, search_watching
from clearprice.engine.hull import Equilibrium
from clearprice.engine.participants import FREE, Auction, Binaries, parts_of
from clearprice.engine.participants.storage import Storage
from clearprice.engine.response import narrowed
from clearprice.engine.solver import Limits, Solver
from clearprice.errors import SolverError

# The first search frees this many binaries, besides those that flip at no loss. Each later one frees more.
FIRST_FREE, GROWTH = 500, 2
# The proof begins once it would free at most this multiple of the binaries of the next short search.
PROOF_REACH = 2
# With fewer columns than this multiple of the first free binaries, sizing a box takes longer than it saves.
LEAST_COLUMNS_BY_FREE = 2
SHORTAGE_SURCHARGE = 100  # times the mean price
STRICT_TOLERANCE = 1e-9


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
    search, spells = Incumbent(auction, hull, solver, limits, held), Spells(auction, hull, solver, held)
    if spells.held is not None:
        first = Incumbent(auction, hull, solver, search.short_limits, spells.held, is_partial=True)
        _improve(first, Spells(auction, hull, solver, spells.held), free)
        search.best = first.best
    _improve(search, spells, free)
    return (None, np.inf) if search.bound == np.inf else (search.best, min(search.bound, search.cost))


def _improve(search: Incumbent, spells: Spells, free: int) -> None:
    """Go on until the search is over, or its bound is infinite since there is no dispatch."""
    auction, hull = search.auction, search.hull
    search_by_columns(search, least_choices=free)
    many_directions = any(
        isinstance(group, Storage) and np.prod(group.shape) >= free for group in auction.groups
    )
    if search.best is None and (auction.network is not None or auction.goods.has_reserve or many_directions):
        search.try_roundings(binary_shares(auction, hull))  # The MILP's own heuristics are slower here.
    milps = None
    while not search.is_over() and search.bound < np.inf:
        milps = milps or _Milps(search, spells, LEAST_COLUMNS_BY_FREE * free)
        reach = free if search.best is None else PROOF_REACH * free
        if milps.flips.count_within(search.cutoff() - hull.bound) > reach:
            milps.run(free)
            free *= GROWTH
        else:
            milps.run(None)


class _Milps:
    """The restricted MILPs that improve a search's dispatch and its bound."""

    def __init__(self, search: Incumbent, spells: Spells, least_columns: int) -> None:
        auction, hull, solver = search.auction, search.hull, search.solver
        self._search, self._spells, self._twins = (
            search,
            spells,
            [twins_of(group) for group in auction.groups],
        )
        for twins, binaries in zip(self._twins, search.held, strict=True):
            _set_apart(twins, np.asarray((binaries != FREE).any(axis=1)))
        self._capacity = CapacityRows(auction, binary_shares(auction, hull))
        self._boxes = PriceBoxes(auction, hull.prices, solver)
        trades = sum(len(group.footprint()[0]) for group in auction.traders)
        if (
            trades < least_columns
            and sum(len(group.form().owner) for group in auction.traders) < least_columns
        ):
            self._boxes.give_up()
        self.flips = Flips(auction, hull.prices, solver, 1e-9 * abs(hull.bound) + 1e-9, search.held)

    def run(self, most_free: int | None) -> None:
        """Run a short search with `most_free` of the budget's binaries free, or the proof if that is None."""
        search, auction, hull = self._search, self._search.auction, self._search.hull
        budget, surcharge, doing = search.cutoff() - hull.bound, 0.0, "searching" if most_free else "proving"
        if search.best is None and not search.seconds_left:
            # Any feasible dispatch will do, and a backstop would only offer one that is not.
            limits, expected_loss = Limits(first_point=True, tolerance=search.limits.tolerance), np.inf
        elif most_free is None:
            limits, expected_loss = search.limits, budget
            if search.best is not None:  # with a good start, heuristics only delay the proof
                limits = replace(limits, heuristics="none")
        else:
            limits = search.short_limits
            expected_loss = min(budget, 2 * self.flips.loss_that_frees(GROWTH * most_free))
            if auction.goods.has_reserve:
                # A commitment that buys from the backstop may have no true dispatch, so make that costly.
                surcharge = SHORTAGE_SURCHARGE * float(np.abs(hull.prices).mean())
                limits = replace(limits, heuristics="light")

        search.report(doing)
        fixing = self.flips.fix(budget, most_free, search.best.schedules if search.best else None)
        box = self._boxes.box(expected_loss)
        merged = [
            Merged(
                group, narrowed(group, binaries, box.floor, box.cap) if box else group.form(binaries), twins
            )
            for group, binaries, twins in zip(auction.groups, fixing.binaries, self._twins, strict=True)
        ]
        # Prices are most extreme at these goods, so the backstop and any spill are needed at no others.
        outlets = None if auction.network is None else LineLimits(auction.network).extremes(search.watched)
        forms = [
            self._spells.with_cuts(group, own.form) for group, own in zip(auction.groups, merged, strict=True)
        ]
        if box:
            forms.append(box.backstop(auction, outlets, surcharge))
        # The MILP's own bound holds for the whole market up to this cost.
        valid_to = -np.inf if box and surcharge else hull.bound + fixing.least_loss

        def watch(nodes: int, cost: float, bound: float) -> None:
            # The MILP's own point may lean on the backstop, so it is shown only while there is no dispatch.
            within = (cost - bound) / auction.goods.scale.money
            draft = f", a draft within {within:,.2f}" if search.best is None and within < 1e30 else ""
            search.report(f"{doing}, node {nodes + 1:,}{draft}", min(bound, valid_to))

        problem, start = self._capacity.added_to(auction.assemble(forms, outlets), forms), self._start(merged)
        if not limits.first_point:  # The time that building took counts too.
            limits = replace(limits, seconds=search.seconds_left)
        found, overloaded = search_watching(
            problem, search.solver, search.watched, replace(limits, watch=watch), start
        )
        search.watched = np.concatenate([search.watched, overloaded])
        search.bound = max(search.bound, min(found.bound, valid_to))
        if search.bound == np.inf:
            return
        if found.x is not None:
            parts = parts_of(forms, found.x)
            solution = search.try_commitment(
                [group.binaries(part) for group, part in zip(merged, parts, strict=False)]
            )
            if (box and self._boxes.widen(box, parts[-1])) or len(overloaded):
                return
            suspect_twins = solution is None or (
                most_free is None and found.complete and not search.is_over()
            )
            if suspect_twins and self._split_twins(merged, parts, solution):
                return
        if most_free is None and not found.complete and not limits.first_point:
            search.deadline = -np.inf
        elif most_free is None and not search.is_over():
            self._tighten_tolerance()

    def _split_twins(
        self, merged: Sequence[Merged], parts: Sequence[Floats], solution: Solution | None
    ) -> bool:
        """Stop merging the twins whose aggregate did better than they can, and say whether there were any."""
        any_split = False
        for twins, group, part in zip(self._twins, merged, parts, strict=False):
            inexact = np.bincount(twins)[twins] > 1
            if inexact.any() and solution is not None:
                inexact &= group.overstated(part, solution.marginal.prices, self._search.solver)
            _set_apart(twins, inexact)
            any_split |= bool(inexact.any())
        return any_split

    def _tighten_tolerance(self) -> None:
        """A complete search that leaves a gap has exploited a tolerance, so tighten it and drop the box."""
        search = self._search
        if search.limits.tolerance == STRICT_TOLERANCE:
            if search.best is None:
                raise SolverError("the solver's dispatch holds only within its tolerances; round the data")
            search.deadline = -np.inf  # nothing is left to try, so the best dispatch stands with its gap
        search.limits = replace(search.limits, tolerance=STRICT_TOLERANCE)
        self._boxes.give_up()

    def _start(self, merged: Sequence[Merged]) -> Floats | None:
        if (best := self._search.best) is None:
            return None
        pairs = zip(merged, best.schedules, strict=True)
        return np.concatenate([group.counts(schedules.binaries) for group, schedules in pairs])


def _set_apart(twins: Ints, members: Bools) -> None:
    twins[members] = twins.max() + 1 + np.arange(members.sum())
