"""What the checks of the audit share."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.market import Market, hours_by_period


class Finding(NamedTuple):
    whom: str
    cause: str

    def __str__(self) -> str:
        return f"{self.whom}, {self.cause}"


def hours_of(market: Market, rows: pd.DataFrame) -> Floats:
    return np.asarray(hours_by_period(market)[rows["period"].to_numpy(int) - 1])
