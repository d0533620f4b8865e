"""Tables that say more about single periods, as arrays with a value for every period."""

import numpy as np
import pandas as pd

from clearprice.arrays import Floats


def overridden(
    own: Floats | float, names: pd.Series, rows: pd.DataFrame, column: str, periods: int
) -> Floats:
    """Values by [name, period]: the cell of `rows` where there is one, and otherwise the name's `own` value.

    The first column of `rows` has the names. A row with no period holds wherever no other row does.
    """
    values: Floats = np.zeros((len(names), periods)) + np.reshape(own, (-1, 1))
    if len(rows):
        place = pd.Index(names).get_indexer(pd.Index(rows.iloc[:, 0]))
        period, cells = rows["period"].fillna(0).to_numpy(np.int64) - 1, rows[column].to_numpy(float)
        always, single = (~np.isnan(cells) & which for which in (period < 0, period >= 0))
        values[place[always]] = cells[always, None]
        values[place[single], period[single]] = cells[single]
    return values
