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
    size = max(abs(scale), 1e3) if np.isfinite(scale) else 1e3
    return np.isclose(value, other, rtol=_RELATIVE, atol=_ABSOLUTE * size)


def snapped(value: Any, least: Any = -np.inf, most: Any = np.inf, scale: float = 1.0) -> Any:
    """The value, or the limit that it misses by a rounding error. A greater miss stays, to be refused."""
    within = np.clip(value, least, most)
    return np.where(is_close(value, within, scale), within, value)[()]


def in_mw(shares: Floats, nominal: float, attribute: str) -> Floats:
    """A limit in each snapshot. A share of 0 gives 0 even where `nominal` is infinite."""
    reject(np.isnan(shares), f"{attribute} is not a number")
    return np.multiply(shares, nominal, out=np.zeros(len(shares)), where=~is_close(shares, 0))


def output_limits(own: Any, may_be_off: bool = False) -> tuple[Floats, Floats]:
    """The least and most MW of a generator or a link in each snapshot. Both are `p_set` where it is set."""
    if np.isnan(own.p_nom):
        raise ValueError("p_nom is not a number")
    high = in_mw(own.p_max_pu, own.p_nom, "p_max_pu")
    low = snapped(in_mw(own.p_min_pu, own.p_nom, "p_min_pu"), most=high, scale=own.p_nom)
    p_set = snapped(own.p_set, low, high, own.p_nom)
    low, high = np.fmax(low, p_set), np.fmin(high, p_set)
    reject((low == np.inf) | (high == -np.inf), "its limits ask for an infinite output")
    reject((low > high) & (not may_be_off), "p_min_pu or p_set is above p_max_pu, or the reverse,")
    return low, high


def finite_series(values: Floats, attribute: str) -> Floats:
    reject(~np.isfinite(values), f"{attribute} is not a finite number")
    return values


def reject(wrong: Any, cause: str) -> None:
    """Raise ValueError for the first snapshot in which something is wrong."""
    if wrong.any():
        raise ValueError(f"{cause} in snapshot {wrong.argmax() + 1}")
