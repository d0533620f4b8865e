"""The rules that replace each participant by a convex stand-in, and take the prices of that market."""

import time
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import zip_longest

from clearprice.allocation import Allocation
from clearprice.engine.grid import Guess
from clearprice.engine.hull import Equilibrium, StandIn, equilibrium
from clearprice.engine.participants import Auction, Participants, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.solver import Solver, solver_named
from clearprice.engine.ties import Choice
from clearprice.market.plain import Formulation
from clearprice.results import Pricing
from clearprice.rules.base import BaseRule, InPyomo, price_tables
from clearprice.rules.run import Run


class StandInRule(BaseRule):
    """Such a rule defines `stand_in` for the engine, and has a namesake in `models/stand_ins.py`."""

    needs_dispatch = True

    def stand_in(self, group: Participants, dispatch: Schedules, formulation: Formulation) -> StandIn:
        """The group's stand-in. A rule that needs no dispatch may be given None for it."""
        raise NotImplementedError

    def in_pyomo(self, allocation: Allocation, alpha: float) -> InPyomo:
        from clearprice.models import stand_ins

        function: InPyomo = getattr(stand_ins, self.name)
        return function

    @property
    def terms(self) -> Mapping["StandInRule", float]:
        """The rules whose stand-ins are added, with weights that add up to 1."""
        return {self: 1.0}

    @property
    def key(self) -> Hashable:
        """Equal for rules that give the same prices."""
        return frozenset((rule.name, weight) for rule, weight in self.terms.items())

    def solve(
        self,
        auction: Auction,
        dispatch: Sequence[Schedules],
        formulation: Formulation,
        solver: Solver,
        guess: Guess | None = None,
    ) -> Equilibrium:
        """Clear the market of the stand-ins."""
        all_stand_ins = []
        for group, schedules in zip_longest(auction.groups, dispatch):
            # Rules that leave a convex group as it is share one copy of it.
            shares: dict[StandIn, float] = defaultdict(float)
            for rule, weight in self.terms.items():
                shares[rule.stand_in(group, schedules, formulation)] += weight
            all_stand_ins += [stand_in.weighted(weight) for stand_in, weight in shares.items()]
        return equilibrium(auction, all_stand_ins, solver, guess)

    def break_ties(self, goods: Goods, found: Equilibrium, solver: Solver) -> Choice:
        return Choice.nearest_to_zero(goods, found, solver)

    def choose(self, allocation: Allocation, formulation: Formulation) -> tuple[Choice, float]:
        workings, solver, began = allocation._workings, solver_named(allocation.solver), time.monotonic()
        if (self.key, formulation) in workings.priced:
            return workings.priced[self.key, formulation]
        guess = workings.solution.marginal if self.needs_dispatch else None
        found = self.solve(workings.auction, workings.schedules, formulation, solver, guess)
        timed = self.break_ties(workings.auction.goods, found, solver), time.monotonic() - began
        if not self.needs_dispatch:
            workings.priced[self.key, formulation] = timed
        return timed

    def pricing(self, run: Run, label: str) -> Pricing:
        if self.needs_dispatch:
            return self.outcome(run, label)
        began, auction, solver = time.monotonic(), Auction(run.market), solver_named(run.options.solver)
        found = self.solve(auction, [], run.options.formulation, solver)
        choice, bound = (
            self.break_ties(auction.goods, found, solver),
            0 - found.bound / auction.goods.scale.money,
        )
        return Pricing(
            label, *price_tables(choice, label), bound, time.monotonic() - began, run.market, _choice=choice
        )
