"""A dispatch as the plain data that the pricing problems of `models/` take."""

from typing import TYPE_CHECKING

import numpy as np

from clearprice.engine.participants import Participants, Schedules
from clearprice.engine.participants.purchases import costed, revalued
from clearprice.engine.participants.shrinking import may_idle
from clearprice.engine.participants.units import Units

if TYPE_CHECKING:
    from clearprice.models.stand_ins import Dispatched


def in_plain_data(group: Participants, own: Schedules, alpha: float = 0) -> dict[str, "Dispatched"]:
    """What each member does, in the user's units. Buyers' values are divided by 1 + alpha."""
    from clearprice.models.linear import Schedule
    from clearprice.models.stand_ins import Dispatched

    goods, dispatch = group.goods, {}
    costs = costed(revalued(group, 1 / (1 + alpha), None), own).cost if alpha else own.cost
    # Only `aic` asks who may idle, and it does not ask that of units.
    idle = np.zeros(len(group), bool) if isinstance(group, Units) else may_idle(group)
    for place, name in enumerate(group.names):
        row = own.injection[[place]]
        amounts = row.data / goods.duration[row.indices] / goods.scale.power
        mw = dict(zip(row.indices, amounts.tolist(), strict=True))
        injection = {goods.label(good): mw[good] for good in mw if goods.is_energy[good]}
        reserve = {t: mw[good] for t, good in enumerate(goods.reserve, 1) if good in mw}
        schedule = Schedule(float(costs[place]) / goods.scale.money, injection, reserve)
        dispatch[name] = Dispatched(schedule, own.binaries[place].tolist(), bool(idle[place]))
    return dispatch
