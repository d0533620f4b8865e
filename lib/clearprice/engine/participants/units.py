"""Units: generators that are committed on or off, as in pglib-uc."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.by_period import UnitsByPeriod
from clearprice.engine.participants.form import FREE, Binaries, Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.participants.unit_form import unit_form
from clearprice.market import Market
from clearprice.market.fleet import OFF, UNKNOWN, fleet_of
from clearprice.market.plain import Formulation, Unit, unit_of


class Units(Participants):
    """A unit's binaries are `on`, then `start`, then `stop`, each for every period."""

    kind = "unit"

    def __init__(self, market: Market, goods: Goods) -> None:
        units = market.units
        super().__init__(goods, units["unit"], ["sell"] * len(units), 3 * goods.periods)
        self.fleet = fleet_of(market)
        self.good = goods.at_nodes(units["node"])  # [unit, period]
        self.holds_reserve = goods.has_reserve

    @property
    def convex(self) -> Bools:
        return np.asarray(~(self.fleet.may_run & self.fleet.may_rest).any(axis=1))

    @cached_property
    def size(self) -> Floats:
        """The most MW that each unit can produce in any period."""
        return np.asarray(self.fleet.min_output + self.fleet.room.max(axis=1))

    def injection(self, on: Bools, output: Floats, holding: Bools) -> sparse.csr_array:
        """The units' MWh by good at `output` MW, with all the reserve that fits in the periods `holding`."""
        goods, amounts = self.good, output
        if self.goods.has_reserve:
            goods = np.hstack([goods, np.broadcast_to(self.goods.reserve, goods.shape)])
            amounts = np.hstack([output, self._headroom(on, output) * holding])
        some = amounts != 0
        energy = (amounts * self.goods.duration[goods])[some]
        first = np.append(0, some.sum(axis=1).cumsum())
        return sparse.csr_array((energy, goods[some], first), shape=(len(self), len(self.goods)))

    def with_all_reserve(self, schedules: Schedules) -> Schedules:
        """The schedules with all the reserve that their outputs leave room for."""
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
        return np.asarray(np.maximum(reach - above, 0) * on * fleet.may_hold_reserve[:, None])

    @cached_property
    def by_period(self) -> UnitsByPeriod | None:
        """The small relaxation of `by_period.py`, or None if ramps, reserve or start-up costs rule it out."""
        fleet = self.fleet
        limits = np.min([fleet.ramp_up, fleet.ramp_down, fleet.start_room, fleet.stop_room], axis=0)
        unhindered = (limits >= fleet.room.max(axis=1)) & (fleet.first_low == 0)
        unhindered &= (
            (fleet.first_high >= fleet.room[:, 0]) & ~fleet.has_floors & ~fleet.stop_cost.any(axis=1)
        )
        start_cost = fleet.first_start_cost[:, :1]
        too_soon = np.arange(self.goods.periods) < fleet.min_down[:, None]
        same_restart_cost = (fleet.restart_cost == start_cost) | too_soon
        # A start may cost more in one period than in another, but not more after a longer rest.
        one_start_cost = ((fleet.first_start_cost == start_cost) & same_restart_cost).all(axis=1)
        one_start_cost |= (fleet.first_start_cost == fleet.least_start_cost).all(axis=1)
        if self.goods.has_reserve or not (unhindered.all() and one_start_cost.all()):
            return None
        return UnitsByPeriod(fleet, self.good, len(self.goods))

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        if binaries is None or self.by_period is None:
            return self._full_form(binaries, formulation)
        # With its commitment fixed, a unit without ramps is only offer steps.
        undecided = np.asarray((binaries == FREE).any(axis=1))
        if not undecided.any():
            return self.by_period.committed(binaries)
        undecided = np.isin(self.twins, self.twins[undecided])[:, None]  # twins need the same form
        whole = self._full_form(binaries * undecided, formulation)
        return whole.beside(self.by_period.committed(binaries * ~undecided))

    def _full_form(self, binaries: Binaries | None, formulation: Formulation) -> Form:
        """A unit whose binaries are all zero is idle at no cost, and so gets no columns."""
        members = np.arange(len(self)) if binaries is None else np.flatnonzero(binaries.any(axis=1))
        form = unit_form(self.fleet, members, self.good, self.goods, formulation)
        return form if binaries is None else form.with_binaries(binaries)

    @cached_property
    def twins(self) -> Ints:
        labels: dict[Unit, int] = {}
        return np.array([labels.setdefault(self.in_plain_data(unit), unit) for unit in range(len(self))])

    def footprint(self) -> tuple[Ints, Ints]:
        return np.repeat(np.arange(len(self)), self.goods.periods), self.good.ravel()

    def details(self, schedules: Schedules) -> dict[str, Any]:
        return {"on": self.committed(schedules.binaries).ravel()}

    def committed(self, binaries: Binaries) -> Bools:
        """Whether each unit is on in each period."""
        return np.asarray(binaries[:, : self.goods.periods] == 1)

    def binaries_of(self, on: Bools) -> Binaries:
        """A commitment with its starts and stops."""
        initial = self.fleet.initial
        before = np.column_stack([np.where(initial == UNKNOWN, on[:, 0], initial == 1), on[:, :-1]])
        return np.hstack([on, on & ~before, before & ~on]).astype(np.int8)

    def in_plain_data(self, member: int) -> Unit:
        return unit_of(self.fleet, member, self.goods.label(self.good[member, 0])[0])
