"""The *followers*: the network and the steps of complex orders, as one LP.

Like simple steps, they must be a best response to the prices. Unlike those, their columns may inject several
goods or share rows, so they form no curves.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.participants.network import Network
from clearprice.engine.solver import Programme, solver_named
from clearprice.engine.solver.staircases import AT_EDGE

# The `order` of the network's columns.
NO_ORDER = -1


@dataclass(frozen=True, eq=False)
class Followers:
    """Minimise cost @ y, with rows @ y = sides and lower <= y <= upper. Every inequality has a slack column.

    The network's columns come first. Those of a complex `order` have these bounds while it is active, and are
    zero otherwise. No column of the network that injects anything need be further from zero than `far`.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    rows: sparse.csr_array
    sides: Floats
    injection: sparse.csc_array
    order: Ints
    far: float

    @classmethod
    def of(cls, network: Network | None, orders: ComplexOrders) -> "Followers":
        steps = Programme.box(orders.step_cost, orders.least, orders.most)
        # A ramp that has no limit one way gets one that cannot bind, since bounds are scaled by `active`.
        span = abs(orders.ramps) @ orders.most + 1
        limits = np.maximum(orders.ramp_lower, -span), np.minimum(orders.ramp_upper, span)
        parts = [_with_slacks(steps.with_rows(sparse.csc_array(orders.ramps), *limits), orders.injection)]
        order, far = np.append(orders.owner, orders.ramp_owner[limits[0] < limits[1]]), 0.0
        if network is not None:
            form = network.explicit()
            parts.insert(0, _with_slacks(form.programme, form.injection))
            order = np.append(np.full(len(parts[0][0].cost), NO_ORDER), order)
            # Limits and margins can force energy round a loop, on top of all that is traded.
            limited = np.abs(np.append(parts[0][0].lower, parts[0][0].upper))
            far = network.furthest_flow + float(limited[np.isfinite(limited)].sum())
        both, injection = (
            Programme.side_by_side([own for own, _ in parts]),
            sparse.hstack([own for _, own in parts]),
        )
        rows = sparse.csr_array(both.matrix)
        return cls(
            both.cost, both.lower, both.upper, rows, both.row_lower, sparse.csc_array(injection), order, far
        )

    def __len__(self) -> int:
        return len(self.cost)

    @cached_property
    def of_network(self) -> Bools:
        return np.asarray(self.order == NO_ORDER)

    @cached_property
    def in_rows(self) -> Bools:
        return np.bincount(self.rows.indices, minlength=len(self)) > 0

    @cached_property
    def part(self) -> tuple[Ints, Ints]:
        """A label for each good and for each column. Those that no chain of followers joins differ in it."""
        from scipy.sparse.csgraph import connected_components  # slow to import

        joins = sparse.coo_array(sparse.vstack([self.injection, self.rows]))
        size = sum(joins.shape)
        graph = sparse.coo_array(
            (np.ones(joins.nnz, bool), (joins.row, joins.shape[0] + joins.col)), (size, size)
        )
        label = connected_components(graph, directed=False)[1].astype(np.int64)
        return label[: self.injection.shape[0]], label[joins.shape[0] :]

    @cached_property
    def room(self) -> tuple[Floats, Floats, Floats]:
        """How far below its upper bound, and above its lower one, each column of the network can surely be.

        That is zero only for a column that the rows hold at the bound. Each LP seeks room for all that have
        none so far. The third array has each column's greatest size at the points that leave this room.
        """
        own, count = self.of_network & self.in_rows & (self.lower < self.upper), len(self)
        sought = np.append(own & np.isfinite(self.upper), own & np.isfinite(self.lower))
        room, each = np.zeros(2 * count), sparse.eye_array(count, format="csr")
        bounds = np.append(self.upper, -self.lower)
        lower, upper = (np.where(self.of_network, bound, 0) for bound in (self.lower, self.upper))
        flows = Programme.box(np.zeros(count), lower, upper)
        flows = flows.with_rows(sparse.csc_array(self.rows), self.sides, self.sides)
        size = np.zeros(count)
        while len(which := np.flatnonzero(sought)):
            enough = np.clip(np.abs(bounds[which]) / 2, 1, None)
            lp = Programme.side_by_side([flows, Programme.box(-1 / enough, 0 * enough, enough)])
            toward = sparse.csr_array(sparse.vstack([each, -each]))[which]
            rows = sparse.csc_array(sparse.hstack([toward, sparse.eye_array(len(which))]))
            x = (
                solver_named("highs")(lp.with_rows(rows, np.full(len(which), -np.inf), bounds[which]))
                .optimise()
                .x
            )
            found = bounds[which] - toward @ x[:count]
            if not (new := found > 10 * AT_EDGE).any():
                break
            room[which[new]], sought[which[new]] = found[new], False
            size = np.maximum(size, np.abs(x[:count]))
        return room[:count], room[count:], size


def _with_slacks(programme: Programme, injection: sparse.csc_array) -> tuple[Programme, sparse.csc_array]:
    """The same LP with only equations, and the injections of its columns."""
    ranged = programme.row_lower < programme.row_upper
    slacks = Programme.box(np.zeros(ranged.sum()), programme.row_lower[ranged], programme.row_upper[ranged])
    each = sparse.eye_array(len(ranged), format="csc")[:, np.flatnonzero(ranged)]
    sides, matrix = (
        np.where(ranged, 0, programme.row_lower),
        sparse.csc_array(sparse.hstack([programme.matrix, -each])),
    )
    both = replace(
        Programme.side_by_side([programme, slacks]), matrix=matrix, row_lower=sides, row_upper=sides
    )
    return both, sparse.csc_array(
        sparse.hstack([injection, sparse.csc_array((injection.shape[0], ranged.sum()))])
    )
