"""What is traded: energy at each node in each period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from clearprice.arrays import Floats, Ints
from clearprice.errors import InputError


@dataclass(frozen=True)
class Goods:
    """Numbers the goods node by node. Quantities of them are MWh, so balance duals are per MWh."""

    nodes: tuple[str, ...]
    periods: int
    hours: float

    def __len__(self) -> int:
        return len(self.nodes) * self.periods

    @cached_property
    def _node_index(self) -> pd.Index:
        return pd.Index(self.nodes)

    def first(self, nodes: pd.Series) -> Ints:
        """The good of each node's first period."""
        return np.asarray(self._node_index.get_indexer(pd.Index(nodes)), np.int64) * self.periods

    def of_rows(self, table: pd.DataFrame) -> Ints:
        """The good that each row of a table with `node` and `period` refers to."""
        return self.first(table["node"]) + table["period"].to_numpy(np.int64) - 1

    def index(self, node: str, period: int) -> int:
        return int(self._node_index.get_loc(node)) * self.periods + period - 1  # type: ignore[arg-type]

    def label(self, good: int) -> tuple[str, int]:
        node, period = divmod(int(good), self.periods)
        return self.nodes[node], period + 1

    def prices_from(self, frame: pd.DataFrame, name: str = "prices") -> Floats:
        """The inverse of `frame`, for prices that a user gives."""
        try:
            values = frame.loc[list(range(1, self.periods + 1)), list(self.nodes)].to_numpy(float)
        except (AttributeError, KeyError, TypeError, ValueError, pd.errors.IndexingError):
            values = np.array(np.nan)
        if values.shape != (self.periods, len(self.nodes)) or not np.isfinite(values).all():
            raise InputError(
                f"{name} must be a DataFrame of numbers with a row for each period from 1 to {self.periods} "
                f"and a column for each node, such as {self.nodes[0]!r}"
            )
        return values.T.ravel()

    def frame(self, values: Floats) -> pd.DataFrame:
        """One value a good, with periods as rows and nodes as columns."""
        return pd.DataFrame(
            values.reshape(len(self.nodes), self.periods).T + 0.0,  # adding zero turns -0.0 into 0.0
            index=pd.RangeIndex(1, self.periods + 1, name="period"),
            columns=pd.Index(self.nodes, name="node"),
        )
