"""What the entries of all four papers share."""

from typing import Any

import pandas as pd

from clearprice.allocation import Allocation
from clearprice.cases import read
from clearprice.comparing import compare
from clearprice.results import Comparison


def example(name: str, rules: str = "ip", **options: Any) -> Comparison:
    """A paper's worked example, cleared and priced."""
    return compare(read(f"example:{name}"), rules, **options)


def energies(allocation: Allocation) -> "pd.Series[float]":
    """What each participant buys or sells, summed over the periods, without its sign."""
    return allocation.dispatch.groupby("participant")["quantity"].sum().abs()
