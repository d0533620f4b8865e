"""A dispatch that has passed its audit."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearprice.engine.clearing.tables import dispatch_table, flow_table, net_export_table
from clearprice.engine.clearing.workings import Workings
from clearprice.market import Market
from clearprice.report.display.tables import as_text, for_jupyter, html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Allocation:
    """A feasible dispatch of a market. No dispatch has more welfare than `welfare_bound`."""

    market: Market
    welfare: float
    welfare_bound: float
    solver: str
    seconds: float
    _workings: Workings = field(repr=False)

    @property
    def dispatch(self) -> pd.DataFrame:
        """One row for each participant, node and period: `quantity` in MW, sales positive, and `on`.

        A converter has rows at both its nodes. Where the market has them, there are also `reserve` in MW,
        the MWh `stored` at the end of the period, and the MW of inflow that are `spilled`.
        With linked blocks, `part_of` is the name under which each row is settled.
        """
        return dispatch_table(self._workings.auction, self._workings.schedules)

    @property
    def flows(self) -> pd.DataFrame:
        """One row for each line and period: `flow` in MW, positive from its `from` to its `to`.

        Each flow-based constraint has such rows too, with its name in the column `line`.
        """
        return flow_table(self._workings.auction, self._workings.schedules)

    @property
    def net_exports(self) -> pd.DataFrame:
        """The MW that its nodes export through the flow-based region, with periods as rows."""
        return net_export_table(self._workings.auction, self._workings.schedules)

    @property
    def oversupply(self) -> float:
        """The MWh that are sold and not bought. Only `markup` under weak balance has any."""
        return float(self._workings.solution.spilled.sum()) / self._workings.auction.goods.scale.power

    @property
    def gap(self) -> float:
        """The distance from the bound, as a share of the welfare (or of 1, if that is smaller)."""
        return (self.welfare_bound - self.welfare) / max(abs(self.welfare), 1.0)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Stack the sales and purchases by period: by carrier where there is one, or else by participant."""
        from clearprice.report.display.plots import stacked_output

        carriers = dict(self.market.carriers[["participant", "carrier"]].to_numpy())
        return stacked_output(self._by_period().rename(index=carriers).T, ax, self.market)

    def _by_period(self) -> pd.DataFrame:
        table = self.dispatch.pivot_table("quantity", "participant", "period", "sum", sort=False)
        return table.reindex(columns=range(1, self.market.periods + 1)).fillna(0.0)

    def _repr_html_(self) -> str:
        table = self._by_period()
        table = table.iloc[np.argsort(-table.abs().sum(axis=1).to_numpy().round(6), kind="stable")]
        if labels := self.market.period_labels:
            table.columns = pd.Index(f"{period}: {label}" for period, label in enumerate(labels, 1))
        heading = (
            f"A dispatch with a welfare of {as_text(self.welfare)}, at most {as_text(self.welfare_bound)}."
        )
        return for_jupyter(heading, html_table(table, "MW by period, largest first", rows=15, columns=24))
