"""A bound on lost opportunity that does not grow with the number of participants."""

from functools import singledispatch

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.participants import Auction, Participants
from clearprice.engine.participants.blocks import Blocks
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.participants.linked import Families, LinkedBlocks
from clearprice.engine.participants.units import Units
from clearprice.engine.response.complex_orders import best_while_active
from clearprice.engine.response.units import fleet_response
from clearprice.engine.solver import solver_named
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
def _(linked: LinkedBlocks) -> Floats:
    """A bound from rounding every block at once, which may overstate the non-convexity.

    A buyer rejects each block that is below its minimum ratio, with its descendants. A family of sales raises
    each block to the greatest minimum among itself and its descendants. A member with sales in an exclusive
    group, or with blocks on both sides, may have no schedule that injects as much as a mixture does.
    """
    blocks, sides = linked.blocks, np.array(linked.sides)
    above, below = blocks.min_ratio.copy(), blocks.min_ratio.copy()
    for children in linked.generations[1:]:
        above[children] = np.maximum(above[children], above[blocks.parent[children]])
    for children in linked.generations[:0:-1]:
        np.maximum.at(below, blocks.parent[children], below[children])
    at_stake = np.maximum(np.where(blocks.buys, -blocks.cost * above, blocks.cost * below), 0)
    can_round = (sides == "buy") | ((sides == "sell") & isinstance(linked, Families))
    return np.where(can_round | linked.convex, at_stake.reshape(linked.shape).sum(axis=1), np.inf)


@non_convexity.register
def _(orders: ComplexOrders) -> Floats:
    """A bound that may overstate the non-convexity. A mixture is a share of an active schedule.

    A seller fills the rest of the share with its cheapest active schedule. A buyer gives up its share, which
    is worth no more than its most valuable schedule.
    """
    no_prices = np.zeros(len(orders.goods))
    value = best_while_active(orders, no_prices, solver_named("highs"), orders.can_be_active)[1]
    return np.where(orders.convex, 0.0, np.maximum(np.where(orders.buys, value, -value), 0))


@non_convexity.register
def _(units: Units) -> Floats:
    """The worst mixture is the cheapest commitment, with a tiny weight on being on in every period.

    A unit that is always on can follow any mixture's output above its minimum at no more cost, so only the
    costs of commitment count. With an offer at a negative price, this may overstate the non-convexity.
    """
    fleet = units.fleet._replace(step_price=np.zeros_like(units.fleet.step_price))

    def least_cost(fleet: Fleet) -> Floats:
        return np.asarray(-fleet_response(fleet, np.zeros(units.good.shape))[0])

    extra = least_cost(fleet._replace(may_rest=fleet.may_rest & ~fleet.may_run)) - least_cost(fleet)
    return np.where((fleet.jumps | fleet.has_floors) & ~units.convex, np.inf, extra)
