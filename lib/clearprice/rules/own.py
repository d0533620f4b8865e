"""A pricing rule of the user's own."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from clearprice.allocation import Allocation
from clearprice.engine.hull import equilibrium
from clearprice.engine.participants import Form
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.solver import solver_named
from clearprice.engine.ties import Choice
from clearprice.errors import InputError, SolverError
from clearprice.market import spelled_out
from clearprice.market.plain import Formulation
from clearprice.rules.base import BaseRule, InPyomo
from clearprice.rules.dispatched import in_plain_data
from clearprice.rules.names import ALIASES, RULES, rule_named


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


class OwnRule(BaseRule):
    def __init__(self, given: Rule) -> None:
        self.name, self._given = given.name, given

    def choose(self, allocation: Allocation, formulation: Formulation) -> tuple[Choice, float]:
        began, workings = time.monotonic(), allocation._workings
        goods, solver = workings.auction.goods, solver_named(allocation.solver)
        if self._given.prices is not None:
            found = self._given.prices(allocation)
            energy, reserve = found if isinstance(found, tuple) and len(found) == 2 else (found, None)
            if goods.has_reserve and reserve is None:
                raise InputError(f"the market has reserves, so rule {self.name!r} must give their prices too")
            prices = goods.prices_from(energy, reserve, f"the prices of rule {self.name!r}")
            return Choice.unique(goods, prices), time.monotonic() - began
        forms = list(self._compiled(allocation, formulation))
        try:
            optimum = equilibrium(workings.auction, forms, solver, workings.solution.marginal)
        except SolverError as error:
            message = f"rule {self.name!r}: its stand-ins cannot balance the market, or gain without limit"
            raise InputError(message) from error
        return Choice.nearest_to_zero(goods, optimum, solver), time.monotonic() - began

    def in_pyomo(self, allocation: Allocation, alpha: float) -> InPyomo:
        from clearprice.models import stand_ins

        if self._given.stand_in is None:
            raise InputError(f"rule {self.name!r} gives its prices outright, so it has no model")
        return partial(stand_ins.own, change=self._given.stand_in)

    def _compiled(self, allocation: Allocation, formulation: Formulation) -> Iterator[Form]:
        """Each group's stand-in. The user's function sees the user's units, and the forms the engine's."""
        import pyomo.environ as pyo

        from clearprice.engine.participants.compiler import compile_checked
        from clearprice.models.welfare import members_of_own_rules

        members = members_of_own_rules(spelled_out(allocation.market), formulation)
        stand_in, by_name = self.in_pyomo(allocation, 0), {member.name: member for member in members}
        for group, own in allocation._workings.by_group:
            if isinstance(group, Bidders) or not group.trades:
                yield group.form()
                continue
            goods, dispatch, forms = group.goods, in_plain_data(group, own), {}
            for place, name in enumerate(group.names):
                logging.getLogger("clearprice").info("Rule %s: building %s %s", self.name, group.kind, name)
                stand_in(block := pyo.ConcreteModel(), by_name[name], dispatch[name])
                whom = f"rule {self.name!r}, {group.kind} {name!r}"
                forms[place] = compile_checked(block, goods, whom, group.holds_reserve)
            form = Form.of_members(forms, len(goods), (len(group), 0))
            programme = replace(form.programme, cost=goods.scale.money * form.programme.cost)
            yield replace(form, programme=programme, injection=goods.scale.power * form.injection)


def rule_from(given: str | Rule) -> tuple[str, BaseRule]:
    """The name under which its results go, and the rule."""
    if callable(given):
        raise InputError("a rule is a name, or a function wrapped in clearprice.Rule")
    return (given.name, OwnRule(given)) if isinstance(given, Rule) else (given, rule_named(given))
