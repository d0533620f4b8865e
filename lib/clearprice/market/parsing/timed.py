"""The period column of one table, as the time axis is worked out from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.market.parsing.draft import Draft
from clearprice.market.parsing.labels import Label


class NoAxisError(Exception):
    """The periods cannot be put in order. The fault has been reported."""


@dataclass(frozen=True)
class Axis:
    """A label for each period unless they are plain numbers from 1, and their length in seconds, if known."""

    labels: list[str] | None = None
    length: int | None = None
    starts_at_midnight: bool = True


@dataclass
class Timed:
    """Row i has the period cell `texts[codes[i]]`, which says `labels[codes[i]]`. An empty one has -1."""

    draft: Draft
    texts: list[str]
    labels: list[Label]
    codes: Ints

    @property
    def source(self) -> str:
        return self.draft.faults.source(self.draft.table)

    @property
    def header(self) -> str:
        return self.draft.known["period"].header

    @cached_property
    def series(self) -> Ints:
        return self.draft.series()

    def by_row(self, values: Sequence[float] | Floats | Ints) -> Floats:
        """From a value for each label, one for each row."""
        return np.append(np.asarray(values, float), np.nan).take(self.codes)

    def rows(self, test: Callable[[Label], object]) -> Bools:
        return np.array([*(bool(test(label)) for label in self.labels), False])[self.codes]

    def refuse(self, wrong: Bools | Callable[[Label], object], cause: str) -> None:
        """Give up if there are such rows, or rows with such labels."""
        rows = self.rows(wrong) if callable(wrong) else wrong
        if rows.any():
            self.draft.reject("period", rows, cause)
            raise NoAxisError

    def refuse_all(self, cause: str) -> NoReturn:
        self.draft.faults.add(self.draft.table, cause, column="period")
        raise NoAxisError
