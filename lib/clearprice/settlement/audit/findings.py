"""What the checks of the audit share."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.market import Market, hours_by_period


class Finding(NamedTuple):
    whom: str
    cause: str

    def __str__(self) -> str:
        return f"{self.whom}, {self.cause}"


def by_period(rows: pd.DataFrame, names: pd.Series, column: str, otherwise: Any, periods: int) -> Any:
    """A column's cells by [name, period], and each name's `otherwise` where there is none.

    The first column of `rows` has the names.
    """
    cells = np.full((len(names), periods), np.nan)
    place = pd.Index(names).get_indexer(pd.Index(rows.iloc[:, 0]))
    cells[place, rows["period"].to_numpy(int) - 1] = rows[column].to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(cells), np.asarray(otherwise, float).reshape(-1, 1), cells)


def hours_of(market: Market, rows: pd.DataFrame) -> Floats:
    return np.asarray(hours_by_period(market)[rows["period"].to_numpy(int) - 1])
