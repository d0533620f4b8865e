"""Help the clearing MILP with *spells*: runs of periods in which the price pays a store to waste energy.

In a spell, the store's LP relaxation charges and discharges at once. Branching hardly closes that gap, since
it matters how often the store charges and not when. The dynamic programme supplies both halves of the proof:

* A first search holds the store's binaries in its spells at those of a best response.
* A Lagrangian cut says that the store earns no more in a spell than any of its schedules can.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.engine.clearing.threshold import WHOLE, binary_shares
from clearprice.engine.hull import Equilibrium
from clearprice.engine.participants import FREE, Auction, Binaries, Form, Participants
from clearprice.engine.participants.storage import Storage
from clearprice.engine.response import best_response
from clearprice.engine.response.storage import profit_limits
from clearprice.engine.solver import Solver

# A price that is below zero by less than this is zero, give or take a rounding error.
NOISE = 1e-7


class Spells:
    """The spells of an auction's stores at the convex hull prices."""

    def __init__(
        self, auction: Auction, hull: Equilibrium, solver: Solver, held: Sequence[Binaries] | None
    ) -> None:
        """A search in which binaries are already `held` gets no help."""
        # Each group's binaries for the first search, or None if there are no spells.
        self.held: list[Binaries] | None = None
        for place, group in enumerate(auction.groups if held is None else ()):
            if isinstance(group, Storage) and (wasteful := group.gains_by_waste(hull.prices + NOISE)).any():
                shares = binary_shares(auction, hull)[place]
                is_whole = ((abs(shares - shares.round()) <= WHOLE) | ~wasteful).all(axis=1, keepdims=True)
                best = np.where(is_whole, shares.round(), best_response(group, hull.prices, solver).binaries)
                self.held = [np.full(other.shape, FREE, np.int8) for other in auction.groups]
                self.held[place][wasteful] = best[wasteful]
                self._spells = group, hull.prices, wasteful

    def with_cuts(self, group: Participants, form: Form) -> Form:
        """The group's form, with a cut for each of its spells."""
        if self.held is None or not isinstance(group, Storage):
            return form
        rows, most = self._cuts
        return replace(
            form, programme=form.programme.with_rows(rows, np.full(len(most), -np.inf), most, True)
        )

    @cached_property
    def _cuts(self) -> tuple[sparse.csc_array, Floats]:
        storage, prices, wasteful = self._spells
        begins = wasteful & ~np.pad(wasteful, ((0, 0), (1, 0)))[:, :-1]
        number = begins.cumsum(axis=1) * wasteful
        cuts = [profit_limits(storage, prices, number == nth) for nth in range(1, number.max() + 1)]
        rows, most = zip(*cuts, strict=True)
        return sparse.csc_array(sparse.vstack(rows)), np.concatenate(most)
