"""The welfare problem as one Pyomo model."""

from collections import defaultdict
from typing import Any

from clearprice.market import Market
from clearprice.model.auction import Auction
from clearprice.model.participants import Formulation, checked_formulation


def build(market: Market, formulation: Formulation = "tight") -> Any:
    """The welfare problem as a Pyomo ConcreteModel, to read, change or solve.

    It has the blocks `unit[name]`, `bidder[name]`, `block[name]` and `network["network"]`, each with
    a `cost` and an `injection[node, period]` in MW; the constraints `balance[node, period]`, in MWh;
    and the objective `welfare`, to be maximised.
    """
    import pyomo.environ as pyo

    checked_formulation(formulation)
    auction = Auction(market)
    goods = auction.goods
    model = pyo.ConcreteModel("welfare")
    costs, injections = [], defaultdict(list)
    for group in auction.groups:
        blocks = pyo.Block(group.names)
        model.add_component(group.kind, blocks)
        for member, name in enumerate(group.names):
            group.build(blocks[name], member, formulation)
            costs.append(blocks[name].cost)
            for good, injection in blocks[name].injection.items():
                injections[good].append(injection)

    def balance(_: Any, node: str, period: int) -> Any:
        demand = float(auction.demand[goods.index(node, period)])
        if not injections[node, period]:
            return pyo.Constraint.Infeasible if demand else pyo.Constraint.Skip
        return goods.hours * sum(injections[node, period]) == demand

    model.balance = pyo.Constraint(goods.nodes, range(1, goods.periods + 1), rule=balance)
    model.welfare = pyo.Objective(expr=-sum(costs), sense=pyo.maximize)
    return model
