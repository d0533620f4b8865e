"""Note the warnings that reading a market gives, so that they can be saved with its results."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from clearprice.errors import ClearpriceWarning

# Python has one set of warning filters for all threads, so only one of them may change it at a time.
_FILTERS = threading.RLock()


@contextmanager
def noting_warnings(stacklevel: int) -> Iterator[list[str]]:
    """Gather the text of each ClearpriceWarning that the body gives, whatever the warning filters say.

    The warnings are given again when the body ends, under the caller's filters, and from the place that
    `stacklevel` would name in the function that has the `with` statement.
    """
    texts: list[str] = []
    thread = threading.get_ident()
    try:
        with _FILTERS, warnings.catch_warnings(action="always", category=ClearpriceWarning):
            show = warnings.showwarning

            def note(message: Warning | str, category: type[Warning], *place: Any) -> None:
                if not (issubclass(category, ClearpriceWarning) and threading.get_ident() == thread):
                    show(message, category, *place)
                elif str(message) not in texts:
                    texts.append(str(message))

            warnings.showwarning = note  # type: ignore[assignment]
            yield texts
    finally:
        for text in texts:
            warnings.warn(text, ClearpriceWarning, stacklevel=stacklevel + 2)
