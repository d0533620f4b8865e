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
    """Each member's non-convexity: the most that it can cost to replace a mixture of its schedules.

    The replacement is one feasible schedule that injects at least as much of every good.
    """
    return np.where(group.convex, 0.0, np.inf)


@non_convexity.register
def _(blocks: Blocks) -> Floats:
    """For a sale, the worst mixture is a tiny ratio, which must be raised to the minimum ratio.

    For a purchase it is just below the minimum ratio, and must be rejected.
    """
    at_stake = np.where(blocks.buys, -blocks.cost, blocks.cost)
    return np.asarray(np.maximum(at_stake, 0) * blocks.min_ratio)


@non_convexity.register
def _(units: Units) -> Floats:
    """The worst mixture is the cheapest commitment, with a tiny weight on being on in every period.

    A unit that is always on can follow any mixture's output above its minimum at no more cost, so only the
    costs of commitment count. With an offer at a negative price, this may overstate the non-convexity.
    """
    fleet = units.fleet._replace(step_price=np.zeros_like(units.fleet.step_price))

    def least_cost(fleet: Fleet) -> Floats:
        work = workspace(fleet, units.goods.periods)
        return np.asarray(-best_schedules(fleet, np.zeros(units.good.shape), work)[0])

    extra = least_cost(fleet._replace(may_rest=fleet.may_rest & ~fleet.may_run)) - least_cost(fleet)
    return np.where((fleet.jumps | fleet.has_floors) & ~units.convex, np.inf, extra)
