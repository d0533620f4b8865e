"""Rows that say that the units which are on in a period have the capacity for its demand and reserve.

Each is a sum of the MILP's other rows, so it cuts off no dispatch. But it is a knapsack in the binaries
alone, from which a solver derives cover cuts that it does not otherwise find. Where capacity is short, they
close a good part of the duality gap.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats, Ints, places_in_runs
from clearprice.engine.participants import Auction, Form, Problem
from clearprice.engine.participants.units import Units


class CapacityRows:
    """A row for each period in which the relaxed `shares` of the binaries leave less than a unit to spare."""

    def __init__(self, auction: Auction, shares: Sequence[Floats]) -> None:
        self._place, goods = None, auction.goods
        in_mw = sparse.csr_array(
            (1 / goods.duration, (np.arange(len(goods)) % goods.periods, np.arange(len(goods))))
        )
        self._needed: Floats = np.asarray(in_mw @ auction.demand)
        for place, group in enumerate(auction.groups):
            if isinstance(group, Units):
                self._place, self._capacity = place, _capacity(group)
                largest = group.size.max()
            elif group.trades:
                form = group.form()
                mw = sparse.coo_array(in_mw @ form.injection)
                mw.eliminate_zeros()
                most = np.where(mw.data > 0, form.programme.upper[mw.col], form.programme.lower[mw.col])
                self._needed = self._needed - np.bincount(mw.row, mw.data * most, goods.periods)
        if self._place is not None:
            spare = self._capacity @ shares[self._place].ravel() - self._needed
            tight = np.flatnonzero((self._needed > 0) & (spare < largest))
            self._capacity, self._needed = self._capacity[tight], self._needed[tight]

    def added_to(self, problem: Problem, forms: Sequence[Form]) -> Problem:
        """`problem` was assembled from `forms`, which begin with one for each group."""
        if self._place is None or not len(self._needed):
            return problem
        form, first = forms[self._place], sum(len(other.owner) for other in forms[: self._place])
        columns, width = np.flatnonzero(form.programme.integer), form.shape[1]
        binary = form.owner[columns] * width + np.arange(len(columns)) % width
        entries = sparse.coo_array(self._capacity[:, binary])
        shape = len(self._needed), len(problem.apart.cost)
        rows = sparse.csc_array((entries.data, (entries.row, first + columns[entries.col])), shape=shape)
        least = self._needed - 1e-9 * np.abs(self._needed)
        return replace(
            problem, apart=problem.apart.with_rows(rows, least, np.full(len(least), np.inf), last=True)
        )


def _capacity(units: Units) -> sparse.csr_array:
    """The most MW of output and reserve by period, as a matrix over the units' binaries.

    A unit has less soon after a start and just before a stop. Within its minimum up time it has only one of
    those, so what they take off adds up.
    """
    fleet, periods = units.fleet, units.goods.periods
    unit, period = np.divmod(np.arange(units.good.size), periods)
    room, on = fleet.room.ravel(), 3 * periods * unit + period
    lengths = np.minimum(np.maximum(fleet.min_up[unit] - 1, 1), period + 1)
    pair, since = np.repeat(np.arange(len(unit)), lengths), places_in_runs(lengths)
    after_start = room[pair] - fleet.start_room[unit[pair]] - since * fleet.ramp_up[unit[pair]]
    stops = (fleet.min_up[unit] > 1) & (period < periods - 1)
    terms: list[tuple[Floats, Ints, Ints]] = [
        (fleet.min_output[unit] + room, period, on),
        (-np.maximum(after_start, 0), period[pair], on[pair] + periods - since),
        (-np.maximum(room - fleet.stop_cap[unit], 0)[stops], period[stops], on[stops] + 2 * periods + 1),
    ]
    mw, row, column = map(np.concatenate, zip(*terms, strict=True))
    some = mw != 0
    return sparse.csr_array((mw[some], (row[some], column[some])), shape=(periods, 3 * len(unit)))
