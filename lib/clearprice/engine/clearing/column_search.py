"""Search for the best commitment by column generation alone, which needs no MILP over the units.

A dive gives the first dispatch, and dives in its neighbourhoods improve it. The tree then raises the bound
for as long as it looks able to close the gap. Whatever gap is left goes to the MILPs of `price_then_fix.py`.
"""

import math
from functools import partial

import numpy as np

from clearprice.engine.clearing.commitments import Commitments, Node
from clearprice.engine.clearing.diving import dive, improvements
from clearprice.engine.clearing.incumbent import Incumbent, is_within
from clearprice.engine.clearing.tree import Tree
from clearprice.engine.participants import FREE
from clearprice.engine.participants.units import Units
from clearprice.engine.response import flip_losses

# The tree is first judged after so many nodes, and never has more than the second number.
FIRST_NODES, MOST_NODES = 64, 2048


def search_by_columns(search: Incumbent, least_choices: int) -> None:
    """Do nothing on a DC grid, or unless the units have so many choices between on and off.

    Identical units count once, since the MILP merges them, and is then the quicker.
    """
    auction = search.auction
    if auction.network is not None and len(auction.network.dc):
        return
    for units, held in zip(auction.groups, search.held, strict=True):
        if isinstance(units, Units) and not search.is_over():
            is_open = units.fleet.may_run & units.fleet.may_rest & (held[:, : units.goods.periods] == FREE)
            if is_open.sum() >= least_choices and is_open[np.unique(units.twins)].sum() >= least_choices:
                _dive(search, units)
                if search.best is not None and not search.is_over():
                    _branch(search, units)


def _dive(search: Incumbent, units: Units) -> None:
    goes_on = partial(_goes_on, search)
    search.report("diving")
    market = Commitments(search.auction, units, search.hull, search.solver, search.held)
    if not (best := dive(market, market.root, goes_on, must_end=search.best is None)).is_dispatch:
        return
    _try(search, market, best)
    for best in improvements(market, best, goes_on):  # noqa: B020
        if is_within(search.limits.gap, best.cost, search.bound):
            break
    _try(search, market, best)


def _branch(search: Incumbent, units: Units) -> None:
    # A unit that would lose more than this at the hull's prices cannot be part of a better dispatch.
    budget, place = search.cutoff() - search.hull.bound, search.auction.groups.index(units)
    if_off, if_on = flip_losses(units, search.hull.prices)
    held = list(search.held)
    fixed = np.where(if_off > budget, 1, np.where(if_on > budget, 0, FREE))
    held[place] = np.where((held[place] == FREE).all(axis=1, keepdims=True), fixed, held[place]).astype(
        np.int8
    )
    market = Commitments(search.auction, units, search.hull, search.solver, held)
    tree, before = Tree(market, search.bound), search.bound

    most = min(MOST_NODES, search.limits.nodes or MOST_NODES)
    while tree.can_grow and tree.nodes < most and not search.is_over():
        search.report(f"branching, node {tree.nodes + 1:,}")
        _try(search, market, node := tree.grow(search.cutoff()))
        search.bound = max(search.bound, min(tree.bound, search.hull.bound + budget))
        if tree.nodes.bit_count() == 1:  # The number of nodes is a power of two.
            # A dive from deep in the tree makes other choices than the first one did.
            if tree.nodes >= FIRST_NODES // 2:
                _try(search, market, dive(market, node, partial(_goes_on, search), search.cost))
            # Each doubling of the tree raises its bound by about as much as the last one did.
            reach = search.bound + (search.bound - before) * math.log2(most / tree.nodes)
            if tree.nodes >= FIRST_NODES and reach < search.cutoff():
                return
            before = search.bound


def _goes_on(search: Incumbent) -> bool:
    search.report("diving")
    return search.seconds_left > 0 and not search.is_over()


def _try(search: Incumbent, market: Commitments, node: Node) -> None:
    """An LP finds the dispatch exactly. That takes long, so only a clearly cheaper node gets one."""
    if node.is_dispatch and node.cost < search.cost - market.tolerance:
        search.try_commitment(market.binaries(node))
