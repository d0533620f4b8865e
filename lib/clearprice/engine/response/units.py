"""The units' best responses, flip losses, bounds and roundings, all from the dynamic programme."""

from bisect import bisect_left

import numpy as np
import pandas as pd

from clearprice.arrays import Bools, Floats
from clearprice.engine.participants import Binaries, Form, Schedules
from clearprice.engine.participants.units import Units
from clearprice.engine.response.generic import best_response, flip_losses, narrowed, rounded
from clearprice.engine.response.unit_programme import best_schedules, forced_losses, workspace
from clearprice.engine.solver import Solver
from clearprice.errors import InfeasibleError, itemise
from clearprice.market.fleet import Fleet
from clearprice.threads import in_threads, thread_count

# With fewer pairs of unit and period than this, starting a thread takes longer than it saves.
WORTH_A_THREAD = 5000
NO_RESERVE = np.zeros(0)


@best_response.register
def _(units: Units, prices: Floats, solver: Solver, binaries: Binaries | None = None) -> Schedules:
    """Of `binaries`, only the columns of `on` are needed, and they may be FREE."""
    fleet = units.fleet
    if binaries is not None:
        held = binaries[:, : units.goods.periods]
        fleet = fleet._replace(may_run=fleet.may_run & (held != 0), may_rest=fleet.may_rest & (held != 1))
    profit, on, output = fleet_response(fleet, prices[units.good], prices[units.goods.reserve])
    if np.isinf(profit).any():
        raise InfeasibleError(itemise(_why_infeasible(units, g) for g in np.flatnonzero(np.isinf(profit))))
    injection = units.injection(on, output, holding=prices[units.goods.reserve] >= 0)
    return Schedules(injection, injection @ prices - profit, units.binaries_of(on))


@flip_losses.register
def _(units: Units, prices: Floats) -> tuple[Floats, Floats]:
    work = workspace(units.fleet, units.goods.periods, prices[units.goods.reserve])
    off, on, start, stop = forced_losses(units.fleet, prices[units.good], work)
    return np.hstack([off, np.zeros_like(start), np.zeros_like(stop)]), np.hstack([on, start, stop])


@narrowed.register
def _(units: Units, binaries: Binaries, floor: Floats, cap: Floats) -> Form:
    """Bound each unit's output by two best responses, one at the lowest prices and one at the highest.

    Given its commitment, a unit's best output in every period rises with every energy price and every
    period's output limit. That is Topkis's theorem, which applies because ramp limits make a lattice. Output
    falls with its own period's reserve price and rises with the next one's, so reserve widens the range by
    `spread`.
    """
    on, start, stop = np.split(binaries, 3, axis=1)
    spread, goods, stops = np.zeros(len(floor)), units.goods, stop == 1
    if goods.has_reserve:
        floor = np.where(goods.is_energy, floor, np.maximum(floor, 0))
        spread = np.tile((cap - floor)[goods.reserve], goods.places) * goods.is_energy
        # Lowering the limit before a stop would also cut reserve, which the ramp down does not limit.
        stops &= (units.fleet.stop_cap == units.fleet.stop_room)[:, None]
    low = _output_within(units, floor - spread, on == 1, start != 0, stop != 0)
    high = _output_within(units, cap + spread, on != 0, start == 1, stops)
    # `_output_within` treats starts and stops as ordinary ramps. Units for which they are not get no bounds.
    unlike = units.fleet.jumps | units.fleet.has_floors
    low[unlike], high[unlike] = 0, np.inf

    # The continuous columns that inject energy are the steps, in order of unit, period and price.
    form = units.form(binaries)
    steps = np.flatnonzero((goods.is_energy @ abs(form.injection) > 0) & ~form.programme.integer)
    unit = form.owner[steps]
    period = form.injection.indices[form.injection.indptr[steps]] % goods.periods
    width = form.programme.upper[steps]
    bottom = pd.Series(width).groupby([unit, period]).cumsum().to_numpy() - width
    least, most = (np.clip(output[unit, period] - bottom, 0, width) for output in (low, high))
    return form.bounded(steps, np.minimum(least, most), most)


@rounded.register
def _(units: Units, shares: Floats, threshold: float, solver: Solver) -> Binaries:
    """Round by a best response in which a period on earns its share less the threshold, and nothing else."""
    fleet, pairs = units.fleet, units.good.size
    indifferent = fleet._replace(
        floor_cost=threshold - shares[:, : units.goods.periods].ravel(),
        hours=np.ones(units.goods.periods),
        stop_cost=0 * fleet.stop_cost,
        first_start_cost=0 * fleet.first_start_cost,
        least_start_cost=0 * fleet.least_start_cost,
        restart_cost=0 * fleet.restart_cost,
        curve=np.arange(pairs).reshape(units.good.shape),
        first_step=np.append(0, np.cumsum(fleet.room > 0)),
        step_top=fleet.room[fleet.room > 0],
        step_price=0 * fleet.room[fleet.room > 0],
    )
    return units.binaries_of(fleet_response(indifferent, np.zeros(units.good.shape))[1])


def _output_within(units: Units, prices: Floats, on: Bools, start: Bools, stop: Bools) -> Floats:
    """The best output above the minimum, in one long run with the limits of these ons, starts and stops."""
    fleet = units.fleet
    room = np.where(start, np.minimum(fleet.room, fleet.start_room[:, None]), fleet.room) * on
    room[:, :-1] = np.where(stop[:, 1:], np.minimum(room[:, :-1], fleet.stop_room[:, None]), room[:, :-1])
    one_run = fleet._replace(
        room=room,
        may_run=np.ones_like(on),
        may_rest=np.zeros_like(on),
        min_output=np.zeros(len(units)),
        first_low=np.minimum(fleet.first_low, room[:, 0]),
    )
    return fleet_response(one_run, prices[units.good], prices[units.goods.reserve])[2]


def fleet_response(
    fleet: Fleet, prices: Floats, reserve_prices: Floats = NO_RESERVE
) -> tuple[Floats, Bools, Floats]:
    """`best_schedules` of the whole fleet. Units are dealt out in turn, since neighbours are often alike."""
    units, periods = prices.shape
    hands = max(min(thread_count(), prices.size // WORTH_A_THREAD), 1)

    def respond(first: int) -> tuple[Floats, Bools, Floats]:
        own = np.arange(first, units, hands, dtype=np.int64)
        return best_schedules(fleet, prices, own, workspace(fleet, periods, reserve_prices))

    profit, on, output = np.empty(units), np.empty(prices.shape, bool), np.empty(prices.shape)
    for first, found in enumerate(in_threads(respond, range(hands))):
        profit[first::hands], on[first::hands], output[first::hands] = found
    return profit, on, output


def _why_infeasible(units: Units, g: np.intp) -> str:
    """Name the first period that no schedule of the unit gets through."""

    def is_stuck_by(period: int) -> bool:
        prices = np.zeros((len(units), period))
        return bool(np.isinf(fleet_response(units.fleet, prices)[0][g]))

    period = bisect_left(range(1, units.goods.periods), True, key=is_stuck_by) + 1
    return (
        f"unit {units.names[g]!r} can be neither on nor off in period {period}: "
        "check its must_run, initial_status, initial_output, ramps, offers, maximums and availability"
    )
