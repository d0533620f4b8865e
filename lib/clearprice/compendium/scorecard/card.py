"""Collect our results against everything that is published, as one table."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from clearprice.compendium.scorecard.published import Claim, Number, read_claims, read_numbers
from clearprice.compendium.scorecard.verdicts import (
    Judgement,
    Result,
    Trials,
    how_far,
    judge_claim,
    judge_number,
)
from clearprice.errors import InputError, itemise
from clearprice.formats.publish import publish_folder

COLUMNS = [
    "paper",
    "table",
    "row",
    "column",
    "published",
    "ours",
    "tolerance",
    "verdict",
    "reason",
    "how_far",
]
# What a claim's row has for a column.
CLAIM = "claim"


class Scorecard:
    """One paper's numbers and claims. A later entry for one of them replaces an earlier."""

    def __init__(self, folder: str | PathLike[str], paper: str) -> None:
        self._numbers = [number for number in read_numbers(Path(folder)) if number.paper == paper]
        self._claims = [claim for claim in read_claims(Path(folder)) if claim.paper == paper]
        self._judged: dict[Number | Claim, Judgement] = {}

    def numbers(self, *tables: str) -> list[Number]:
        return [number for number in self._numbers if number.table in tables]

    def number(self, table: str, *labels: str) -> Number:
        """The labels are those of its row, and then its column."""
        for number in self.numbers(table):
            if (*number.row, number.column) == labels:
                return number
        raise InputError(f"{table} has no number at {labels}")

    def enter(self, number: Number, value: float = math.nan, **how: Any) -> None:
        """`how` has the other fields of a Result."""
        self._judged[number] = judge_number(number, Result(value, **how))

    def enter_all(self, table: str, values: Mapping[str, Mapping[str, float]], **how: Any) -> None:
        """Every number of a table, from our values by row and column."""
        for number in self.numbers(table):
            self.enter(number, values[", ".join(number.row)][number.column], **how)

    def claims(self, table: str) -> list[str]:
        return [claim.name for claim in self._claims if claim.table == table]

    def test(self, table: str, name: str, holds: Any, cases: str, **how: Any) -> None:
        """`holds` has a truth value for each case, and `how` the other fields of Trials."""
        if name not in self.claims(table):
            raise InputError(f"{table} has no claim {name!r}")
        claim = next(claim for claim in self._claims if (claim.table, claim.name) == (table, name))
        self._judged[claim] = judge_claim(Trials(list(holds), cases, **how))

    def rows(self) -> pd.DataFrame:
        """Raises InputError if anything that is published has no entry."""
        published: list[Number | Claim] = [*self._numbers, *self._claims]
        if missing := [str(own) for own in published if own not in self._judged]:
            raise InputError(f"nothing is entered for:\n{itemise(missing)}")
        return pd.DataFrame([_row(own, self._judged[own]) for own in published])[COLUMNS]


def _row(own: Number | Claim, judged: Judgement) -> dict[str, object]:
    if isinstance(own, Claim):
        row, column, published, tolerance = own.name, CLAIM, own.statement, math.nan
    else:
        row, column, published, tolerance = ", ".join(own.row), own.column, own.printed, own.tolerance
    place = {"paper": own.paper, "table": own.table, "row": row, "column": column}
    distance = how_far(own, judged.ours) if isinstance(own, Number) and judged.verdict == "differs" else ""
    return place | {"published": published, "tolerance": tolerance, "how_far": distance} | judged._asdict()


def save_scorecard(rows: pd.DataFrame, folder: str | PathLike[str]) -> None:
    """Write scorecard.csv. Unlike save_table, this keeps printed numbers as they are, and tiny tolerances."""
    rounded = rows.assign(ours=rows["ours"].round(9) + 0.0)
    text = rounded.to_csv(index=False, float_format="%.12g", lineterminator="\n")
    publish_folder(Path(folder), {"scorecard.csv": text})
