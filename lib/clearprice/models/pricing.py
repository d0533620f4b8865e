"""A rule's pricing problem: the market of its stand-ins, whose balance rows have the prices as duals."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.models.stand_ins import Dispatched, StandIn
from clearprice.models.welfare import Member, build_market


def build_pricing(
    market: Market, everyone: list[Member], stand_in: StandIn, dispatch: Mapping[str, Dispatched]
) -> Any:
    """The welfare problem with each participant replaced by its stand-in. It is a linear programme."""
    model = build_market(
        market, everyone, lambda member, block: stand_in(block, member, dispatch[member.name])
    )
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def prices_in(model: Any) -> tuple[pd.DataFrame, pd.Series]:
    """The prices of energy and of reserve in a solved model.

    A row's dual is what one more MWh of demand adds to welfare, so the price is minus the dual.
    Where nobody trades there is no row, and the price is 0.
    """
    if not all(hasattr(model, name) for name in ("balance", "nodes", "dual")) or not len(model.dual):
        raise InputError("the model has no duals: make it with build_pricing, and solve it first")
    periods = pd.RangeIndex(1, len(model.periods) + 1, name="period")
    energy = pd.DataFrame(0.0, periods, pd.Index(list(model.nodes), name="node"))
    for (node, t), row in model.balance.items():
        energy.loc[t, node] = 0 - model.dual.get(row, 0)
    reserve = pd.Series(0.0, periods[: len(model.reserve.index_set())], name="reserve_price")
    for t, row in model.reserve.items():
        reserve[t] = 0 - model.dual.get(row, 0)
    return energy, reserve
