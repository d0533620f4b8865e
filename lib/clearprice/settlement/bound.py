"""A bound on lost opportunity that does not grow with the number of participants."""

from functools import singledispatch

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.participants import Auction, Participants
from clearprice.engine.participants.blocks import Blocks
from clearprice.engine.participants.units import Units
from clearprice.engine.response.unit_programme import best_schedules, workspace
from clearprice.market import Market
from clearprice.market.fleet import Fleet


def gloc_bound(market: Market) -> float:
    """The number of prices times the greatest non-convexity of a participant (Stevens, Papavasiliou and
    Smeers 2024, Proposition 11 and Appendix A).

    It bounds the GLOC of the best dispatch under `chp`, provided that surplus energy can be disposed of
    at no cost at every node. It is infinite if a unit cannot be on in all the periods in which it can run,
    or a participant's non-convexity is unknown.
    """
    auction = Auction(market)
    greatest = max(float(non_convexity(group).max()) for group in auction.groups)
    return len(auction.goods) * greatest / auction.goods.scale.money


@singledispatch
def non_convexity(group: Participants) -> Floats:
    """The most that each member must add to the cost of a mixture of its schedules, to inject at least as
    much with a single one."""
    return np.where(group.convex, 0.0, np.inf)


@non_convexity.register
def _(blocks: Blocks) -> Floats:
    """To match a sliver of itself, a sale is accepted; just short of its minimum, a purchase is rejected."""
    at_stake = np.where(blocks.buys, -blocks.cost, blocks.cost)
    return np.asarray(np.maximum(at_stake, 0) * blocks.min_ratio)


@non_convexity.register
def _(units: Units) -> Floats:
    """The worst mixture adds, to the cheapest commitment, a sliver of being on throughout.

    On throughout, a unit can follow any mixture's output above its minimum at no more cost, so only the
    costs of commitment count. With an offer at a negative price, this may overstate the non-convexity.
    """
    fleet = units.fleet._replace(step_price=np.zeros_like(units.fleet.step_price))

    def least_cost(fleet: Fleet) -> Floats:
        work = workspace(fleet, units.goods.periods)
        return np.asarray(-best_schedules(fleet, np.zeros(units.good.shape), work)[0])

    extra = least_cost(fleet._replace(may_rest=fleet.may_rest & ~fleet.may_run)) - least_cost(fleet)
    return np.where((fleet.jumps | fleet.has_floors) & ~units.convex, np.inf, extra)
