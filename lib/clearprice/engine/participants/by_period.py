"""A small relaxation of units whose ramps never bind, in which each period stands alone.

Only minimum times and start-up costs link such a unit's periods. Without them, its convex hull in a period is
the convex envelope of its cost curve, which is a staircase of offer steps. `in_hull` tests whether a relaxed
schedule is also in the true convex hull at the same cost. If every one is, the relaxed optimum is exact.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints, places_in_runs
from clearprice.engine.participants.form import Binaries, Form
from clearprice.engine.solver import Programme
from clearprice.market.fleet import UNKNOWN, Fleet

# A relaxed binary may be wrong by ROUNDING, and is moved by NUDGE to test for the edge of the hull.
ROUNDING, NUDGE = 1e-9, 1e-5
# Costs that differ by less than this share are equal.
TIE = 1e-11


class Staircases(NamedTuple):
    """Supply curves. Each starts with the `least` MWh at some `cost`. A step adds `width` MWh at `price`."""

    least: Floats
    cost: Floats
    owner: Ints  # the curve of each step
    width: Floats
    price: Floats

    def in_period(self, t: int, periods: int) -> "Staircases":
        """The curves of one period, if curves are numbered by owner and then by period."""
        own = self.owner % periods == t
        least, cost = self.least[t::periods], self.cost[t::periods]
        return Staircases(least, cost, self.owner[own] // periods, self.width[own], self.price[own])


class UnitsByPeriod:
    """In each period, a unit's first step mixes being off with running at its output of least average cost.

    The form has a column for each unit and period, which is that share of being on, and then the later steps.
    """

    def __init__(self, fleet: Fleet, good: Ints, goods: int) -> None:
        self._fleet, curve = fleet, fleet.curve.ravel()
        counts = np.diff(fleet.first_step)[curve]
        # These arrays have an item for each offer step of each pair of unit and period.
        pair = np.repeat(np.arange(len(curve)), counts)
        nth = places_in_runs(counts)
        step = fleet.first_step[curve][pair] + nth
        hours = np.tile(fleet.hours, len(good))
        top, price = fleet.step_top[step] * hours[pair], fleet.step_price[step]
        width = top - np.where(nth > 0, np.roll(top, 1), 0)
        least = np.repeat(fleet.min_output, good.shape[1]) * hours
        floor_cost = fleet.floor_cost[curve] * hours
        cost_at_top = floor_cost[pair] + pd.Series(width * price).groupby(pair).cumsum().to_numpy()
        may_run, may_rest = fleet.may_run.ravel(), fleet.may_rest.ravel()
        # A step priced at the average cost joins the first step, or an LP could take it with the unit off.
        cheap = price * (least[pair] + top) <= cost_at_top + TIE * np.abs(cost_at_top)
        lowers_average = may_rest[pair] & cheap

        self._good, self._goods, self._least, self._floor_cost = good.ravel(), goods, least, floor_cost
        self._pair, self._width, self._price, self._hours = pair, width, price, hours[pair]
        self._first_energy = least + np.bincount(pair, width * lowers_average, len(curve))
        self._first_cost = self._floor_cost + np.bincount(pair, width * price * lowers_average, len(curve))
        self._later = np.flatnonzero(~lowers_average & may_run[pair])

    def form(self, members: Bools) -> Form:
        """The relaxation of the units marked in `members`. The other units stay idle."""
        fleet, later = self._fleet, self._later
        pairs = np.concatenate([np.arange(len(self._good)), self._pair[later]])
        owner = pairs // fleet.room.shape[1]
        programme = Programme.box(
            np.concatenate([self._first_cost, self._price[later]]),
            np.concatenate([~fleet.may_rest.ravel(), np.zeros(len(later))]) * members[owner],
            np.concatenate([fleet.may_run.ravel(), self._width[later]]) * members[owner],
        )
        energy = np.concatenate([self._first_energy, np.ones(len(later))])
        return Form(programme, self._injecting(energy, pairs), owner, (len(members), 0))

    def committed(self, binaries: Binaries) -> Form:
        """The exact form with `binaries` fixed. A unit's columns are its binaries, then its steps in MW."""
        (units, periods), hours = self._fleet.room.shape, self._hours
        none, pair = np.zeros((units, periods)), self._pair
        cost = np.hstack([self._floor_cost.reshape(none.shape), self._fleet.first_start_cost, none])
        energy = np.hstack([self._least.reshape(none.shape), none, none])
        pairs = np.append(np.tile(np.arange(none.size).reshape(none.shape), 3), pair)
        present = np.flatnonzero(np.asarray(binaries.any(axis=1))[pairs // periods])
        order = present[np.argsort(pairs[present] // periods, kind="stable")]
        programme = Programme.box(
            np.append(cost, self._price * hours)[order],
            np.append(binaries, np.zeros(len(pair))).astype(float)[order],
            np.append(binaries, self._width / hours * binaries[:, :periods].ravel()[pair])[order],
        )
        injection = self._injecting(np.append(energy, hours)[order], pairs[order])
        return Form(
            replace(programme, integer=order < binaries.size),
            injection,
            pairs[order] // periods,
            binaries.shape,
        )

    def running(self) -> Staircases:
        """What each pair of unit and period supplies if the unit is on."""
        return Staircases(self._least, self._floor_cost, self._pair, self._width, self._price)

    def relaxed(self) -> Staircases:
        """The same if the unit may be on by any share. Its first step, if it may run, is that share."""
        later, none = self._later, np.zeros(len(self._least))
        some = np.flatnonzero(self._first_energy > 0)
        return Staircases(
            none,
            none,
            np.append(some, self._pair[later]),
            np.append(self._first_energy[some], self._width[later]),
            np.append(self._first_cost[some] / self._first_energy[some], self._price[later]),
        )

    def _injecting(self, energy: Floats, pairs: Ints) -> sparse.csc_array:
        shape = self._goods, len(pairs)
        injection = sparse.csc_array((energy, self._good[pairs], np.arange(len(pairs) + 1)), shape=shape)
        injection.eliminate_zeros()
        return injection

    def binaries(self, x: Floats) -> Floats:
        """The shares of being on at a point of the form, then the fewest starts and stops that they need."""
        initial, shape = self._fleet.initial, self._fleet.room.shape
        on = x[: shape[0] * shape[1]].reshape(shape)
        change = np.diff(on, prepend=np.where(initial == UNKNOWN, on[:, 0], initial)[:, None])
        return np.hstack([on, np.maximum(change, 0), np.maximum(-change, 0)])

    def in_hull(self, binaries: Floats) -> Bools:
        """Whether each schedule is a mixture of feasible ones at that cost (Rajan and Takriti 2005)."""
        fleet = self._fleet
        on, start, stop = np.split(binaries, 3, axis=1)
        breaches = (
            _recent(start, fleet.min_up) - on,
            _recent(stop, fleet.min_down) + on - 1,
            start * (fleet.first_start_cost > 0),
        )
        return np.asarray(np.max(breaches, axis=(0, 2)) <= ROUNDING)

    def may_leave_hull(self, x: Floats) -> Bools:
        """The columns in which a small move from `x`, a point of the form, might lead out of the hull."""
        on = x[: len(self._good)].reshape(self._fleet.room.shape)
        free = np.minimum(on, 1 - on) > NUDGE
        for t in np.flatnonzero(free.any(axis=0)):
            for nudge in (NUDGE, -NUDGE):
                nudged = on.copy()
                nudged[:, t] += nudge
                free[:, t] &= self.in_hull(self.binaries(nudged.ravel()))
        return np.append(~free, on.ravel()[self._pair[self._later]] < 1 - ROUNDING)


def _recent(events: Floats, window: Ints) -> Floats:
    """For each unit and period, the sum of `events` over the `window` periods that end with that one."""
    total = np.cumsum(np.pad(events, ((0, 0), (1, 0))), axis=1)
    before = np.maximum(np.arange(1, total.shape[1]) - window[:, None], 0)
    return total[:, 1:] - np.take_along_axis(total, before, axis=1)
