"""A set of equally good prices: its point nearest to zero, and how far each price can move within it.

The set is a polyhedron. Wolfe's minimum-norm-point method finds its nearest point by a sequence of LPs, and a
price's range takes two LPs. A convex hull has too many inequalities to list, so they are cutting planes: an
LP's prices stand only once no member's best response to them beats the member's own schedule.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.hull.result import MixedSchedules
from clearprice.engine.participants import Participants
from clearprice.engine.solver import Programme, Solver, solver_named
from clearprice.engine.solver.presolve import without_settled_rows
from clearprice.engine.solver.wolfe import NearestToZero

# The most coefficients that the set may have.
MOST_ENTRIES = 2_000_000
# The choice may solve MOST_LPS LPs over the set, and fewer where they have more than SMALL_LP coefficients.
MOST_LPS, SMALL_LP = 5000, 20_000
# Prices that differ by less than this per MWh are the same.
SAME_PRICE = 1e-6
# Schedules that differ by fewer MWh than this are the same.
SAME_ENERGY = 1e-6
# A range that reaches past this many times the highest price is taken to have no end.
ENDLESS = 1e5
# Objectives are multiplied by this, since the solver's tolerance on reduced costs is absolute.
OBJECTIVE_SCALE = 1e3
# A small cost on any move of a price, so that best responses are not tried at needlessly extreme prices.
MOVE_PENALTY = 1e-6


class TooManyTiesError(Exception):
    """The set of equally good prices is too large to work with."""


@dataclass(frozen=True, eq=False)
class PriceSet:
    """The prices `origin + bundles @ change`, where a bundle is some goods whose prices move together.

    `change` is `to_bundles @ u` for a feasible point u of `programme`, and lies between `low` and `high`.
    Each of `mixtures` must also stay a best response, which is enforced by cutting planes.
    """

    origin: Floats
    bundles: sparse.csr_array
    to_bundles: sparse.csr_array
    programme: Programme
    low: Floats
    high: Floats
    mixtures: Sequence[MixedSchedules] = ()
    solver: Solver | None = None

    @classmethod
    def of_one(cls, prices: Floats) -> Self:
        """Prices that are unique."""
        none, no_bundles = np.zeros(0), sparse.csr_array((len(prices), 0))
        return cls(prices, no_bundles, sparse.csr_array((0, 0)), Programme.box(none, none, none), none, none)

    def nearest_to_zero(self, weights: Floats) -> Floats:
        """The prices with the least sum of `weights` times their squares. There is just one such point."""
        if not len(self.low):
            return self.origin
        weight = weights @ self.bundles
        root, mean = np.sqrt(weight), (weights * self.origin) @ self.bundles / weight
        # The answer is no further from zero than `origin` is, which bounds the change.
        oracle = _LinearOracle(self, 2 * float(np.linalg.norm(root * mean) / root.min()) + 1)
        searches = [(part, NearestToZero((root * mean)[part])) for part in self._parts]
        unfinished = searches
        while unfinished:
            direction = np.zeros(len(mean))
            for part, search in unfinished:
                slope = search.point * root[part]
                direction[part] = slope / (np.abs(slope).max() or 1)
            corner = root * (mean + oracle.lowest(direction))
            unfinished = [(part, search) for part, search in unfinished if search.improve(corner[part])]
        change = np.zeros(len(mean))
        for part, search in searches:
            change[part] = search.point / root[part] - mean[part]
        prices = self.origin + self.bundles @ np.where(np.abs(change) > 1e-3 * SAME_PRICE, change, 0)
        return np.where(np.abs(prices) > 1e-3 * SAME_PRICE, prices, 0.0)

    @cached_property
    def tied(self) -> Bools:
        """Whether each good has more than one price in the set."""
        moves, rng = np.zeros(len(self.low), bool), np.random.default_rng(0)
        oracle = _LinearOracle(self, reach=1) if len(moves) else None
        # If any of the remaining prices can move, a random sum of them can.
        while oracle and not moves.all():
            direction = rng.uniform(0.5, 1, len(moves)) * ~moves
            spread = np.abs(oracle.lowest(direction) - oracle.lowest(-direction))
            if not (new := (spread > SAME_PRICE) & ~moves).any():
                break
            moves |= new
        return np.asarray(self.bundles @ moves > 0)

    def ranges(self, wanted: Bools) -> tuple[Floats, Floats]:
        """The lowest and the highest price of each good that is `wanted`. Either may be infinite."""
        ends = np.zeros((2, len(self.low)))
        asked = (wanted & self.tied).astype(float) @ self.bundles > 0
        if asked.any():
            reach = ENDLESS * self._highest_price
            near, far = _LinearOracle(self, reach), _LinearOracle(self, 2 * reach)
            place = np.zeros(len(asked), np.int64)
            for part in self._parts:
                place[part] = np.cumsum(asked[part])
            # The parts are independent, so one LP serves a bundle from each.
            for end, sign in zip(ends, (1.0, -1.0), strict=True):
                for turn in (asked & (place == nth) for nth in range(1, place.max() + 1)):
                    corner = near.lowest_afresh(sign * turn)
                    if np.abs(corner).max() > reach / 2:
                        further = np.abs(far.lowest_afresh(sign * turn) - corner) > 1e-9 * reach
                        corner[further] = -sign * np.inf
                    end[turn] = corner[turn]
        lowest, highest = (self.origin + self.bundles @ end for end in ends)
        return lowest, highest

    @property
    def _highest_price(self) -> float:
        bounds = np.abs(np.append(self.low, self.high))
        return float(max(np.abs(self.origin).max(), bounds[np.isfinite(bounds)].max(initial=100)))

    @cached_property
    def _labels(self) -> tuple[Ints, Ints, Ints]:
        """The independent part to which each bundle, and each row and column of the programme, belongs."""
        from scipy.sparse.csgraph import connected_components  # slow to import

        own, bundles = self.programme.matrix, len(self.low)
        by_member = [_goods_traded(mixed.hull.group) @ self.bundles for mixed in self.mixtures]
        members = sparse.vstack([sparse.csr_array((0, bundles)), *by_member])
        each = sparse.eye_array(bundles)
        # Its columns are the bundles and the programme's columns, and each row joins some of them.
        blocks: Any = [[None, own], [each, self.to_bundles], [members, None]]
        joins = sparse.coo_array(sparse.block_array(blocks))
        size, joining = joins.shape[1], joins.data != 0
        ends = joins.col[joining], size + joins.row[joining]
        graph = sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape=(size + joins.shape[0],) * 2)
        label = connected_components(graph, directed=False)[1].astype(np.int64)
        return label[:bundles], label[size : size + own.shape[0]], label[bundles:size]

    @cached_property
    def _parts(self) -> list[Ints]:
        """The bundles of each independent part."""
        label = self._labels[0]
        order = np.argsort(label, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(label[order])) + 1)


def _goods_traded(group: Participants) -> sparse.csr_array:
    """A 1 for each pair of member and good, reserve included, in which there may be a trade."""
    (member, good), goods = group.footprint(), group.goods
    if group.holds_reserve:
        member, good = np.tile(member, 2), np.append(good, goods.reserve[good % goods.periods])
    return sparse.csr_array((np.ones(len(good)), (member, good)), shape=(len(group), len(goods)))


class _LinearOracle:
    """Minimises linear functions over a PriceSet, with no price changed by more than `reach`."""

    def __init__(self, prices: PriceSet, reach: float) -> None:
        self._set = prices
        of_bundle, of_row, of_column = prices._labels
        rows, columns = np.isin(of_row, of_bundle), np.isin(of_column, of_bundle)
        self._to_bundles = prices.to_bundles[:, np.flatnonzero(columns)]
        programme = prices.programme.part(rows, columns).with_rows(
            sparse.csc_array(self._to_bundles), np.maximum(prices.low, -reach), np.minimum(prices.high, reach)
        )
        if programme.matrix.nnz > MOST_ENTRIES:
            raise TooManyTiesError
        # Each column is split into a rise and a fall, so that the solver starts with no change at all.
        own = without_settled_rows(programme)[0]
        upper = np.maximum(np.append(own.upper, -own.lower), 0)
        split = Programme.box(0 * own.cost.repeat(2), np.zeros(len(upper)), upper)
        self._to_bundles = sparse.csr_array(sparse.hstack([self._to_bundles, -self._to_bundles]))
        self._move_penalty = MOVE_PENALTY * (abs(self._to_bundles).sum(axis=0) > 0)
        self._session = solver_named("highs")(
            split.with_rows(
                sparse.csc_array(sparse.hstack([own.matrix, -own.matrix])), own.row_lower, own.row_upper
            )
        )
        self._lps_allowed = MOST_LPS * SMALL_LP // max(programme.matrix.nnz, SMALL_LP)
        self._lps_left = self._lps_allowed

    def lowest_afresh(self, direction: Floats) -> Floats:
        """As `lowest`, but first reset the count of LPs that may still be solved."""
        self._lps_left = self._lps_allowed
        return self.lowest(direction)

    def lowest(self, direction: Floats) -> Floats:
        """The change of the bundles' prices, within the set, of least inner product with `direction`."""
        cost = OBJECTIVE_SCALE * direction @ self._to_bundles + self._move_penalty
        self._session.set_costs(np.arange(len(cost)), cost)
        while self._lps_left:
            self._lps_left -= 1
            change = np.asarray(self._to_bundles @ self._session.optimise().x)
            if not sum(self._cut_off(change, mixed) for mixed in self._set.mixtures):
                return change
        raise TooManyTiesError

    def _cut_off(self, change: Floats, mixed: MixedSchedules) -> int:
        """Add a cutting plane for each member that would rather deviate after `change`, and count them."""
        origin, bundles = self._set.origin, self._set.bundles
        assert self._set.solver is not None
        best = mixed.hull.respond(origin + bundles @ change, self._set.solver)
        gain = sparse.csr_array((best.injection - mixed.schedules.injection) @ bundles)
        gain.data[np.abs(gain.data) < SAME_ENERGY] = 0
        gain.eliminate_zeros()
        loss, size = (
            np.maximum(mixed.schedules.profit(origin) - best.profit(origin), 0),
            abs(gain).sum(axis=1),
        )
        noise = SAME_PRICE * size + 1e-12 * (abs(gain) @ np.abs(change))
        if len(deviating := np.flatnonzero(gain @ change - loss > noise)):
            rows = sparse.diags_array(1 / size[deviating]) @ gain[deviating] @ self._to_bundles
            self._session.add_rows(sparse.csr_array(rows), (loss / np.maximum(size, SAME_ENERGY))[deviating])
        return len(deviating)
