"""What clearing a convex market gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from clearprice.arrays import Floats, Ints
from clearprice.grid import Guess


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
    mixed_binaries: Sequence[Floats] = ()
    # The units whose periods could not be taken apart. A similar market starts with them.
    joined: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
