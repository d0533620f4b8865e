"""What buyers buy and how they value it, for the mechanisms under which they pay a price of their own."""

from copy import copy
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.blocks import BlockOrders, Blocks
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.participants.custom import Custom
from clearprice.engine.participants.form import Form, Schedules
from clearprice.engine.participants.group import Participants
from clearprice.engine.participants.linked import LinkedBlocks


def purchases(group: Participants, schedules: Schedules) -> sparse.csr_array:
    """The MWh of each good that each member buys at the buyers' price. A shortage is negative."""
    if isinstance(group, Bidders):  # A bidder may have steps on both sides.
        assert schedules.point is not None
        return -group.steps.schedules(schedules.point * group.of_buyers).injection
    if isinstance(group, LinkedBlocks):  # So may a family or a group have blocks.
        return -group.at_ratios(group.ratios(schedules) * group.blocks.buys, group.blocks.buys).injection
    buyers = sparse.diags_array((np.array(group.sides) == "buy").astype(float))
    return sparse.csr_array(-buyers @ schedules.injection)


def revalued(group: Participants, factor: float, surcharge: Floats | None) -> Participants:
    """The members with each purchase worth `factor` times its value, less the good's `surcharge` per MWh."""

    def changed(form: Form, buys: Bools | bool) -> Form:
        own = form.programme
        cost = factor * own.cost - (0 if surcharge is None else surcharge @ form.injection)
        return replace(form, programme=replace(own, cost=np.where(buys, cost, own.cost)))

    if isinstance(group, LinkedBlocks):
        return group.with_blocks(cast(Blocks, revalued(group.blocks, factor, surcharge)))
    revised = copy(group)
    if isinstance(revised, Bidders):
        revised.steps = changed(revised.steps, revised.of_buyers)
    elif isinstance(revised, Custom):
        revised.compiled = changed(revised.compiled, revised.sides == ["buy"])
    elif isinstance(revised, Blocks):
        cost = factor * revised.cost - (0 if surcharge is None else revised.energy @ surcharge)
        revised.cost = np.where(revised.buys, cost, revised.cost)
    elif isinstance(revised, ComplexOrders):  # A buyer's value is net of its fixed term.
        cost = factor * revised.step_cost - (0 if surcharge is None else surcharge @ revised.injection)
        revised.step_cost = np.where(revised.buys[revised.owner], cost, revised.step_cost)
        revised.fixed_term = np.where(revised.buys, factor, 1) * revised.fixed_term
    else:
        return group
    return revised


def costed(group: Participants, schedules: Schedules) -> Schedules:
    """Schedules that were found at other values, with the costs that they have for this group."""
    if isinstance(group, BlockOrders):
        by_block = group.ratios(schedules) * group.blocks.cost
        return replace(schedules, cost=by_block.reshape(group.shape).sum(axis=1))
    if isinstance(group, Bidders | ComplexOrders | Custom):
        assert schedules.point is not None
        return group.form().schedules(schedules.point)
    return schedules
