"""A participant of the user's own kind, as a group of one."""

from dataclasses import replace

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.form import Binaries, Form
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.solver import Limits, NoOptimumError, solver_named
from clearprice.errors import InfeasibleError, InputError, SolverError
from clearprice.market import Market, Participant
from clearprice.market.plain import Formulation


class Custom(Participants):
    kind = "custom"

    def __init__(self, participant: Participant, market: Market, goods: Goods) -> None:
        import pyomo.environ as pyo

        from clearprice.engine.participants.compiler import compile_checked

        block, whom = pyo.ConcreteModel(), f"participant {participant.name!r}"
        participant.build(block, market)
        self.compiled = compile_checked(block, goods, whom)
        super().__init__(goods, [participant.name], [participant.side], self.compiled.shape[1])
        self._goods = np.array(sorted(goods.index(*label) for label in block.injection), np.int64)
        # The most MW that it can trade, summed over its goods.
        self.reach = _greatest_trade(self.compiled, whom) / float(goods.hours.min())

    @property
    def convex(self) -> Bools:
        own = self.compiled.programme
        return np.array([not np.any(own.integer & (own.lower < own.upper))])

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self.compiled if binaries is None else self.compiled.with_binaries(binaries)

    def footprint(self) -> tuple[Ints, Ints]:
        return np.zeros(len(self._goods), np.int64), self._goods


def _greatest_trade(form: Form, whom: str) -> float:
    """The sum over goods of the most MWh that the participant can trade, which must be finite."""
    highs, own = solver_named("highs"), form.programme
    if highs(replace(own, cost=0 * own.cost)).search(Limits()).x is None:
        raise InfeasibleError(f"{whom} has no feasible schedule")
    rows = form.injection_by_pair()[0].toarray()
    session = highs(own.relaxed())
    columns = np.arange(len(own.cost))

    def least(cost: Floats) -> float:
        session.set_costs(columns, cost)
        return session.optimise().cost

    try:
        least(own.cost)
        return sum(max(-least(row), -least(-row)) for row in rows)
    except (NoOptimumError, SolverError):
        raise InputError(f"{whom}: its injection or its cost has no limit: bound its variables") from None
