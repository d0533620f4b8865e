"""Aggregation of identical participants, or *twins*, into one whose binaries become integer counts.

Twins make a MILP symmetric, so that a search visits every way of swapping them. Their aggregate is a
relaxation, so its bound holds. It is exact for blocks and for simple units, but ramps and start-up costs that
depend on a unit's own past may not add up (Knueven, Ostrowski and Watson 2018). `overstated` finds such
cases.
"""

from collections import deque
from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants import Binaries, Form, Participants
from clearprice.engine.participants.storage import Storage
from clearprice.engine.participants.units import Units
from clearprice.engine.response import best_response
from clearprice.engine.solver import Programme, Solver


class Merged:
    """A group's form, in which each set of twins is the sum of its members' columns and rows."""

    def __init__(self, group: Participants, form: Form, twins: Ints) -> None:
        self._group, self._whole = group, form
        present = np.unique(form.owner)
        # Each member is represented by the first of its twins that has columns in the form.
        _, first, which = np.unique(twins[present], return_index=True, return_inverse=True)
        self._first = np.arange(len(group))
        self._first[present] = present[first][which]
        self.form = form
        if len(first) == len(present):
            self._columns = np.arange(len(form.owner))
            return

        old, by_row = form.programme, sparse.csr_array(form.programme.matrix)
        columns, self._columns = self._merge(form.owner)
        rows, row_targets = self._merge(form.owner[by_row.indices[by_row.indptr[:-1]]])
        programme = Programme(
            cost=old.cost[columns],
            lower=_sums(self._columns, old.lower),
            upper=_sums(self._columns, old.upper),
            integer=old.integer[columns],
            matrix=sparse.csc_array(by_row[rows])[:, columns],
            row_lower=_sums(row_targets, old.row_lower),
            row_upper=_sums(row_targets, old.row_upper),
        )
        self.form = replace(
            form, programme=programme, injection=form.injection[:, columns], owner=form.owner[columns]
        )

    def _merge(self, owner: Ints) -> tuple[Ints, Ints]:
        """Of columns or rows sorted by `owner`, give those that stay, and which of these each adds to."""
        offset = np.arange(len(owner)) - np.searchsorted(owner, owner)
        return np.unique(np.searchsorted(owner, self._first[owner]) + offset, return_inverse=True)

    def counts(self, binaries: Binaries) -> Floats:
        """The members' `binaries` as values of the merged form's integer columns."""
        targets = self._columns[self._whole.programme.integer]
        totals = np.bincount(targets, self._whole.integer_values(binaries), len(self.form.owner))
        return totals[self.form.programme.integer].astype(float)

    def binaries(self, x: Floats) -> Binaries:
        """The members' binaries at a point of the merged form."""
        if isinstance(
            self._group, Storage
        ):  # Stores have no twins, and a narrowed form ignores some binaries.
            return self._group.directions(self.form, x)
        integer, (_, width) = self.form.programme.integer, self._group.shape
        binaries = np.zeros(self._group.shape, np.int8)
        if integer.any():
            counts = np.round(x[integer]).astype(np.int64).reshape(-1, width)
            for first, own in zip(self.form.owner[integer][::width], counts, strict=True):
                twins = np.flatnonzero(self._first == first)
                binaries[twins] = _shared_out(self._group, own, len(twins)) if len(twins) > 1 else own
        return binaries

    def overstated(self, x: Floats, prices: Floats, solver: Solver) -> Bools:
        """The members whose aggregate earns more at `x` than they can once its binaries are shared out.

        If there are none at the marginal prices of those binaries, the aggregation was exact at `x`.
        """
        apart = best_response(self._group, prices, solver, self.binaries(x)).profit(prices)
        together = self.form.schedules(x).profit(prices)
        excess = together - np.bincount(self._first, apart, len(apart))
        return (excess > 1e-9 * np.abs(together) + 1e-6)[self._first]


def twins_of(group: Participants) -> Ints:
    """A label for each member, which the caller may change. Members with one label are identical."""
    return group.twins.copy()


def _shared_out(group: Participants, counts: Ints, twins: int) -> Binaries:
    """Disaggregate `counts` into binaries for each of `twins` identical members.

    Of identical units, those that have been off longest start, and those that have been on longest stop.
    """
    if not isinstance(group, Units):
        return (np.arange(twins)[:, None] < counts).astype(np.int8)
    on, starts, stops = counts.reshape(3, -1)
    running = on[0] - starts[0] + stops[0]
    queue_on, queue_off = deque(range(running)), deque(range(running, twins))
    binaries = np.zeros((twins, 3, len(on)), np.int8)
    for t in range(len(on)):
        starting = [queue_off.popleft() for _ in range(starts[t])]
        stopping = [queue_on.popleft() for _ in range(stops[t])]
        queue_on += starting
        queue_off += stopping
        for which, members in enumerate((list(queue_on), starting, stopping)):
            binaries[members, which, t] = 1
    return binaries.reshape(twins, -1)


def _sums(targets: Ints, values: Floats) -> Floats:
    return np.bincount(targets, values).astype(float)
