"""A rounding heuristic: turn the fractional commitments of the convexified market into whole ones.

Each member's rounded commitment is feasible for it, but together they may not balance the market.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.hull import Equilibrium, convex_hulls
from clearprice.engine.hull.stand_in import Hull, forms_and_hulls
from clearprice.engine.participants import Auction, Binaries, Participants, parts_of
from clearprice.engine.participants.blocks import BlockOrders
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.response import rounded
from clearprice.engine.solver import Solver

# A binary this near to 0 or 1 is whole.
WHOLE = 1e-7


def binary_shares(auction: Auction, optimum: Equilibrium) -> list[Floats]:
    """Each group's binaries at the optimum of the convexified market, as shares from 0 to 1."""
    stand_ins = convex_hulls(auction)
    mixed, parts = iter(optimum.mixed_binaries), iter(parts_of(forms_and_hulls(stand_ins)[0], optimum.point))
    return [
        next(mixed) if isinstance(stand_in, Hull) else shares_at(group, next(parts))
        for group, stand_in in zip(auction.groups, stand_ins, strict=True)
    ]


def shares_at(group: Participants, x: Floats) -> Floats:
    form = group.form()
    if isinstance(group, ComplexOrders):
        # An order that meets its minimum and has no fixed term counts as active, whatever its relaxed binary.
        falls_short = group.by_order(x[~form.programme.integer] < group.least * (1 - WHOLE)) > 0
        is_active = (group.fixed_term == 0) & group.can_be_active & ~falls_short
        return np.where(is_active[:, None], 1.0, form.shares(x))
    if not isinstance(group, BlockOrders):
        return form.shares(x)
    # A block whose ratio is feasible counts as accepted, whatever the relaxed binary beside that ratio.
    ratio, min_ratio = x[~form.programme.integer], group.blocks.min_ratio
    of_minimum = np.divide(ratio, min_ratio, np.ones(len(ratio)), where=min_ratio > 0)
    return np.minimum(of_minimum, 1).reshape(group.shape)


def by_threshold(
    auction: Auction, shares: Sequence[Floats], deltas: Sequence[float], solver: Solver
) -> Iterator[tuple[float, list[Binaries]]]:
    """Each different commitment that the thresholds give, with the first threshold that gives it."""
    seen = set()
    for delta in deltas:
        threshold = max(delta - WHOLE, WHOLE)
        commitment = [rounded(g, s, threshold, solver) for g, s in zip(auction.groups, shares, strict=True)]
        if (key := b"".join(binaries.tobytes() for binaries in commitment)) not in seen:
            seen.add(key)
            yield delta, commitment
