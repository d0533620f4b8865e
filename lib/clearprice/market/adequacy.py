"""Demand against capacity, from the tables alone.

Capacity here is what the sellers offer, whatever their ramps, minimum times or stored energy. So a market
that is short by this measure is certainly short, but one that is not may still be infeasible.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearprice.arrays import Floats, Ints
from clearprice.market.fleet import fleet_of
from clearprice.market.islands import islands_of
from clearprice.market.market import Market
from clearprice.market.overrides import overridden
from clearprice.market.plain import converter_terms
from clearprice.market.plain_grid import line_limits_of
from clearprice.market.spelling import spelled_out


class Adequacy(NamedTuple):
    """MW by node and period. Nodes with the same number in `islands` are joined by lines or a region."""

    firm: Floats
    priced: Floats  # at a price of 0 or more
    capacity: Floats
    imports: Floats  # the most that lines, converters or a flow-based region can bring
    converted: Floats  # the part of that which converters can bring
    islands: Ints

    def short_alone(self) -> Floats:
        """What each node lacks even if it imports all that it can."""
        return self.firm - self.capacity - self.imports

    def short_together(self) -> Floats:
        """What each island lacks, by period."""
        short = np.zeros((self.islands.max() + 1, self.firm.shape[1]))
        np.add.at(short, self.islands, self.firm - self.capacity - self.converted)
        return short


def adequacy_of(market: Market) -> Adequacy:
    market = spelled_out(market)
    nodes, periods = pd.Index(market.nodes), market.periods

    def by_node(places: pd.Series, amounts: Floats) -> Floats:
        """Add up amounts that go by row and period."""
        total = np.zeros((len(nodes), periods))
        np.add.at(total, nodes.get_indexer(pd.Index(places)), amounts)
        return total

    def of_steps(side: str, chosen: Callable[[pd.Series], "pd.Series | bool"]) -> Floats:
        """Add up the steps of one side whose prices are `chosen`."""
        total = np.zeros((len(nodes), periods))
        for table in (market.bids, market.blocks, market.complex_orders):
            rows = table[(table["side"] == side) & chosen(table["price"])]
            place = nodes.get_indexer(pd.Index(rows["node"])), rows["period"].to_numpy(int) - 1
            np.add.at(total, place, rows["quantity"].to_numpy(float))
        return total

    capacity = of_steps("sell", lambda _: True)
    if len(units := market.units):
        fleet = fleet_of(market)
        capacity += by_node(units["node"], (fleet.min_output[:, None] + fleet.room) * fleet.may_run)
    storage, limits = market.storage, market.storage_limits
    power = overridden(storage["power"].to_numpy(float), storage["storage"], limits, "power", periods)
    capacity += by_node(storage["node"], power)
    converters, terms = converter_terms(market)
    given = np.maximum(*(terms["efficiency"] * terms[end] for end in ("minimum", "capacity")))
    converted = by_node(converters["to"], given) + by_node(converters["from"], -terms["minimum"])
    lines, (least, most) = market.lines, line_limits_of(market)
    imports = converted + by_node(lines["to"], most) + by_node(lines["from"], -least)
    region = list(market.flow_factors["node"].unique())
    imports[nodes.isin(region)] = np.inf
    islands = islands_of(nodes, [*lines["from"], *region[:-1]], [*lines["to"], *region[1:]])
    firm, priced = of_steps("buy", pd.isna), of_steps("buy", lambda prices: prices >= 0)
    return Adequacy(firm, priced, capacity, imports, converted, islands)
