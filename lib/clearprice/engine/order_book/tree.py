"""Branch and bound over a few orders, with LPs that have no price variables.

A node holds some orders accepted and some rejected. It is pruned if its relaxation loses more than the best
clearing, or if an accepted order would lose money at any prices that the node allows. This is the
decomposition of Madani and Van Vyve (2015), and it needs no binaries for steps or lines. It does not settle
ties, nor the ratios of curtailable blocks, so it leaves the nodes that survive to a window.
"""

import time
from dataclasses import dataclass

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.order_book.banning import Banning
from clearprice.engine.order_book.prices import NO_LOSS
from clearprice.engine.order_book.relaxation import Relaxation, Relaxed
from clearprice.engine.order_book.scope import Scope, Scopes, may_break_even, within_budget


@dataclass(frozen=True, eq=False)
class Node:
    """No clearing with ratios from `lower` to `upper` loses less than `bound`."""

    lower: Floats
    upper: Floats
    bound: float


class Tree:
    """A clearing survives if it loses at most `slack` more than the best, which `banning` keeps."""

    def __init__(self, relaxation: Relaxation, scopes: Scopes, banning: Banning, slack: float) -> None:
        self._relaxation, self._scopes, self._banning, self._slack = relaxation, scopes, banning, slack
        self._book = relaxation.book

    def survivors(self, scope: Scope, most_nodes: int, deadline: float) -> Node | None:
        """One node that holds all that survive or were not reached, or None if there are none."""
        orders = self._book.orders
        stack = [Node(scope.lower[:orders], scope.upper[:orders], scope.reference.loss)]
        leaves: list[Node] = []
        for _ in range(most_nodes):
            if not stack or time.monotonic() > deadline:
                break
            children = self._children(stack.pop(), scope)
            (leaves if len(children) == 1 else stack).extend(children)
        if not (left := [node for node in stack + leaves if node.bound <= self._most_loss]):
            return None
        lower, upper = (
            np.min([node.lower for node in left], axis=0),
            np.max([node.upper for node in left], axis=0),
        )
        return Node(lower, upper, min(node.bound for node in left))

    @property
    def _most_loss(self) -> float:
        return np.inf if self._banning.best is None else self._banning.best.loss + self._slack

    def _children(self, node: Node, scope: Scope) -> list[Node]:
        """No child if the node is pruned, one if it is a leaf, and otherwise two."""
        book, orders = self._book, self._book.orders
        point = None if node.bound > self._most_loss else self._relaxation.solve(node.lower, node.upper)
        if point is None or point.loss > self._most_loss:
            return []
        bounds = (
            np.append(own, rest[orders:])
            for own, rest in ((node.lower, scope.lower), (node.upper, scope.upper))
        )
        lower, upper = (
            own[:orders] for own in within_budget(book, point, self._most_loss - point.loss, *bounds)
        )
        loses = book.gains(point.prices, point.x) < -NO_LOSS
        if (loses & (lower > 0)).any():
            low, high = self._scopes.price_extremes(lower, upper, scope.reach.low, scope.reach.high)
            upper = upper * may_break_even(book, book.margin_ranges(low, high), upper)
            if (lower > upper).any():
                return []
        ratios, undecided = point.x[:orders], (lower == 0) & (upper > 0) & (book.min_ratio > 0)
        stuck = (ratios > 0) & (ratios < book.min_ratio)
        if not undecided.any():
            return self._leaf(Node(lower, upper, point.loss), point)
        if not (stuck | loses).any():
            self._banning.consider(point)
        # Branch on an order that is stuck or loses, or else on any. Of those, take the largest.
        order = np.argmax(np.where(undecided, book.sizes + (stuck | loses) * book.sizes.max(), -1))
        is_it = np.arange(orders) == order
        accepted = Node(np.where(is_it, book.min_ratio, lower), upper, point.loss)
        return [accepted, Node(lower, upper * ~is_it, point.loss)][
            :: 1 if ratios[order] < book.min_ratio[order] else -1
        ]

    def _leaf(self, node: Node, point: Relaxed) -> list[Node]:
        """A leaf in which every ratio is fixed survives only if it has valid prices."""
        ratios, fixed = point.x[: self._book.orders], np.array_equal(node.lower, node.upper)
        if (ratios < node.lower).any() or (ratios > node.upper).any():
            if (again := self._relaxation.solve(node.lower, node.upper)) is None:
                return []
            point = again
        return (
            [Node(node.lower, node.upper, point.loss)] if self._banning.consider(point) or not fixed else []
        )
