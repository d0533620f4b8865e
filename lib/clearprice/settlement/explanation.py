"""Why a participant has a lost opportunity: its dispatch beside its best response."""

import difflib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearprice.allocation import Allocation
from clearprice.arrays import Floats
from clearprice.engine.participants import Auction, Participants, Schedules
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.participants.network import Network
from clearprice.engine.participants.units import Units
from clearprice.engine.response import best_response
from clearprice.engine.response.network import best_flows, price_differences
from clearprice.engine.solver import solver_named
from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.report.display.periods import with_labels
from clearprice.report.display.tables import as_text, for_jupyter, html_table
from clearprice.settlement.accounts import at_buyer_prices
from clearprice.settlement.parties import A_CENT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A difference of fewer MW than this is a solver's noise.
SAME = 1e-5


@dataclass(frozen=True, eq=False)
class Explanation:
    """`table` has the `price`, the `dispatch` and the `best_response` in MW, by node and period.

    For the network they go by line and period, and the price is the difference across the line.
    """

    participant: str
    profit: float
    best_profit: float
    table: pd.DataFrame = field(repr=False)
    _market: Market | None = field(default=None, repr=False, kw_only=True)

    @property
    def gloc(self) -> float:
        return self.best_profit - self.profit

    def __str__(self) -> str:
        earns = f"earns {as_text(self.profit)}" if self.profit > -A_CENT else f"loses {as_text(-self.profit)}"
        if self.gloc <= A_CENT:
            return f"{self.participant} {earns}, and could do no better at these prices."
        table = self.table
        change = table["best_response"] - table["dispatch"]
        buys = table["dispatch"] + table["best_response"] < 0
        wishes = {"sell more": ~buys & (change > SAME), "sell less": ~buys & (change < -SAME)}
        wishes |= {"buy more": buys & (change < -SAME), "buy less": buys & (change > SAME)}
        if "line" in table.index.names:
            wishes = {"carry other flows": change.abs() > SAME}
        if "on" in table:
            stays = table["on"] == table["best_on"]
            wishes = {wish: where & stays for wish, where in wishes.items()}
            wishes = {"run": ~stays & table["best_on"], "be off": ~stays & table["on"]} | wishes
        if "reserve" in table:
            differs = (table["best_reserve"] - table["reserve"] > SAME) & (table["reserve_price"] > 0)
            wishes["hold more reserve"] = differs & table.get("on", True)
        ways = "; ".join(f"{wish} in {_periods(where)}" for wish, where in wishes.items() if where.any())
        best = f"make {as_text(self.best_profit)}, which is {as_text(self.gloc)} more"
        return f"{self.participant} {earns}, and could {best}." + f" It would rather {ways}." * bool(ways)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot by period: quantities summed and prices averaged over nodes, or the network's worst line.

        For a converter, the plot shows what it delivers at its node `to`.
        """
        from clearprice.report.display.plots import response_beside_dispatch

        table, title = self.table, self.participant
        if "line" in table.index.names:
            gain = (table["price"] * (table["best_response"] - table["dispatch"])).groupby("line").sum()
            table, title = table.loc[[gain.idxmax()]], f"line {gain.idxmax()}"
        elif self._market is not None and title in (ends := self._market.converters)["converter"].tolist():
            node = ends["to"][ends["converter"] == title].iloc[0]
            table, title = table.loc[[node]], f"{title} at {node}"
        by_period = table.groupby("period").agg({"dispatch": "sum", "best_response": "sum", "price": "mean"})
        by_period = by_period.reindex(range(1, by_period.index.to_numpy().max(initial=1) + 1))
        by_period = by_period.fillna({"dispatch": 0, "best_response": 0})
        return response_beside_dispatch(by_period, title, ax, self._market)

    def _repr_html_(self) -> str:
        labels = self._market.period_labels if self._market else None
        return for_jupyter(str(self), html_table(with_labels(self.table, labels)))


def _periods(where: pd.Series) -> str:
    periods = np.unique(where.index.get_level_values("period")[where.to_numpy()])
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    if len(runs) > 4:
        return f"{len(periods):,} periods"
    named = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"period{'s' * (len(periods) > 1)} {named}"


class Explainer:
    """Explains any participant at one set of prices, with one best response for each kind."""

    def __init__(
        self, allocation: Allocation, prices: Floats, paid: Floats, settlement: pd.DataFrame
    ) -> None:
        self._allocation, self._prices, self._paid, self._settlement = allocation, prices, paid, settlement
        self._best: dict[int, Schedules] = {}

    def __call__(self, participant: str) -> Explanation:
        name, workings = str(participant), self._allocation._workings
        if name not in self._settlement.index:  # A linked block stands for its family or its group.
            name = workings.auction.accounts.get(name, name)
        if name not in self._settlement.index:
            known = dict.fromkeys([*self._settlement.index, *workings.auction.accounts])
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else "the settlement lists them all"
            raise InputError(f"there is no participant {name!r}: {hint}")
        profit, gloc = self._settlement.loc[[name], ["profit", "gloc"]].to_numpy()[0].tolist()
        place = next(place for place, group in enumerate(workings.auction.groups) if name in group.names)
        group, dispatch = workings.auction.groups[place], workings.schedules[place]
        solver = solver_named(self._allocation.solver)
        if isinstance(group, Network):
            table = self._flows(group, best_flows(group, self._prices, solver)[0], gloc)
        else:
            if place not in self._best:
                charged = at_buyer_prices(group, self._paid - self._prices)
                self._best[place] = best_response(charged, self._prices, solver)
            # Of several best responses, the dispatch is the one to show.
            best = self._best[place] if gloc else dispatch
            table = self._schedules(workings.auction, group, group.names.index(name), dispatch, best)
        return Explanation(name, profit, profit + gloc, table, _market=self._allocation.market)

    def _flows(self, network: Network, best: Floats, gloc: float) -> pd.DataFrame:
        table = self._allocation.flows.set_index(["line", "period"]).rename(columns={"flow": "dispatch"})
        across = price_differences(network, self._prices, solver_named(self._allocation.solver))
        scale = network.goods.scale
        table.insert(0, "price", across.ravel() / scale.price)
        return table.assign(best_response=best.ravel() / scale.power + 0.0 if gloc else table["dispatch"])

    def _schedules(
        self, auction: Auction, group: Participants, member: int, dispatch: Schedules, best: Schedules
    ) -> pd.DataFrame:
        goods, (members, traded) = auction.goods, group.footprint()
        good = np.unique(traded[members == member])
        period, firm = good % goods.periods, auction.firm_demand(group)
        actual, wished = (
            (own.injection - firm)[[member]].toarray()[0] / goods.duration / goods.scale.power
            for own in (dispatch, best)
        )
        side = group.sides[member]
        buying = (side == "buy") | ((side == "both") & (np.minimum(actual, wished) < 0))
        columns = {
            "price": np.where(buying, self._paid, self._prices)[good] / goods.scale.price,
            "dispatch": actual[good],
            "best_response": wished[good],
        }
        if isinstance(group, Units):
            for column, own in {"on": dispatch, "best_on": best}.items():
                columns[column] = group.committed(own.binaries)[member, period]
        if isinstance(group, ComplexOrders):
            for column, own in {"on": dispatch, "best_on": best}.items():
                columns[column] = np.full(len(good), own.binaries[member, 0] == 1)
        if group.holds_reserve or actual[goods.reserve].any() or wished[goods.reserve].any():
            held = goods.reserve[period]
            columns |= {
                "reserve_price": self._prices[held] / goods.scale.price,
                "reserve": actual[held],
                "best_reserve": wished[held],
            }
        nodes = np.array(goods.nodes, object)[good // goods.periods]
        return pd.DataFrame(columns, pd.MultiIndex.from_arrays([nodes, period + 1], names=["node", "period"]))
