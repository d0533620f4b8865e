"""An allocation as the plain data that the pricing problems of `models/` take."""

from typing import TYPE_CHECKING

import numpy as np

from clearprice.allocation import Allocation
from clearprice.engine.participants.purchases import costed, revalued
from clearprice.engine.participants.shrinking import may_idle
from clearprice.engine.participants.units import Units
from clearprice.market import spelled_out
from clearprice.market.plain import Formulation

if TYPE_CHECKING:
    from clearprice.models.stand_ins import Dispatched
    from clearprice.models.welfare import Member


def in_plain_data(
    allocation: Allocation, formulation: Formulation, alpha: float = 0
) -> tuple[list["Member"], dict[str, "Dispatched"]]:
    """The participants, and what each does, in the user's units. Buyers' values are divided by 1 + alpha."""
    from clearprice.models.linear import Schedule
    from clearprice.models.stand_ins import Dispatched
    from clearprice.models.welfare import members

    goods, dispatch = allocation._workings.auction.goods, {}
    for group, own in allocation._workings.by_group:
        costs = costed(revalued(group, 1 / (1 + alpha), None), own).cost if alpha else own.cost
        # Only `aic` asks who may idle, and it does not ask that of units.
        idle = np.zeros(len(group), bool) if isinstance(group, Units) else may_idle(group)
        for place, name in enumerate(group.names):
            row = own.injection[[place]]
            mw = dict(
                zip(
                    row.indices,
                    (row.data / goods.duration[row.indices] / goods.scale.power).tolist(),
                    strict=True,
                )
            )
            injection = {goods.label(good): mw[good] for good in mw if goods.is_energy[good]}
            reserve = {t: mw[good] for t, good in enumerate(goods.reserve, 1) if good in mw}
            schedule = Schedule(float(costs[place]) / goods.scale.money, injection, reserve)
            dispatch[name] = Dispatched(schedule, own.binaries[place].tolist(), bool(idle[place]))
    return list(members(spelled_out(allocation.market), formulation)), dispatch
