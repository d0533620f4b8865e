"""What pricing and settlement reuse from clearing, and the cleaning of a solution for them."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from clearprice.engine.clearing.solution import Solution
from clearprice.engine.hull import Equilibrium
from clearprice.engine.participants import Auction, Participants, Schedules
from clearprice.engine.participants.units import Units
from clearprice.engine.ties import Choice

RESIDUE = 1e-9  # A trade of fewer MWh is a solver's rounding error.


@dataclass(frozen=True, eq=False)
class Workings:
    """What an Allocation keeps from the engine. `hull` is the optimum of the convexified market."""

    auction: Auction
    solution: Solution
    hull: Equilibrium
    hull_seconds: float
    # If the markup mechanism chose the dispatch: its markup, and the MW of its auctioneer's demand.
    alpha: float = 0.0
    auctioneer_demand: float = 0.0
    # Prices that one rule has found and another may need, with the seconds that they took.
    priced: dict[Hashable, tuple[Choice, float]] = field(default_factory=dict)

    @property
    def schedules(self) -> list[Schedules]:
        return self.solution.schedules

    @property
    def by_group(self) -> list[tuple[Participants, Schedules]]:
        """Each group, with its part of the dispatch."""
        return list(zip(self.auction.groups, self.schedules, strict=True))


def without_residue(auction: Auction, solution: Solution) -> Solution:
    """Drop the solver's rounding errors, and have the network deliver exactly what the nodes need.

    A rule that is built on the dispatched point would take such a residue for a constraint.
    """
    spilled = np.where(solution.spilled > RESIDUE, solution.spilled, 0.0)
    cleaned, needed = [], auction.demand + spilled
    for group, own in zip(auction.groups, _with_reserve_shared(auction, solution.schedules), strict=True):
        delivered = (needed * auction.goods.is_energy)[None, :]
        injection = own.injection.copy() if group.trades else sparse.csr_array(delivered)
        injection.data[np.abs(injection.data) < RESIDUE] = 0
        injection.eliminate_zeros()
        needed -= injection.sum(axis=0)
        cleaned.append(replace(own, injection=injection))
    return replace(solution, schedules=cleaned, spilled=spilled)


def _with_reserve_shared(auction: Auction, schedules: list[Schedules]) -> list[Schedules]:
    """Share exactly the required reserve in proportion to what each can hold, not as the solver chose."""
    if not auction.goods.has_reserve:
        return schedules
    pairs = zip(auction.groups, schedules, strict=True)
    full = [group.with_all_reserve(own) if isinstance(group, Units) else own for group, own in pairs]
    held = sum(own.injection.sum(axis=0) for own in full)
    share = np.divide(
        auction.demand, held, np.ones(len(auction.goods)), where=~auction.goods.is_energy & (held > 0)
    )
    return [
        replace(own, injection=sparse.csr_array(own.injection @ sparse.diags_array(share))) for own in full
    ]
