"""The optimum of a convex market, and what `ties/` needs of it to find all the optimal prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.grid import Guess
from clearprice.engine.hull.stand_in import Hull
from clearprice.engine.participants import Problem, Schedules


@dataclass(frozen=True, eq=False)
class MixedSchedules:
    """What the members of a hull do at an optimum.

    Each row of `swaps` is a change of injection that one member could make in either direction.
    """

    hull: Hull
    schedules: Schedules
    swaps: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Optimality:
    """An optimal point `x` of an LP, and its duals other than the prices.

    `limits` are line limits, numbered as in LineLimits. Columns that are `held` count as fixed, since a move
    in them may be no choice that a participant has. The members of each hull are in `mixtures`. Either they
    also have columns, which relax their hull, or what they inject has been taken off the problem's demand.
    """

    problem: Problem
    x: Floats
    row_duals: Floats
    limits: Ints
    limit_duals: Floats
    held: Bools
    mixtures: Sequence[MixedSchedules] = ()

    def with_hull(self, hull: Hull, schedules: Schedules, first: int, x: Floats, held: Bools) -> Self:
        """Record that the columns from `first` on relax `hull`, and stay in it if those `held` are fixed."""
        all_x, all_held = self.x.copy(), self.held.copy()
        all_x[first : first + len(x)], all_held[first : first + len(x)] = x, held
        mixed = MixedSchedules(hull, schedules, sparse.csr_array((0, schedules.injection.shape[1])))
        return replace(self, x=all_x, held=all_held, mixtures=[*self.mixtures, mixed])


@dataclass(frozen=True, eq=False)
class Equilibrium(Guess):
    """Prices of a convex market, with their certificate.

    `cost` is that of a balanced mixture of schedules, and no such mixture costs less than `bound`,
    the Lagrangian dual value at `prices`. The two meet, so both are optimal.
    That mixture is `point` in the explicit stand-ins' columns, and has `mixed_binaries` in the hulls.
    """

    bound: float
    cost: float
    point: Floats
    # Its last columns are those of `point`. It is large, so a caller that keeps many optima sets it to None.
    optimality: Optimality | None
    mixed_binaries: Sequence[Floats] = ()
    # The units that needed their full form, not one period by period. A similar market starts with them.
    joined: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
