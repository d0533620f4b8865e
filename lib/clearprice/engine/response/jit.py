"""Decorators that compile functions to machine code with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile on first use, and keep the result on disk if numba finds a folder that it may write to."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True)(function))


def jit_inner(function: F) -> F:
    """Compile a function that only compiled code calls, and that allocates nothing.

    It does without numba's reference counts, which would be kept for every array of a tuple on every call.
    """
    return cast(F, numba.extending.register_jitable(_nrt=False)(function))
