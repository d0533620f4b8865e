"""What a worker does with a case."""

import threading
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from clearprice.errors import ClearpriceError
from clearprice.sweeps.environment import require
from clearprice.sweeps.files import content
from clearprice.sweeps.pickling import dumps, loads

# Pyomo and catch_warnings are not thread-safe, and a worker with threads may serve several clients.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Failure:
    cause: str
    trace: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


def admit(environment: Mapping[str, str]) -> None:
    """Return once this worker is free, if it may work for the client."""
    with _ONE_AT_A_TIME:
        require(environment)


def run(environment: Mapping[str, str], case: bytes) -> bytes | Failure:
    """The pickled result and warnings of a pickled case."""
    with _ONE_AT_A_TIME:
        try:
            function, arguments, key = loads(case)
            _check(environment, key.files)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                result = function(**arguments)
            _check(environment, key.files)
            raised = dict.fromkeys((_remakeable(each.category), str(each.message)) for each in caught)
            return dumps((result, list(raised)), key.classes)
        except BaseException as error:  # even SystemExit is only this case's failure
            return Failure.of(error)


def _check(environment: Mapping[str, str], files: Mapping[str, str]) -> None:
    require(environment)
    for name, wanted in files.items():
        found = content(name)
        # A bare word may name one of the client's files by chance.
        if found is None and Path(name).name != name:
            raise ClearpriceError(f"{name}: the worker has no such file or folder")
        if found not in (None, wanted):
            raise ClearpriceError(f"{name}: changed during the sweep, or is different on the worker")


def _remakeable(category: type[Warning]) -> type[Warning]:
    try:
        category("a message alone")
    except Exception:
        return UserWarning
    return category
