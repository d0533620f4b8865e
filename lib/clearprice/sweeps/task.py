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
from clearprice.threads import alone

# Pyomo and catch_warnings are not thread-safe, and a worker with threads may serve several clients.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Failure:
    """Why a case failed. It is text, since an exception may not survive pickling."""

    cause: str
    trace: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


def admit(environment: Mapping[str, str]) -> None:
    """Refuse a client whose environment differs, after waiting out any case that a killed sweep left here."""
    with _ONE_AT_A_TIME:
        require(environment)


def run(environment: Mapping[str, str], case: bytes) -> bytes | Failure:
    """Run a pickled case, and give its result and warnings as a pickle."""
    with _ONE_AT_A_TIME:
        try:
            function, arguments, key = loads(case)
            _check(environment, key.files)
            with alone(), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                result = function(**arguments)
            _check(environment, key.files)
            raised = dict.fromkeys((_remakeable(each.category), str(each.message)) for each in caught)
            return dumps((result, list(raised)), key.classes)
        except BaseException as error:  # even SystemExit is only this case's failure
            return Failure.of(error)


def _check(environment: Mapping[str, str], files: Mapping[str, str]) -> None:
    """Refuse a result if the library or the case's files are not those that its key describes."""
    require(environment)
    for name, wanted in files.items():
        found = content(name)
        # A bare word may name one of the client's files by chance.
        if found is None and Path(name).name != name:
            raise ClearpriceError(f"{name}: the worker has no such file or folder")
        if found not in (None, wanted):
            raise ClearpriceError(f"{name}: changed during the sweep, or is different on the worker")


def _remakeable(category: type[Warning]) -> type[Warning]:
    """The category itself if the client can issue it from a message alone, and otherwise UserWarning."""
    try:
        category("a message alone")
    except Exception:
        return UserWarning
    return category
