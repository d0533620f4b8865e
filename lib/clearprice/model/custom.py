"""A participant of the user's own kind, as a group of one."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.errors import InfeasibleError, InputError, SolverError
from clearprice.market import Market, Participant
from clearprice.model.form import Binaries, Form, Schedules
from clearprice.model.goods import Goods
from clearprice.model.participants import Formulation, Participants
from clearprice.solver import Limits, NoOptimumError, solver_named


class Custom(Participants):
    kind = "custom"
    often_whole = True

    def __init__(self, participant: Participant, market: Market, goods: Goods) -> None:
        import pyomo.environ as pyo

        from clearprice.model.compiler import compile_checked

        self._participant, self._market = participant, market
        block, whom = pyo.ConcreteModel(), f"participant {participant.name!r}"
        participant.build(block, market)
        self._form = compile_checked(block, goods, whom)
        super().__init__(goods, [participant.name], [participant.side], self._form.shape[1])
        self._goods = np.array(sorted(goods.index(*label) for label in block.injection), np.int64)
        # The most MW that it can trade, summed over its goods.
        self.reach = _reach(self._form, whom) / float(goods.hours.min())

    @property
    def convex(self) -> Bools:
        own = self._form.programme
        return np.array([not np.any(own.integer & (own.lower < own.upper))])

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self._form if binaries is None else self._form.with_binaries(binaries)

    def build(self, block: Any, member: int, formulation: Formulation) -> None:
        self._participant.build(block, self._market)

    def footprint(self) -> tuple[Ints, Ints]:
        return np.zeros(len(self._goods), np.int64), self._goods

    def costed(self, schedules: Schedules) -> Schedules:
        assert schedules.point is not None
        return self._form.schedules(schedules.point)

    def revalued(self, factor: float, surcharge: Floats | None) -> Self:
        if self.sides != ["buy"]:
            return self
        changed, own = copy(self), self._form.programme
        cost = factor * own.cost - (0 if surcharge is None else surcharge @ self._form.injection)
        changed._form = replace(self._form, programme=replace(own, cost=cost))
        return changed


def _reach(form: Form, whom: str) -> float:
    """The sum of its greatest MWh of each good. Without a limit, it would have no best response."""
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
