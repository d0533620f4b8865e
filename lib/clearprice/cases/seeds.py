"""The random numbers of the recipes."""

import numpy as np

from clearprice.errors import InputError


def seeded(seed: int) -> np.random.Generator:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}, not a whole number from 0 up")
    return np.random.default_rng(seed)
