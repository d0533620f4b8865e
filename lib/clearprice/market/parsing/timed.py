"""The period column of one table, as the time axis is worked out from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.market.parsing.draft import Draft
from clearprice.market.parsing.labels import Label
from clearprice.market.schema import MAX_PERIODS


@dataclass(frozen=True)
class Axis:
    """A label for each period, and the length of the periods in seconds if it is known."""

    labels: list[str]
    length: int | None
    starts_at_midnight: bool = True


@dataclass(eq=False)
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

    def set_periods(self, periods: Floats) -> None:
        self.draft.periods = periods
        self.refuse(periods > MAX_PERIODS, f"{{}} is past the limit of {MAX_PERIODS:,} periods")

    def refuse(self, wrong: Bools | Callable[[Label], object], cause: str) -> None:
        """Raise InputError if any row is `wrong`, which is a mask of the rows or a test of their labels."""
        if callable(wrong):
            wrong = np.array([*(bool(wrong(label)) for label in self.labels), False])[self.codes]
        self.draft.refuse("period", wrong, cause)

    def refuse_all(self, cause: str) -> NoReturn:
        self.draft.faults.stop(self.draft.table, cause, "period")
