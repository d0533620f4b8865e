"""A pricing rule of the user's own."""

import logging
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import pandas as pd

from clearprice.clearing import Allocation
from clearprice.errors import InputError, SolverError
from clearprice.hull import equilibrium
from clearprice.market.scale import Scale
from clearprice.model import Auction, Form, Formulation, Participants, Schedules
from clearprice.model.bids import Bidders
from clearprice.pricing.rules import ALIASES, RULES
from clearprice.solver import solver_named
from clearprice.ties import Choice

log = logging.getLogger("clearprice")


@dataclass(frozen=True)
class Rule:
    """A rule with one of two definitions.

    stand_in(block, name)  changes the Pyomo block of each participant but the bidders and the network. Its
                           binaries have the dispatch as their values, and `block.dispatch[node, period]` is
                           its MW. Binaries left free are relaxed, and the prices are that market's.
    prices(allocation)     gives prices with periods as rows and nodes as columns; with reserves, a pair of
                           those and a Series by period.
    """

    name: str
    _: KW_ONLY
    stand_in: Callable[[Any, str], object] | None = None
    prices: Callable[[Allocation], pd.DataFrame | tuple[pd.DataFrame, pd.Series]] | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise InputError(f"a rule's name must be a line of text, not {self.name!r}")
        if self.name.strip().lower() in RULES | ALIASES:
            raise InputError(f"{self.name!r} is the name of a built-in rule: choose another")
        given = [function for function in (self.stand_in, self.prices) if function is not None]
        if len(given) != 1 or not callable(given[0]):
            raise InputError(f"rule {self.name!r} needs one function: either stand_in= or prices=")


def own_prices(rule: Rule, allocation: Allocation, formulation: Formulation) -> Choice:
    workings = allocation._workings
    auction = workings.auction
    if rule.prices is not None:
        found = rule.prices(allocation)
        energy, reserve = found if isinstance(found, tuple) and len(found) == 2 else (found, None)
        if auction.goods.has_reserve and reserve is None:
            raise InputError(f"the market has reserves, so rule {rule.name!r} must give their prices too")
        return Choice.unique(
            auction.goods, auction.goods.prices_from(energy, reserve, f"the prices of rule {rule.name!r}")
        )
    # The rule's function sees each block in the user's units.
    given = auction if auction.goods.scale == Scale() else Auction(auction.given, scaled=False)
    forms = [
        group.form()
        if isinstance(group, Bidders) or not group.trades
        else _changed(rule, unscaled, dispatch, formulation, auction.goods.scale)
        for (group, dispatch), unscaled in zip(workings.by_group, given.groups, strict=True)
    ]
    solver = solver_named(allocation.solver)
    try:
        optimum = equilibrium(auction, forms, solver, workings.solution.marginal)
    except SolverError as error:
        message = f"rule {rule.name!r}: its stand-ins cannot balance the market, or gain without limit"
        raise InputError(message) from error
    return Choice.nearest_to_zero(auction.goods, optimum, solver)


def _changed(
    rule: Rule, group: Participants, dispatch: Schedules, formulation: Formulation, scale: Scale
) -> Form:
    import pyomo.environ as pyo
    from pyomo.common.modeling import unique_component_name

    from clearprice.model.compiler import compile_checked, variables_of

    assert rule.stand_in is not None
    goods, forms = group.goods, {}
    for member, name in enumerate(group.names):
        log.info("Rule %s: building %s %d of %d", rule.name, group.kind, member + 1, len(group))
        block = pyo.ConcreteModel()
        group.build(block, member, formulation)
        binaries = [variable for variable in variables_of(block) if variable.is_binary()]
        for variable, value in zip(binaries, dispatch.binaries[member].tolist(), strict=True):
            variable.set_value(value)
        mw = dispatch.injection[[member]].toarray()[0] / goods.duration / scale.power
        if (namesake := block.component("dispatch")) is not None:
            block.del_component(namesake)
            block.add_component(unique_component_name(block, "own_dispatch"), namesake)
        block.dispatch = {label: float(mw[goods.index(*label)]) for label in block.injection}
        rule.stand_in(block, name)
        whom = f"rule {rule.name!r}, {group.kind} {name!r}"
        forms[member] = compile_checked(block, goods, whom, group.holds_reserve).relaxed()
    form = Form.of_members(forms, len(goods), (len(group), 0))
    programme = replace(form.programme, cost=scale.money * form.programme.cost)
    return replace(form, programme=programme, injection=scale.power * form.injection)
