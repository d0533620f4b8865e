"""Units: generators that are committed on or off, as in pglib-uc."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.market import Market
from clearprice.model.by_period import UnitsByPeriod
from clearprice.model.fleet import OFF, ON, Fleet, fleet_of
from clearprice.model.form import FREE, Binaries, Form, Schedules
from clearprice.model.goods import Goods
from clearprice.model.participants import Formulation, PyomoParticipants


class Units(PyomoParticipants):
    """A unit's binaries are `on`, then `start`, then `stop`, each for every period."""

    kind = "unit"
    idle_when_off = True

    def __init__(self, market: Market, goods: Goods) -> None:
        units = market.units
        super().__init__(goods, units["unit"], ["sell"] * len(units), 3 * goods.periods)
        self.fleet = fleet_of(market)
        self.good = goods.at_nodes(units["node"])  # [unit, period]

    @property
    def convex(self) -> Bools:
        return np.asarray(~(self.fleet.may_run & self.fleet.may_rest).any(axis=1))

    @property
    def holds_reserve(self) -> bool:
        return self.goods.has_reserve

    @property
    def may_idle(self) -> Bools:
        fleet = self.fleet
        return np.asarray(fleet.may_rest.all(axis=1) & ((fleet.initial != ON) | (fleet.stop_cost == 0)))

    def injection(self, on: Bools, output: Floats, holding: Bools) -> sparse.csr_array:
        """Of the units at these MW, each with all the reserve that it can hold in the periods `holding`."""
        goods, amounts = self.good, output
        if self.goods.has_reserve:
            goods = np.hstack([goods, np.broadcast_to(self.goods.reserve, goods.shape)])
            amounts = np.hstack([output, self._headroom(on, output) * holding])
        some = amounts != 0
        energy = (amounts * self.goods.duration[goods])[some]
        first = np.append(0, some.sum(axis=1).cumsum())
        return sparse.csr_array((energy, goods[some], first), shape=(len(self), len(self.goods)))

    def with_all_reserve(self, schedules: Schedules) -> Schedules:
        output = schedules.injection[self.footprint()].reshape(self.good.shape) / self.goods.hours
        always = np.ones(self.goods.periods, bool)
        injection = self.injection(self.committed(schedules.binaries), output, always)
        return replace(schedules, injection=injection)

    def _headroom(self, on: Bools, output: Floats) -> Floats:
        fleet = self.fleet
        above = (output - fleet.min_output[:, None]) * on
        first = np.where(fleet.initial == OFF, fleet.start_room, fleet.first_high)
        later = np.where(on[:, :-1], above[:, :-1] + fleet.ramp_up[:, None], fleet.start_room[:, None])
        reach = np.minimum(np.column_stack([first, later]), fleet.room)
        reach[:, :-1] = np.where(on[:, 1:], reach[:, :-1], np.minimum(reach[:, :-1], fleet.stop_cap[:, None]))
        return np.asarray(np.maximum(reach - above, 0) * on)

    @cached_property
    def by_period(self) -> UnitsByPeriod | None:
        fleet = self.fleet
        limits = np.min([fleet.ramp_up, fleet.ramp_down, fleet.start_room, fleet.stop_room], axis=0)
        unhindered = (limits >= fleet.room.max(axis=1)) & (fleet.first_low == 0)
        unhindered &= (fleet.first_high >= fleet.room[:, 0]) & ~fleet.has_floors & (fleet.stop_cost == 0)
        start_cost = fleet.first_start_cost[:, :1]
        too_soon = np.arange(self.goods.periods) < fleet.min_down[:, None]
        same_restart_cost = (fleet.restart_cost == start_cost) | too_soon
        one_start_cost = (fleet.first_start_cost == start_cost) & same_restart_cost
        if self.goods.has_reserve or not (unhindered.all() and one_start_cost.all()):
            return None
        return UnitsByPeriod(fleet, self.good, len(self.goods))

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        if binaries is None or self.by_period is None:
            return super().form(binaries, formulation)
        # Once its commitment is fixed, a unit without ramps is only step curves, which need no building.
        undecided = np.asarray((binaries == FREE).any(axis=1))
        if not undecided.any():
            return self.by_period.committed(binaries)
        undecided = np.isin(self.twins(), self.twins()[undecided])[:, None]  # twins need the same form
        whole = super().form(binaries * undecided, formulation)
        return whole.beside(self.by_period.committed(binaries * ~undecided))

    def count_commitments(self, binaries: Bools) -> int:
        return int(binaries[:, : self.goods.periods].sum())

    def identity(self, member: int) -> Hashable:
        return self._unit(member)

    def share_out(self, counts: Ints, twins: int) -> Binaries:
        """Those that have been off longest start, and those that have been on longest stop."""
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

    def build(self, block: Any, member: int, formulation: Formulation) -> None:
        from clearprice.model.unit_builder import build_unit

        build_unit(block, self._unit(member), formulation, self.holds_reserve)

    def footprint(self) -> tuple[Ints, Ints]:
        return np.repeat(np.arange(len(self)), self.goods.periods), self.good.ravel()

    def committed(self, binaries: Binaries) -> Bools:
        return np.asarray(binaries[:, : self.goods.periods] == 1)

    def _unit(self, member: int) -> "Unit":
        return _one_of(self.fleet, member, self.goods.label(self.good[member, 0])[0])


@dataclass(frozen=True)
class Step:
    """A stretch of output above the minimum, at one price."""

    bottom: float
    top: float
    price: float


@dataclass(frozen=True)
class Unit:
    """One unit of a Fleet, whose fields these are, in plain Python. Tuples go by period, from 0."""

    node: str
    hours: tuple[float, ...]
    min_output: float
    min_up: int
    min_down: int
    ramp_up: float
    ramp_down: float
    start_room: float
    stop_room: float
    start_floor: float
    stop_floor: float
    stop_cap: float
    stop_cost: float
    initial: int
    first_low: float
    first_high: float
    floor: tuple[float, ...]
    room: tuple[float, ...]
    may_run: tuple[bool, ...]
    may_rest: tuple[bool, ...]
    first_start_cost: tuple[float, ...]
    restart_cost: tuple[float, ...]
    floor_cost: tuple[float, ...]
    steps: tuple[tuple[Step, ...], ...]


def _one_of(fleet: Fleet, g: int, node: str) -> Unit:
    def steps_of(curve: int) -> tuple[Step, ...]:
        rows = slice(*fleet.first_step[curve : curve + 2])
        tops = fleet.step_top[rows].tolist()
        return tuple(map(Step, [0.0, *tops], tops, fleet.step_price[rows].tolist()))

    curves = fleet.curve[g].tolist()
    steps = {curve: steps_of(curve) for curve in set(curves)}
    shared = Unit.__dataclass_fields__.keys() - {"node", "hours", "floor_cost", "steps"}
    values = {name: getattr(fleet, name)[g].tolist() for name in shared}
    return Unit(
        node=node,
        hours=tuple(fleet.hours.tolist()),
        floor_cost=tuple(fleet.floor_cost[curves].tolist()),
        steps=tuple(steps[curve] for curve in curves),
        **{name: tuple(value) if isinstance(value, list) else value for name, value in values.items()},  # type: ignore[arg-type]
    )
