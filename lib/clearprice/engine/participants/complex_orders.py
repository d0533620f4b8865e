"""Scalable complex orders: sets of steps that are active for the whole day or not at all.

Like that of blocks, their sparse form is written as arrays, and a test holds it to `models/orders.py`.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.form import SLACK, Binaries, Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.solver.draft import Draft
from clearprice.market import Market
from clearprice.market.plain import Formulation
from clearprice.market.plain_orders import complex_steps


class ComplexOrders(Participants):
    """An order's binary is `active`. The columns are those binaries, and then the MW of every step.

    An active order pays its `fixed_term`, and trades from `least` to `most` MW of each step, with
    `ramps` @ MW from `ramp_lower` to `ramp_upper`. One of a row's two limits may be infinite. An order whose
    limits contradict each other is never active, and is False in `can_be_active`. An order with no fixed term
    and no minimum is `always_active`, so that fixing its binary takes away no choice.
    """

    kind = "complex_order"

    def __init__(self, market: Market, goods: Goods) -> None:
        steps = complex_steps(market)
        owner, names = pd.factorize(steps["order"])
        first = steps.drop_duplicates("order")
        super().__init__(goods, names, first["side"], 1)
        self.buys: Bools = (first["side"] == "buy").to_numpy(bool)
        self.fixed_term: Floats = first["fixed_term"].to_numpy(float)
        self.owner: Ints = owner.astype(np.int64)
        self.least: Floats = steps["least"].to_numpy(float)
        self.most: Floats = steps["quantity"].to_numpy(float)
        self._good, each = goods.of_rows(steps), np.arange(len(steps))
        self._energy = np.where(self.buys[owner], -1.0, 1.0) * goods.duration[self._good]
        self.step_cost: Floats = self._energy * steps["price"].to_numpy(float)
        self.injection = sparse.csc_array((self._energy, (self._good, each)), (len(goods), len(steps)))

        # `traded` gives each order's MW in each period. A ramp joins each period to the one before.
        periods, slot = goods.periods, self.owner * goods.periods + self._good % goods.periods
        traded = sparse.csr_array((np.ones(len(steps)), (slot, each)), (len(self) * periods, len(steps)))
        up, down = (first[name].to_numpy(float) * market.period_hours for name in ("ramp_up", "ramp_down"))
        later = np.unique(np.append(slot, slot + 1))
        later = later[later % periods > 0]
        later = later[np.isfinite(np.minimum(up, down))[later // periods]]
        self.ramps = sparse.csr_array(traded[later] - traded[later - 1])
        self.ramp_owner: Ints = later // periods
        self.ramp_lower: Floats = -down[self.ramp_owner]
        self.ramp_upper: Floats = up[self.ramp_owner]

        least, most = (np.asarray(traded @ mw).reshape(len(self), periods) for mw in (self.least, self.most))
        self.can_be_active: Bools = _has_path(least, most, up, down)
        self.always_active: Bools = (self.fixed_term == 0) & ~least.any(axis=1)

    @property
    def convex(self) -> Bools:
        return self.always_active | ~self.can_be_active

    def at(self, step_mw: Floats, active: Bools) -> Schedules:
        """The schedules in which the steps trade `step_mw`, which must be 0 unless their order is active."""
        active, shape = active | self.always_active, (len(self), len(self.goods))
        injection = sparse.csr_array((self._energy * step_mw, (self.owner, self._good)), shape)
        cost = self.by_order(self.step_cost * step_mw) + self.fixed_term * active
        return Schedules(injection, cost, active[:, None].astype(np.int8), np.append(active, step_mw))

    def step_mw(self, schedules: Schedules) -> Floats:
        assert schedules.point is not None
        return schedules.point[len(self) :]

    def by_order(self, by_step: Floats | Bools) -> Floats:
        """The sum over each order's steps."""
        return np.bincount(self.owner, by_step, len(self)).astype(float)

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        draft = Draft()
        active = draft.columns(self.always_active, self.can_be_active, integer=True)
        mw, floors = draft.columns(np.zeros(len(self.most)), self.most), np.flatnonzero(self.least)
        draft.at_most(0, (mw, 1), (active[self.owner], -self.most))
        draft.at_least(0, (mw[floors], 1), (active[self.owner[floors]], -self.least[floors]))
        for add, limit in ((draft.at_least, self.ramp_lower), (draft.at_most, self.ramp_upper)):
            rows = np.flatnonzero(np.isfinite(limit))
            add(0, (mw, self.ramps[rows]), (active[self.ramp_owner[rows]], -limit[rows]))
        injection = sparse.hstack([sparse.csc_array((len(self.goods), len(self))), self.injection])
        programme = draft.programme(np.append(self.fixed_term, self.step_cost))
        form = Form(programme, sparse.csc_array(injection), np.append(active, self.owner), self.shape)
        return form if binaries is None else form.with_binaries(binaries)

    def footprint(self) -> tuple[Ints, Ints]:
        return np.divmod(np.unique(self.owner * len(self.goods) + self._good), len(self.goods))

    def details(self, schedules: Schedules) -> dict[str, Any]:
        return {"on": schedules.binaries[self.footprint()[0], 0] == 1}


def _has_path(least: Floats, most: Floats, up: Floats, down: Floats) -> Bools:
    """Whether each order can stay from `least` to `most`, which are by order and period, within its ramps."""
    low, high, possible = np.zeros(len(up)), np.full(len(up), np.inf), np.ones(len(up), bool)
    for floor, cap in zip(least.T, most.T, strict=True) if len(up) else ():
        low, high = np.maximum(low - down, floor), np.minimum(high + up, cap)
        possible &= low <= high + SLACK
    return possible
