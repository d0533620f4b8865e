"""The welfare problem as one Pyomo model."""

from collections import defaultdict
from typing import Any

from clearprice.market import Market
from clearprice.model.auction import Auction
from clearprice.model.custom import Custom
from clearprice.model.participants import Formulation, checked_formulation


def build(market: Market, formulation: Formulation = "tight") -> Any:
    """The welfare problem as a Pyomo ConcreteModel, to read, change or solve.

    It has the blocks `unit[name]`, `bidder[name]`, `block[name]`, `storage[name]`, `custom[name]` and
    `network["network"]`, each with a `cost` and an `injection[node, period]` in MW; the constraints
    `balance[node, period]` and `reserve[period]`, in MWh; and the objective `welfare`, to be maximised.
    """
    import pyomo.environ as pyo

    checked_formulation(formulation)
    auction = Auction(market, scaled=False)
    goods = auction.goods
    model = pyo.ConcreteModel("welfare")
    costs, injections, holders = [], defaultdict(list), []
    for group in auction.groups:
        if (blocks := model.component(group.kind)) is None:
            blocks = pyo.Block(
                [name for own in auction.groups if own.kind == group.kind for name in own.names]
            )
            model.add_component(group.kind, blocks)
        for member, name in enumerate(group.names):
            group.build(blocks[name], member, formulation)
            costs.append(blocks[name].cost)
            if not isinstance(group, Custom) and hasattr(blocks[name], "reserve"):
                holders.append(blocks[name])
            for good, injection in blocks[name].injection.items():
                injections[good].append(injection)

    def balance(_: Any, node: str, period: int) -> Any:
        demand = float(auction.demand[goods.index(node, period)])
        if not injections[node, period]:
            return pyo.Constraint.Infeasible if demand else pyo.Constraint.Skip
        return float(goods.hours[period - 1]) * sum(injections[node, period]) == demand

    def reserve(_: Any, period: int) -> Any:
        held = [holder.reserve[period] for holder in holders]
        required = float(auction.demand[goods.reserve[period - 1]])
        if not held:
            return pyo.Constraint.Infeasible if required else pyo.Constraint.Skip
        return float(goods.hours[period - 1]) * sum(held) >= required

    model.balance = pyo.Constraint(goods.nodes, range(1, goods.periods + 1), rule=balance)
    model.reserve = pyo.Constraint(range(1, len(goods.reserve) + 1), rule=reserve)
    model.welfare = pyo.Objective(expr=-sum(costs), sense=pyo.maximize)
    return model
