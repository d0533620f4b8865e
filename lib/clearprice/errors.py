"""The errors and the warning that clearprice raises on purpose."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

MOST_SHOWN = 30


class ClearpriceError(Exception):
    """A failure whose message is complete without a traceback."""


class InputError(ClearpriceError, ValueError):
    """A file, table or argument is wrong."""


class InfeasibleError(ClearpriceError):
    """No dispatch balances the market."""


class SolverError(ClearpriceError):
    """A solver is missing, or gave no answer that can be trusted."""


class MechanismError(ClearpriceError):
    """A mechanism found no outcome with its properties, though the market can balance."""


class SweepError(ClearpriceError):
    """Cases of a sweep failed. `failures` has their causes by name, and `results` the other cases'."""

    def __init__(
        self,
        message: str,
        results: Mapping[Any, Any] | None = None,
        failures: Mapping[Any, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.results, self.failures = dict(results or {}), dict(failures or {})


class ClearpriceWarning(UserWarning):
    """The result stands, but the user should know how it came about."""


def itemise(lines: Iterable[str]) -> str:
    """Join findings into one message, cut short where nobody would read on."""
    found = list(lines)
    rest = len(found) - MOST_SHOWN
    return "\n".join(found[:MOST_SHOWN] + ([f"... and {rest:,} more"] if rest > 0 else []))


def warn_ignored(source: object, things: str, names: Sequence[str]) -> None:
    """Say which unknown columns, fields or sheets of `source` were not read, if any."""
    if names:
        message = f"{source}: ignored the unknown {things} {', '.join(map(repr, names))}"
        warnings.warn(message, ClearpriceWarning, stacklevel=3)


def unreadable(path: object, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read: {error.strerror}")


def unwritable(path: object, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written: {error.strerror}")
