"""What is traded: energy at each node in each period, and perhaps reserve in each period."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from clearprice.arrays import Bools, Floats, Ints
from clearprice.errors import InputError
from clearprice.market.scale import Scale


@dataclass(frozen=True, eq=False)
class Goods:
    """The goods are numbered by place, and then by period. The places are the nodes, and then reserve.

    Quantities are MW times `hours`, so the duals of balance rows are per MWh. Arrays by good are in the
    solver's units, which `scale` gives, and tables are in the user's.
    """

    nodes: tuple[str, ...]
    hours: Floats  # by period
    has_reserve: bool = False
    scale: Scale = field(default_factory=Scale)

    def __len__(self) -> int:
        return self.places * self.periods

    @property
    def periods(self) -> int:
        return len(self.hours)

    @property
    def places(self) -> int:
        return len(self.nodes) + self.has_reserve

    @cached_property
    def duration(self) -> Floats:
        """The hours of each good's period."""
        return np.tile(self.hours, self.places)

    @cached_property
    def is_energy(self) -> Bools:
        return np.arange(len(self)) < len(self.nodes) * self.periods

    @cached_property
    def reserve(self) -> Ints:
        """The goods of reserve, by period, if there are any."""
        return np.flatnonzero(~self.is_energy)

    @cached_property
    def pool(self) -> Ints:
        """Each good's pool. One period's energy at all nodes is a pool, and so is one period's reserve."""
        return np.arange(len(self)) % self.periods + self.periods * ~self.is_energy

    def pooled(self, values: Floats | Bools) -> Floats:
        """For each good, the sum of `values` over its pool."""
        return np.bincount(self.pool, values).astype(float)[self.pool]

    @cached_property
    def _node_index(self) -> pd.Index:
        return pd.Index(self.nodes)

    def first(self, nodes: pd.Series) -> Ints:
        """The good of each node's first period."""
        codes, names = pd.factorize(nodes)  # This is far quicker than looking up millions of names.
        return np.asarray(self._node_index.get_indexer(names), np.int64)[codes] * self.periods

    def at_nodes(self, nodes: pd.Series) -> Ints:
        """The goods by [node, period]."""
        return self.first(nodes)[:, None] + np.arange(self.periods)

    def of_rows(self, table: pd.DataFrame) -> Ints:
        """The good that each row of a table with `node` and `period` refers to."""
        return self.first(table["node"]) + table["period"].to_numpy(np.int64) - 1

    def index(self, node: str, period: int) -> int:
        return int(self._node_index.get_loc(node)) * self.periods + period - 1  # type: ignore[arg-type]

    def label(self, good: int) -> tuple[str, int]:
        """The node and the period, counted from 1, of an energy good."""
        node, period = divmod(int(good), self.periods)
        return self.nodes[node], period + 1

    def prices_from(
        self, frame: pd.DataFrame, reserve: pd.Series | None = None, name: str = "prices"
    ) -> Floats:
        """Check a user's tables of prices, and give them as an array by good in the solver's units."""
        periods = list(range(1, self.periods + 1))
        values = _numbers(frame, (periods, list(self.nodes)))
        if values.shape != (self.periods, len(self.nodes)):
            raise InputError(
                f"{name} must be a DataFrame of numbers with a row for each period from 1 to {self.periods} "
                f"and a column for each node, such as {self.nodes[0]!r}"
            )
        if not self.has_reserve:
            return values.T.ravel() * self.scale.price
        if (for_reserve := _numbers(reserve, periods)).shape != (self.periods,):
            raise InputError(
                "the market has reserves, so reserve_prices must be a Series with a number for each period "
                f"from 1 to {self.periods}"
            )
        return np.append(values.T, for_reserve) * self.scale.price

    def frame(self, values: Floats, factor: float | None = None) -> pd.DataFrame:
        """The prices of energy, with periods as rows and nodes as columns. Other values need a `factor`."""
        values = values / (factor or self.scale.price)
        return pd.DataFrame(
            values.reshape(-1, self.periods)[: len(self.nodes)].T + 0.0,  # adding zero turns -0.0 into 0.0
            index=pd.RangeIndex(1, self.periods + 1, name="period"),
            columns=pd.Index(self.nodes, name="node"),
        )

    def reserve_series(self, values: Floats) -> pd.Series:
        """The prices of reserve, by period. Empty if there is none."""
        periods = pd.RangeIndex(1, len(self.reserve) + 1, name="period")
        return pd.Series(values[self.reserve] / self.scale.price + 0.0, periods, name="reserve_price")


def _numbers(table: object, labels: object) -> Floats:
    """The values of `table` at `labels`, or an empty array unless they are all finite numbers."""
    try:
        values: Floats = table.loc[labels].to_numpy(float)  # type: ignore[attr-defined]
    except (AttributeError, KeyError, TypeError, ValueError, pd.errors.IndexingError):
        return np.zeros(0)
    return values if np.isfinite(values).all() else np.zeros(0)
