"""The convexified market in which part of the units' commitment is held fixed.

The dives and the tree solve hundreds of these, all in one master problem of column generation. Schedules that
break what is held are switched off, and the dynamic programme finds new ones that keep to it. A mixture of
schedules with one commitment is itself a schedule, so an optimum with no fractional unit is a dispatch.

Other participants stand in by their hulls or LP relaxations. The backstop trades at a penalty, so that every
one of these markets has an optimum. Both only add options, so each Lagrangian bound holds for the true
market.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.clearing.threshold import WHOLE
from clearprice.engine.hull import BALANCED, Equilibrium
from clearprice.engine.hull.convex_market import is_worth_relaxing
from clearprice.engine.hull.master import Master, mean_by_member
from clearprice.engine.hull.stand_in import Hull
from clearprice.engine.participants import FREE, Auction, Binaries, Form, Participants, Schedules, parts_of
from clearprice.engine.participants.storage import Storage
from clearprice.engine.participants.units import Units
from clearprice.engine.response import best_response
from clearprice.engine.solver import Solver
from clearprice.errors import InfeasibleError

# Column generation stops once it could gain no more than this share of the units' cost.
TOLERANCE = 2e-6
# The first box around the hull's prices, as a share of their mean, and the factor by which it grows.
FIRST_BOX, BOX_GROWTH = 0.003, 4
# The backstop's penalty, as a multiple of the highest price.
PENALTY = 100
# The most rounds of column generation, and the most columns that one adds.
MOST_ROUNDS, MOST_COLUMNS = 30, 100


@dataclass(frozen=True, eq=False)
class Node:
    """A mixture that keeps to `held`, which says by unit and period whether it is on.

    No such mixture costs less than `bound`. `unit`, `weight` and `on` have an item for each schedule in the
    mixture.
    """

    held: Binaries
    cost: float
    bound: float
    is_balanced: bool
    prices: Floats
    unit: Ints
    weight: Floats
    on: Binaries

    @cached_property
    def shares(self) -> Floats:
        """The share of being on, by unit and period."""
        return np.asarray(mean_by_member(self.unit, self.weight, len(self.held)) @ self.on)

    @cached_property
    def fractional(self) -> Bools:
        return np.asarray((np.minimum(self.shares, 1 - self.shares) > WHOLE).any(axis=1))

    @property
    def rounded(self) -> Binaries:
        return self.shares.round().astype(np.int8)

    @property
    def is_dispatch(self) -> bool:
        return self.is_balanced and not self.fractional.any()

    def commitments_of(self, unit: int) -> Binaries:
        """The commitments that a unit mixes, the heaviest first."""
        own = self.unit == unit
        commitments, which = np.unique(self.on[own], axis=0, return_inverse=True)
        return np.asarray(commitments[np.argsort(-np.bincount(which, self.weight[own]), kind="stable")])


class Commitments:
    """`root` is the optimum with only the caller's `held` binaries fixed. The market must have no DC grid."""

    def __init__(
        self, auction: Auction, units: Units, hull: Equilibrium, solver: Solver, held: Sequence[Binaries]
    ) -> None:
        self.units, self._solver, self._prices = units, solver, hull.prices
        self._held, self._hulls = dict(zip(auction.groups, held, strict=True)), [Hull(units)]
        self._forms: dict[Participants, Form] = {}
        for group, binaries in self._held.items():
            if group is units:
                on = binaries[:, : auction.goods.periods]
            elif is_worth_relaxing(group, has_master=True) or (binaries != FREE).any():
                self._forms[group] = group.form(binaries)
            else:
                self._hulls.append(Hull(group))
        first, forms = self._responses(hull.prices, on), [form.relaxed() for form in self._forms.values()]
        self._master = Master(auction, forms, self._hulls, first, solver, hull)
        self.tolerance = TOLERANCE * float(np.abs(first[0].cost).sum()) + 1e-9

        # A narrow box finds the columns near the hull's prices first, which keeps the later prices steady.
        self._radius = FIRST_BOX * (float(np.abs(hull.prices).mean()) or 1.0)
        penalty = PENALTY * (float(np.abs(hull.prices).max()) or 1.0)
        while not (root := self.solve(on)).is_balanced and self._radius < penalty:
            self._radius *= BOX_GROWTH
        self.root, self._radius = root, penalty

    def solve(self, held: Binaries, rounds: int = MOST_ROUNDS, cutoff: float = np.inf) -> Node:
        """Generate columns for at most so many `rounds`, or until the bound passes `cutoff`."""
        master, bound = self._master, -np.inf
        if (lacking := master.restrict(held)).any():
            master.add(self._responses(self._prices, held), lacking)
        for left in reversed(range(rounds)):
            mixture = master.solve(self._prices - self._radius, self._prices + self._radius)
            responses = self._responses(mixture.prices, held)
            gains = np.concatenate([own.profit(mixture.prices) for own in responses]) - mixture.profits
            gain = float(gains.sum())
            bound = max(bound, mixture.cost - gain)
            if gain <= self.tolerance or bound > cutoff or not left:
                break
            master.offer(responses, max(self.tolerance / 100, 0.99 * np.sort(gains)[-MOST_COLUMNS:][0]))
        unit, weight, binaries = master.in_use()[0]
        is_balanced = bool(np.abs(mixture.shortage).max() <= BALANCED)
        on = binaries[:, : held.shape[1]]
        return Node(held, mixture.cost, bound, is_balanced, mixture.prices, unit, weight, on)

    def binaries(self, node: Node) -> list[Binaries]:
        """Each group's binaries at a node that is a dispatch. Other members that do not round are FREE."""
        self.solve(node.rounded)
        forms = list(self._forms.values())
        found: dict[Participants, Binaries] = {self.units: self.units.binaries_of(node.rounded == 1)}
        for (group, form), x in zip(self._forms.items(), parts_of(forms, self._master.point()), strict=True):
            if isinstance(group, Storage):
                found[group] = group.directions(form, x)
            else:
                whole, rounds = form.with_whole_binaries(x)
                found[group] = np.where(rounds[:, None], form.schedules(whole).binaries, self._held[group])
        # Storage is the only other group that can be a hull here. A store may charge unless it sells.
        for mixed in self._master.mixtures()[1:]:
            stores = mixed.hull.group
            sold = mixed.schedules.injection[stores.footprint()].reshape(stores.shape)
            found[stores] = ((sold <= 0) | stores.convex[:, None]).astype(np.int8)
        return [found[group].astype(np.int8) for group in self._held]

    def is_possible(self, held: Binaries) -> bool:
        """Whether every unit has a schedule that keeps to `held`."""
        try:
            best_response(self.units, self._prices, self._solver, held)
        except InfeasibleError:
            return False
        return True

    def _responses(self, prices: Floats, held: Binaries) -> list[Schedules]:
        others = (hull.respond(prices, self._solver) for hull in self._hulls[1:])
        return [best_response(self.units, prices, self._solver, held), *others]


def holding(held: Binaries, unit: int, on: Binaries) -> Binaries:
    """`held`, with one unit's row replaced."""
    changed = held.copy()
    changed[unit] = on
    return changed
