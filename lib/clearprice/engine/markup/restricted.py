"""The convexified market with some binaries held at 0 or 1, which iterative rounding solves in each round.

Arrays here have all groups' binaries in one row.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.clearing.solution import Solution, dispatched
from clearprice.engine.clearing.threshold import shares_at
from clearprice.engine.grid import Guess
from clearprice.engine.hull import equilibrium
from clearprice.engine.hull.one_lp import solve_forms
from clearprice.engine.hull.stand_in import Hull, StandIn, forms_and_hulls
from clearprice.engine.participants import FREE, Auction, Binaries, Form, Participants, parts_of
from clearprice.engine.participants.custom import Custom
from clearprice.engine.participants.storage import Storage
from clearprice.engine.participants.units import Units
from clearprice.engine.response import flip_losses, rounded
from clearprice.engine.solver import NoOptimumError, Solver
from clearprice.errors import InfeasibleError, SolverError
from clearprice.market.plain import Formulation

_Array = TypeVar("_Array", Floats, Binaries)


@dataclass(frozen=True, eq=False)
class Stage:
    """An optimum with the binaries `held`. If those are all of them, it has a `solution`."""

    held: Binaries
    shares: Floats
    cost: float
    guess: Guess
    solution: Solution | None = None


class Restrictions:
    """The relaxations of one auction, and its members' roundings and regrets."""

    def __init__(self, auction: Auction, solver: Solver) -> None:
        self._auction, self._solver = auction, solver
        # The binaries that are decisions. A unit's starts and stops follow from whether it is on.
        self.decisions: Bools = np.concatenate([_decisions(group).ravel() for group in auction.groups])

    def nearest(self, shares: Floats, held: Binaries, threshold: float) -> Binaries:
        """Feasible binaries for each member, which keep as much of `held` as they can and round the rest."""
        found = []
        for group, own, kept in zip(
            self._auction.groups, self._split(shares), self._split(held), strict=True
        ):
            decisive = (2.0 * kept - 1) * (group.shape[1] + 1)
            found.append(
                rounded(group, np.where(kept == FREE, own, decisive), threshold, self._solver).ravel()
            )
        return np.concatenate(found)

    def regrets(self, stage: Stage) -> Floats:
        """At least what each binary's owner loses by its held value, at the stage's prices."""
        losses = [flip_losses(group, stage.guess.prices) for group in self._auction.groups]
        if_off, if_on = (np.concatenate([own.ravel() for own in side]) for side in zip(*losses, strict=True))
        return np.where(stage.held == 1, if_on, np.where(stage.held == 0, if_off, 0))

    def solved(self, held: Binaries, guess: Guess) -> Stage | None:
        """The optimum with `held` fixed, or None if there is none."""
        if (held != FREE).all():
            if (solution := dispatched(self._auction, self._split(held), self._solver, guess)) is None:
                return None
            return Stage(held, held.astype(float), solution.cost, solution.marginal, solution)
        # The auction has the restricted groups, since it is from them that infeasibility is proved.
        auction = copy(self._auction)
        auction.groups = [_holding(*pair) for pair in zip(auction.groups, self._split(held), strict=True)]
        stand_ins = [_stand_in(group, is_congested=bool(guess.corners)) for group in auction.groups]
        forms, hulls = forms_and_hulls(stand_ins)
        try:
            if hulls:
                found = equilibrium(auction, stand_ins, self._solver, guess)
            else:
                found = solve_forms(auction, forms, self._solver, guess)
        except (NoOptimumError, InfeasibleError, SolverError):  # The last is for one that is nearly feasible.
            return None
        mixed, parts = iter(found.mixed_binaries), iter(parts_of(forms, found.point))
        shares = [
            next(mixed) if isinstance(stand_in, Hull) else _shares(group, next(parts))
            for group, stand_in in zip(auction.groups, stand_ins, strict=True)
        ]
        in_a_row = np.where(held == FREE, np.concatenate([own.ravel() for own in shares]), held)
        return Stage(held, in_a_row, found.cost, replace(found, optimality=None))

    def _split(self, row: _Array) -> list[_Array]:
        groups = self._auction.groups
        parts = np.split(row, np.cumsum([np.prod(group.shape) for group in groups]))
        return [part.reshape(group.shape) for group, part in zip(groups, parts, strict=False)]


def _decisions(group: Participants) -> Bools:
    count = group.goods.periods if isinstance(group, Units) else group.shape[1]
    return np.broadcast_to(np.arange(group.shape[1]) < count, group.shape)


class _Relaxed(Participants):
    """The LP relaxation of a group with some binaries held, as a convex group."""

    kind = "relaxed participant"

    def __init__(self, group: Participants, held: Binaries) -> None:
        super().__init__(group.goods, group.names, group.sides, 0)
        self.group, self._form = group, replace(group.form().with_binaries(held).relaxed(), shape=self.shape)

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self._form

    def footprint(self) -> tuple[Ints, Ints]:
        return self.group.footprint()


def _holding(group: Participants, held: Binaries) -> Participants:
    """The group with `held` fixed. Units stay units, so that their convex hull can stand in for them."""
    if not isinstance(group, Units):
        return _Relaxed(group, held) if held.size else group
    on, fleet, units = held[:, : group.goods.periods], group.fleet, copy(group)
    units.fleet = fleet._replace(may_run=fleet.may_run & (on != 0), may_rest=fleet.may_rest & (on != 1))
    for name in [name for name in vars(units) if isinstance(getattr(Units, name, None), cached_property)]:
        delattr(units, name)
    return units


def _stand_in(group: Participants, is_congested: bool) -> StandIn:
    """On a congested grid, minimum times are left to the rounding, as the LP is far quicker without them."""
    if not isinstance(group, Units):
        return group.form()
    if is_congested and group.by_period and not group.fleet.first_start_cost.any():
        return group.by_period.form(np.ones(len(group), bool))
    return Hull(group)


def _shares(group: Participants, x: Floats) -> Floats:
    if isinstance(group, Units) and group.by_period:
        return group.by_period.binaries(x)
    if not isinstance(group, _Relaxed):
        return np.zeros(group.shape)
    if isinstance(group.group, Storage | Custom):  # A binary that makes no difference counts as whole.
        form = group.group.form()
        whole, feasible = form.with_whole_binaries(x)
        return form.shares(np.where(feasible[form.owner], whole, x))
    return shares_at(group.group, x)
