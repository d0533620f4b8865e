"""Average incremental cost pricing lets each seller do less than in the dispatch, but no more.

To keep a seller that was free to stay off, the prices must cover the average cost of each of its runs
(Stevens, O'Neill and Papavasiliou 2025, Definition 3 with Option A*).
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from clearprice.allocation import Allocation
from clearprice.arrays import Ints
from clearprice.engine.hull import StandIn
from clearprice.engine.participants import FREE, Form, Participants, Schedules
from clearprice.engine.participants.shrinking import may_idle, scalable_to_zero
from clearprice.engine.participants.units import Units
from clearprice.market.plain import Formulation
from clearprice.rules.base import InPyomo
from clearprice.rules.stand_in_rule import StandInRule

# The MW by which a seller may pass its dispatch. It is on right-hand sides alone, so every small enough value
# gives the same prices.
EPSILON = 1e-4


class Aic(StandInRule):
    name, title, minimises = "aic", "average incremental cost prices", "the MWP of sellers"
    full_name = "Average incremental cost pricing"
    in_words = (
        "The price is high enough to cover the average cost, start-up included, of each seller that was "
        "free to stay off. That promise holds where demand is firm."
    )

    def stand_in(self, group: Participants, dispatch: Schedules, formulation: Formulation) -> StandIn:
        if not group.trades:
            return group.form()
        form, on = _runs(group, dispatch) if isinstance(group, Units) else _whole(group, dispatch)
        # Each sale is at most its dispatched value times the column `on` of its member and period.
        rows, pairs = form.injection_by_pair()
        capped = np.flatnonzero(
            (np.array(group.sides)[pairs.row] != "buy") & group.goods.is_energy[pairs.col]
        )
        member, good = pairs.row[capped], pairs.col[capped]
        sold = np.maximum(dispatch.injection[member, good], 0) if len(capped) else np.zeros(0)
        shares = np.arange(len(sold)), on[member, good % group.goods.periods]
        caps = rows[capped] - sparse.csr_array((sold, shares), (len(sold), len(form.owner)))
        in_mw = sparse.csc_array(sparse.diags_array(1 / group.goods.duration[good]) @ caps)
        limits = np.full(len(sold), -np.inf), np.full(len(sold), EPSILON)
        return replace(form, programme=form.programme.with_rows(in_mw, *limits))

    def in_pyomo(self, allocation: Allocation, alpha: float) -> InPyomo:
        from clearprice.models import stand_ins

        return partial(stand_ins.aic, epsilon=EPSILON / allocation._workings.auction.goods.scale.power)


def _runs(units: Units, dispatch: Schedules) -> tuple[Form, Ints]:
    """The units with each binary from 0 to its dispatched value, and the columns of their binaries."""
    most, periods = dispatch.binaries.copy(), units.goods.periods
    takes_part = np.asarray(most.any(axis=1))
    form = units.form(np.where(takes_part, FREE, 0).astype(np.int8)[:, None].repeat(most.shape[1], axis=1))
    most[:, 2 * periods] = 1  # A unit that was on before the auction may stop at once.
    columns, on = np.flatnonzero(form.programme.integer), np.zeros(most.shape, np.int64)
    on[takes_part] = columns.reshape(-1, most.shape[1])
    return form.bounded(columns, np.zeros(len(columns)), form.integer_values(most)).relaxed(), on


def _whole(group: Participants, dispatch: Schedules) -> tuple[Form, Ints]:
    """The members with one share each, which is free for a seller that may idle, and the columns of those."""
    fixed = group.form(dispatch.binaries)
    form, shares = scalable_to_zero(fixed), len(fixed.owner) + np.arange(len(group))
    lower, upper = form.programme.lower.copy(), form.programme.upper.copy()
    is_free = (upper[shares] > 0) & (np.array(group.sides) == "sell") & may_idle(group)
    lower[shares], upper[shares] = ~is_free, 1
    form = replace(form, programme=replace(form.programme, lower=lower, upper=upper))
    return form, shares[:, None].repeat(group.goods.periods, axis=1)
