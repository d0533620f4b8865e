"""A rule's pricing problem over prices, as Appendices C to F of Ahunbay, Bichler and Knörr (2022) print it.

At given prices, a stand-in's best profit is a linear programme: the most of c(price) x, with A x <= b. By
duality, that is the least of b y, with A'y = c(price), and y >= 0 but for equations. Those rows are linear in
the prices too. So one linear programme finds the prices at which the best profits are, in sum, least above
the profits of the dispatch.
"""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import DefaultComponentMap

from clearprice.market import Market
from clearprice.models.linear import Schedule, rows_of, terms_of
from clearprice.models.stand_ins import Dispatched, StandIn
from clearprice.models.welfare import Member, with_a_block_each


def build_dual(
    market: Market, everyone: list[Member], stand_in: StandIn, dispatch: Mapping[str, Dispatched]
) -> Any:
    model, blocks = with_a_block_each("prices", market, everyone)
    model.price = pyo.Var(model.nodes, model.periods, initialize=0)
    with_reserve = model.periods if market.reserves["quantity"].any() else []
    model.reserve_price = pyo.Var(with_reserve, bounds=(0, None), initialize=0)
    for member, block in zip(everyone, blocks, strict=True):
        stand_in(primal := pyo.ConcreteModel(), member, dispatch[member.name])
        _state_lost_profit(block, primal, member.schedule(primal), dispatch[member.name].schedule)
    model.lost = pyo.Objective(expr=sum(block.lost for block in blocks), sense=pyo.minimize)
    return model


def _state_lost_profit(block: Any, primal: Any, schedule: Schedule, dispatched: Schedule) -> None:
    """The block gets a `multiplier` for each row of the stand-in, and a row for each of its variables."""
    rows = {row.name: row for row in rows_of(primal)}
    block.multiplier = pyo.Var(
        list(rows), bounds=lambda _, name: (None if rows[name].is_equation else 0, None)
    )
    block.lost = pyo.Var()  # The paper calls it lambda.

    # For each variable: what one more of it earns at the prices, less what it uses up of each row.
    margins, best_profit = DefaultComponentMap(int), 0
    for worth, amount in _parts_of_profit(block.model(), schedule):
        terms, constant = terms_of(amount)
        best_profit += worth * constant
        for coefficient, variable in terms:
            margins[variable] += worth * coefficient
    for name, row in rows.items():
        best_profit += row.limit * block.multiplier[name]
        for coefficient, variable in row.terms:
            margins[variable] -= coefficient * block.multiplier[name]
    by_name = {x.getname(fully_qualified=True, relative_to=primal): margin for x, margin in margins.items()}

    @block.Constraint(list(by_name))
    def no_margin(block: Any, variable: str) -> Any:
        """At the multipliers, no variable earns anything at the margin (the dual's A'y = c)."""
        return by_name[variable] == 0

    @block.Constraint()
    def lost_profit(block: Any) -> Any:
        """The participant loses at least its stand-in's best profit, less its profit in the dispatch."""
        profit = sum(worth * amount for worth, amount in _parts_of_profit(block.model(), dispatched))
        return block.lost >= best_profit - profit


def _parts_of_profit(model: Any, schedule: Schedule) -> list[tuple[Any, Any]]:
    """Profit is the sum of the products of these pairs: what a MW earns times the MW, and minus the cost."""
    energy = [(model.hours[t] * model.price[node, t], mw) for (node, t), mw in schedule.injection.items()]
    reserve = [(model.hours[t] * model.reserve_price[t], mw) for t, mw in schedule.reserve.items()]
    return [*energy, *reserve, (-1, schedule.cost)]
