"""Bidders, whose steps are divisible, and block orders, which are not."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from clearprice.market.plain import Bid, BlockOrder, Place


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
