"""The market: every participant on a block of its own, and the rows that balance supply and demand."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pyomo.environ as pyo

from clearprice.market import Market, hours_by_period, plain
from clearprice.market.fleet import fleet_of
from clearprice.market.market import has_network
from clearprice.market.plain_grid import grid_of
from clearprice.market.schema import NETWORK
from clearprice.market.shortage import firm_demand
from clearprice.models.converter import build_converter
from clearprice.models.linear import Schedule
from clearprice.models.network import build_network
from clearprice.models.orders import build_bidder, build_block_order, build_complex_order, build_linked_blocks
from clearprice.models.storage import build_storage
from clearprice.models.unit import build_unit


class Member(NamedTuple):
    """One participant of the market: its plain `data`, and the `builder` of its kind."""

    kind: str
    name: str
    side: str
    builder: Callable[[Any, Any], object]
    data: Any
    holds_reserve: bool = False

    def build(self, block: Any) -> None:
        self.builder(block, self.data)

    def schedule(self, block: Any) -> Schedule:
        """The cost and the trades that are stated on its block."""
        reserve = dict(block.reserve.items()) if self.holds_reserve else {}
        return Schedule(block.cost, dict(block.injection.items()), reserve)


def members(market: Market, formulation: plain.Formulation = "tight") -> Iterator[Member]:
    for name, bids in plain.bidders_of(market).items():
        side = {(1,): "sell", (-1, 1): "both"}.get(tuple(sorted({bid.sign for bid in bids})), "buy")
        yield Member("bidder", name, side, build_bidder, bids, any(bid.node is None for bid in bids))
    yield from members_of_own_rules(market, formulation)
    if has_network(market):
        yield Member(NETWORK, NETWORK, NETWORK, build_network, grid_of(market))


def members_of_own_rules(market: Market, formulation: plain.Formulation) -> Iterator[Member]:
    """All but the bidders and the network. A user's own rule may change these."""
    fleet, reserves = fleet_of(market), bool(market.reserves["quantity"].any())
    builder = partial(build_unit, formulation=formulation, holds_reserve=reserves)
    for g, (name, node) in enumerate(market.units[["unit", "node"]].to_numpy()):
        yield Member("unit", name, "sell", builder, plain.unit_of(fleet, g, node), reserves)
    for kind, name, side, data in plain.block_participants_of(market):
        yield Member(kind, name, side, build_block_order if kind == "block" else build_linked_blocks, data)
    for name, side, order in plain.complex_orders_of(market):
        yield Member("complex_order", name, side, build_complex_order, order)
    for store in plain.storage_of(market):
        yield Member("storage", store.storage, "sell", build_storage, store)
    for name, converter in plain.converters_of(market):
        yield Member("converter", name, "sell", build_converter, converter)
    for own in market.participants:
        yield Member("custom", own.name, own.side, own.build, market)


def with_a_block_each(name: str, market: Market, everyone: list[Member]) -> tuple[Any, list[Any]]:
    """A model with the market's nodes, periods and hours, and empty blocks such as `unit[name]`."""
    model = pyo.ConcreteModel(name)
    model.nodes, model.periods = pyo.Set(initialize=market.nodes), pyo.RangeSet(market.periods)
    model.hours = pyo.Param(model.periods, initialize=dict(enumerate(hours_by_period(market).tolist(), 1)))
    for kind in dict.fromkeys(member.kind for member in everyone):
        model.add_component(kind, pyo.Block([member.name for member in everyone if member.kind == kind]))
    return model, [model.component(member.kind)[member.name] for member in everyone]


def build_market(market: Market, everyone: list[Member], state: Callable[[Member, Any], None]) -> Any:
    """The greatest welfare at which the market balances. `state` puts each participant on its block."""
    model, blocks = with_a_block_each("welfare", market, everyone)
    demand = firm_demand(market).to_dict()
    required = market.reserves.set_index("period")["quantity"].to_dict()
    costs, supply, held = [], defaultdict(list), defaultdict(list)
    for member, block in zip(everyone, blocks, strict=True):
        state(member, block)
        schedule = member.schedule(block)
        costs.append(schedule.cost)
        for place, mw in schedule.injection.items():
            supply[place].append(mw)
        for t, mw in schedule.reserve.items():
            held[t].append(mw)

    @model.Constraint(model.nodes, model.periods)
    def balance(model: Any, node: str, t: int) -> Any:
        """The MWh that are injected at a node meet its firm demand. Minus its dual is the price."""
        if not supply[node, t]:
            return pyo.Constraint.Infeasible if demand.get((node, t)) else pyo.Constraint.Skip
        return model.hours[t] * sum(supply[node, t]) == model.hours[t] * demand.get((node, t), 0)

    @model.Constraint(model.periods if any(required.values()) else [])
    def reserve(model: Any, t: int) -> Any:
        """The participants hold at least the required reserve. Minus its dual is the price of reserve."""
        if not held[t]:
            return pyo.Constraint.Infeasible if required.get(t) else pyo.Constraint.Skip
        return model.hours[t] * sum(held[t]) >= model.hours[t] * required.get(t, 0)

    model.welfare = pyo.Objective(expr=-sum(costs), sense=pyo.maximize)
    return model
