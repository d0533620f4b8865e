"""Convex hull prices on a DC grid, for units whose ramps never bind."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearprice.engine.grid import Guess
from clearprice.engine.hull.one_lp import solve_forms
from clearprice.engine.hull.result import Equilibrium
from clearprice.engine.hull.stand_in import Hull
from clearprice.engine.participants import FREE, Auction, Form, Schedules, parts_of
from clearprice.engine.participants.by_period import UnitsByPeriod
from clearprice.engine.solver import Solver

log = logging.getLogger("clearprice")


def solve_period_by_period(
    auction: Auction, forms: Sequence[Form], hull: Hull, simple: UnitsByPeriod, solver: Solver, guess: Guess
) -> Equilibrium:
    """Relax each unit period by period, and give its full form to any whose schedule then leaves its hull.

    Without binding ramps, the LP relaxation of the full form is the hull (Rajan and Takriti 2005). Generated
    columns would span the day, link the dense line-limit rows of all periods, and make a congested grid slow.
    """
    group, joined = hull.group, np.zeros(len(hull.group), bool)
    if isinstance(guess, Equilibrium):
        joined[guess.joined] = True
    while True:
        log.info(
            "Convex hull prices: %d of %d %ss need their whole form", joined.sum(), len(group), group.kind
        )
        whole = group.form(np.where(joined, FREE, 0).astype(np.int8)[:, None].repeat(group.shape[1], axis=1))
        own = [simple.form(~joined).weighted(hull.weight), whole.relaxed().weighted(hull.weight)]
        guess = found = solve_forms(auction, [*own, *forms], solver, guess)
        separate, together = parts_of(own, found.point)
        binaries = simple.binaries(separate)
        if not (outside := ~joined & ~simple.in_hull(binaries)).any():
            break
        joined |= outside

    binaries[joined] = together[whole.programme.integer].reshape(-1, group.shape[1])
    one, other = own[0].schedules(separate), own[1].schedules(together)
    schedules = Schedules(one.injection + other.injection, one.cost + other.cost, one.binaries)
    assert found.optimality is not None
    return replace(
        found,
        point=found.point[len(separate) + len(together) :],
        optimality=found.optimality.with_hull(hull, schedules, 0, separate, simple.may_leave_hull(separate)),
        mixed_binaries=[binaries],
        joined=np.flatnonzero(joined),
    )
