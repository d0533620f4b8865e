"""Iterative rounding on a heavily congested grid: a dive of one unit at a time, and then a local search.

A unit's share there says little about whether it should run, so each unit is tried both on and off (strong
branching). That takes hundreds of LPs a period, which is affordable only if the periods can be solved apart.
So this method is for units without ramps or start-up costs, among bids that are simple steps.

The periods first ignore the units' minimum times, and a dynamic programme then restores them. Each stage
tries a unit a bounded number of times, so the method is polynomial. An ordinary LP gives the dispatch.
"""

import logging
from functools import partial

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.clearing.solution import Solution, dispatched
from clearprice.engine.grid import Guess, LineLimits
from clearprice.engine.grid.steps import are_steps
from clearprice.engine.markup.period import OFF, ON, SHARED, Day, PeriodLp
from clearprice.engine.participants import Auction, Binaries
from clearprice.engine.participants.by_period import Staircases
from clearprice.engine.participants.units import Units
from clearprice.engine.response import rounded
from clearprice.engine.solver import Solver
from clearprice.errors import SolverError
from clearprice.threads import in_threads

log = logging.getLogger("clearprice")

# The most passes over the units in a local search.
PASSES = 2
# The periods' dense tableaus are all kept, so together they may start with no more entries than this.
MOST_ENTRIES = 150_000_000
# Fewer MWh than this, and a smaller gain than this share of a period's cost, are rounding errors.
IDLE, GAIN = 1e-5, 1e-10


class FineRounding:
    """The roundings of one market at several markups. Only the first dives, and the others start from it."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._first: Ints | None = None

    def dispatch(self, auction: Auction, relaxed: Guess) -> Solution | None:
        """The dispatch, or None if the method does not apply or ends in no feasible one."""
        deciding = [group for group in auction.groups if np.prod(group.shape)]
        if not relaxed.corners or len(deciding) != 1 or not isinstance(units := deciding[0], Units):
            return None
        entries = sum(len(corner.near) * len(corner.prices) for corner in relaxed.corners)
        if entries > MOST_ENTRIES or (day := _day(auction, units)) is None:
            return None
        try:
            modes = self._modes(day, units, relaxed)
        except SolverError as error:
            log.debug("Rounding in batches instead: %s", error)
            return None
        binaries = self._feasible(units, np.where(modes == ON, 1.0, -1.0))
        commitment = [binaries if g is units else np.zeros(g.shape, np.int8) for g in auction.groups]
        solution = dispatched(auction, commitment, self._solver, relaxed)
        if solution is not None and self._first is None:
            self._first = units.committed(binaries).astype(np.int64)
        return solution

    def _modes(self, day: Day, units: Units, relaxed: Guess) -> Ints:
        """Whether each unit is on in each period."""
        fleet, periods = units.fleet, range(units.goods.periods)
        is_open, is_linked = fleet.may_run & fleet.may_rest, np.maximum(fleet.min_up, fleet.min_down) > 1
        start = np.where(is_open, SHARED, fleet.may_run) if self._first is None else self._first

        def begun(t: int) -> PeriodLp:
            lp = PeriodLp(day, t, relaxed.corners[t], start[:, t])
            if self._first is None:
                _dive(lp)
                _flip(lp, is_open[:, t])
            return lp

        lps = in_threads(begun, periods)
        self._reschedule(lps, units, np.flatnonzero(is_linked))
        in_threads(lambda t: _flip(lps[t], is_open[:, t] & ~is_linked), periods)
        return np.column_stack([lp.modes for lp in lps])

    def _reschedule(self, lps: list[PeriodLp], units: Units, linked: Ints) -> None:
        """Give each linked unit in turn the feasible schedule that costs the market least.

        A switch gains the market no more than it gains the unit at the present prices. So the unit's profits
        stand in for the worth of being on, until a schedule would switch it in that period.
        """
        modes, worth = np.column_stack([lp.modes for lp in lps]), np.column_stack([lp.profits for lp in lps])
        for unit in linked.tolist():
            own, is_tried = modes[unit], np.zeros(len(lps), bool)
            while True:
                switches = units.committed(self._feasible(units, worth))[unit] != own
                if not (untried := switches & ~is_tried).any():
                    break
                some = [lps[t] for t in np.flatnonzero(untried)]
                worth[unit, untried] = in_threads(partial(PeriodLp.worth, unit=unit), some)
                is_tried |= untried
            for t in np.flatnonzero(switches).tolist():
                lps[t].switch(unit, 1 - own[t])
                worth[:, t] = lps[t].profits

    def _feasible(self, units: Units, worth: Floats) -> Binaries:
        """Each unit's feasible schedule with the greatest sum of `worth` over the periods that it is on."""
        return rounded(units, np.hstack([worth, 0 * worth, 0 * worth]), 0, self._solver)


def _dive(lp: PeriodLp) -> None:
    """Settle the unit that is most MWh from a whole commitment in the cheaper way, until none is left."""
    while True:
        outputs, is_shared = lp.outputs, lp.modes == SHARED
        stake = np.minimum(outputs, lp.whole - outputs) * is_shared
        if stake[unit := int(stake.argmax())] <= IDLE:
            break
        if not lp.switch(unit, OFF, below=lp.cost_if(unit, ON)):
            lp.switch(unit, ON)
    lp.switch(np.flatnonzero(is_shared), np.where(outputs[is_shared] > IDLE, ON, OFF))


def _flip(lp: PeriodLp, may_flip: Bools) -> None:
    """Switch single units on or off where that pays. It can pay only if the unit itself would gain by it."""
    for _ in range(PASSES):
        cost, modes = lp.cost, lp.modes
        regret = np.where(modes == ON, -lp.profits, lp.profits) * may_flip
        for unit in np.argsort(-regret, kind="stable")[: np.count_nonzero(regret > 0)].tolist():
            lp.switch(unit, 1 - int(modes[unit]), below=lp.cost - GAIN * abs(cost))
        if lp.cost == cost:
            return


def _day(auction: Auction, units: Units) -> Day | None:
    """The market as staircases, or None if more than minimum times joins its periods or its nodes."""
    if units.by_period is None or units.fleet.first_start_cost.any():
        return None
    problem = auction.assemble([group.form() for group in auction.groups if group is not units])
    apart, steps = problem.apart, are_steps(problem) & np.isfinite(problem.apart.upper)
    if len(apart.row_lower) or (apart.lower < apart.upper)[~steps].any():
        return None
    assert problem.network is not None
    first = problem.injection.indptr[:-1][steps]
    good, energy = problem.injection.indices[first].astype(np.int64), problem.injection.data[first]
    least = apart.lower.copy()
    least[steps] = np.where(energy > 0, apart.lower[steps], apart.upper[steps])
    others = Staircases(
        problem.injection @ least - problem.demand,
        np.bincount(good, (apart.cost * least)[steps], len(problem.demand)).astype(float),
        good,
        np.abs(energy) * (apart.upper - apart.lower)[steps],
        apart.cost[steps] / energy,
    )
    limits, goods = LineLimits(problem.network), auction.goods
    room = -limits.excess(0 * problem.demand, 1).reshape(-1, goods.periods)
    running, relaxed = units.by_period.running(), units.by_period.relaxed()
    return Day(running, relaxed, units.good[:, 0] // goods.periods, others, limits, room, goods.hours)
