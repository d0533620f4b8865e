"""Bidders, whose steps are divisible, and orders that are not: blocks, linked blocks and complex orders."""

import math
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from clearprice.market.plain import Bid, BlockOrder, ComplexOrder, LinkedOrders, Place


def build_bidder(bidder: Any, bids: list[Bid]) -> None:
    """Each step is accepted for any MW between its limits. A buyer's cost is minus its value."""
    steps = dict(enumerate(bids, 1))
    bidder.accepted = pyo.Var(list(steps), bounds=lambda _, k: (steps[k].least, steps[k].most))
    sold = [(bid, bid.sign * bidder.accepted[k]) for k, bid in steps.items()]
    bidder.cost = pyo.Expression(expr=sum(bid.price * bid.hours * mw for bid, mw in sold))

    injection: dict[Place, Any] = defaultdict(int)
    for bid, mw in sold:
        if bid.node is not None:
            injection[bid.node, bid.period] += mw
    bidder.injection = pyo.Expression(list(injection), initialize=dict(injection))
    # A step with no node offers reserve.
    if reserve := {bid.period: mw for bid, mw in sold if bid.node is None}:
        bidder.reserve = pyo.Expression(list(reserve), initialize=reserve)


def build_block_order(block: Any, order: BlockOrder) -> None:
    """A block is rejected, or accepted at one ratio in all its periods."""
    # A block with no minimum is convex. It counts as accepted, so that `ip` takes away no choice.
    block.accepted = pyo.Var(domain=pyo.Binary, bounds=(int(order.min_ratio == 0), 1))
    block.ratio = pyo.Var(bounds=(0, 1))

    @block.Constraint()
    def only_if_accepted(block: Any) -> Any:
        """A rejected block trades nothing."""
        return block.ratio <= block.accepted

    @block.Constraint()
    def minimum_ratio(block: Any) -> Any:
        """An accepted block trades at least its minimum share."""
        return block.ratio >= order.min_ratio * block.accepted

    block.injection = pyo.Expression(list(order.mw), rule=lambda _, *place: order.mw[place] * block.ratio)
    block.cost = pyo.Expression(expr=order.cost * block.ratio)


def build_linked_blocks(linked: Any, data: LinkedOrders) -> None:
    """Blocks that parents and exclusive groups join into one participant."""
    orders = data.blocks
    linked.accepted = pyo.Var(
        list(orders), domain=pyo.Binary, bounds=lambda _, name: (int(orders[name].min_ratio == 0), 1)
    )
    linked.ratio = pyo.Var(list(orders), bounds=(0, 1))

    @linked.Constraint(list(orders))
    def only_if_accepted(linked: Any, name: str) -> Any:
        """A rejected block trades nothing."""
        return linked.ratio[name] <= linked.accepted[name]

    @linked.Constraint(list(orders))
    def minimum_ratio(linked: Any, name: str) -> Any:
        """An accepted block trades at least its minimum share."""
        return linked.ratio[name] >= orders[name].min_ratio * linked.accepted[name]

    @linked.Constraint(list(data.parents))
    def follows_parent(linked: Any, child: str) -> Any:
        """A child's ratio is at most its parent's."""
        return linked.ratio[child] <= linked.ratio[data.parents[child]]

    @linked.Constraint(list(data.groups))
    def exclusive(linked: Any, group: str) -> Any:
        """The ratios in an exclusive group add up to at most 1."""
        return sum(linked.ratio[name] for name in data.groups[group]) <= 1

    injection: dict[Place, Any] = defaultdict(int)
    for name, order in orders.items():
        for place, mw in order.mw.items():
            injection[place] += mw * linked.ratio[name]
    linked.injection = pyo.Expression(list(injection), initialize=dict(injection))
    linked.cost = pyo.Expression(expr=sum(order.cost * linked.ratio[name] for name, order in orders.items()))


def build_complex_order(order: Any, data: ComplexOrder) -> None:
    """Steps that are active for the whole day or not at all.

    Every limit is multiplied by the one binary, so the LP relaxation is the convex hull.
    """
    steps = dict(enumerate(data.steps, 1))
    # An order with no fixed term and no minimum is convex. It counts as active, so that `ip` takes away no
    # choice. The binary cannot be named `active`, which Pyomo keeps for itself.
    is_convex = not data.fixed_term and not any(step.least for step in data.steps)
    order.is_active = pyo.Var(domain=pyo.Binary, bounds=(int(is_convex), 1))
    order.accepted = pyo.Var(list(steps), bounds=(0, None))
    traded: dict[int, Any] = {}
    for k, step in steps.items():
        traded[step.period] = traded.get(step.period, 0) + order.accepted[k]
    # A period with no steps trades 0 MW, and nothing limits the change into the first period.
    changes = [t for t in range(2, data.periods + 1) if t in traded or t - 1 in traded]

    @order.Constraint(list(steps))
    def only_if_active(order: Any, k: int) -> Any:
        """An active order trades at most each step's quantity, and any other trades nothing."""
        return order.accepted[k] <= steps[k].most * order.is_active

    @order.Constraint([k for k, step in steps.items() if step.least])
    def minimum_quantity(order: Any, k: int) -> Any:
        """An active order trades each step's part of the period's minimum."""
        return order.accepted[k] >= steps[k].least * order.is_active

    @order.Constraint(changes if data.ramp_up < math.inf else [])
    def ramp_up(order: Any, t: int) -> Any:
        """The traded quantity is at most one ramp above that of the period before."""
        return traded.get(t, 0) - traded.get(t - 1, 0) <= data.ramp_up * order.is_active

    @order.Constraint(changes if data.ramp_down < math.inf else [])
    def ramp_down(order: Any, t: int) -> Any:
        """The traded quantity is at most one ramp below that of the period before."""
        return traded.get(t - 1, 0) - traded.get(t, 0) <= data.ramp_down * order.is_active

    node, sign = data.steps[0].node, data.steps[0].sign
    order.injection = pyo.Expression([(node, t) for t in traded], rule=lambda _, node, t: sign * traded[t])
    of_steps = sum(sign * step.price * step.hours * order.accepted[k] for k, step in steps.items())
    order.cost = pyo.Expression(expr=data.fixed_term * order.is_active + of_steps)
