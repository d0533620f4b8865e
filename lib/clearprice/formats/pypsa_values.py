"""The numbers of a PyPSA network, which scripts have computed and which so carry rounding errors.

PyPSA leaves such errors to its solver's tolerance. A market checks its limits, so a value that misses one by
a rounding error is first moved onto it.
"""

from typing import Any

import numpy as np

from clearprice.arrays import Floats

# Enough for numbers that were saved in single precision, as PyPSA's netCDF export can do.
_RELATIVE = 2.5e-7
# For a value that should be 0: in per unit, or in the unit of the value itself.
_ABSOLUTE = 1e-12


def is_close(value: Any, other: Any, scale: float = 1.0) -> Any:
    """Whether they differ by a rounding error at most. `scale` is the size of 1 per unit in their unit."""
    return np.isclose(value, other, rtol=_RELATIVE, atol=_ABSOLUTE * max(abs(scale), 1e3))


def snapped(value: Any, least: Any = -np.inf, most: Any = np.inf, scale: float = 1.0) -> Any:
    """The value, or the limit that it misses by a rounding error. A greater miss stays, to be refused."""
    within = np.clip(value, least, most)
    return np.where(is_close(value, within, scale), within, value)[()]


def in_mw(shares: Floats, nominal: float, attribute: str) -> Floats:
    """A branch's limit in each snapshot. A share of 0 gives 0 MW even where `nominal` is infinite."""
    if (wrong := np.flatnonzero(np.isnan(shares))).size:
        raise ValueError(f"{attribute} is not a number in snapshot {wrong[0] + 1}")
    return np.multiply(shares, nominal, out=np.zeros(len(shares)), where=~is_close(shares, 0))


def finite_series(values: Floats, attribute: str) -> Floats:
    if (wrong := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(f"{attribute} is not a finite number in snapshot {wrong[0] + 1}")
    return values
