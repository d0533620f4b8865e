"""The choice among the prices that support an order book's dispatch.

Those prices form a polyhedron. Its point nearest to a target is unique, and so the same on every solver.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.engine.order_book.book import Book, Clearing
from clearprice.engine.order_book.curves import AT_EDGE
from clearprice.engine.solver import Programme
from clearprice.engine.solver.nearest import nearest_point
from clearprice.engine.ties import PriceSet


def at_middle_prices(book: Book, clearing: Clearing) -> Clearing:
    """The prices nearest to the middle of the range that the steps and links leave each of them."""
    low, high = clearing.curves.price_ranges(clearing.volumes)
    order = _order_along_links(book, clearing)
    dearer, cheaper = order.indices[order.data > 0], order.indices[order.data < 0]
    for _ in book.auction.goods.nodes:
        np.maximum.at(low, dearer, low[cheaper])
        np.minimum.at(high, cheaper, high[dearer])
    prices = _nearest(book, clearing, (low, high), order, np.zeros(len(dearer)), (low + high) / 2)
    return replace(clearing, prices=prices)


def supporting_prices(book: Book, clearing: Clearing) -> PriceSet:
    """All prices that clear the steps and links as `clearing` does, with no loss to an accepted block."""
    prices, accepted = clearing.prices, np.flatnonzero(clearing.ratios)
    low, high = clearing.curves.price_ranges(clearing.volumes)
    if not len(free := np.flatnonzero(low < high)):
        return PriceSet.of_one(prices)
    order = _order_along_links(book, clearing)
    rows = sparse.csc_array(sparse.vstack([order, book.blocks.energy[accepted]]))
    least = np.minimum(np.append(np.zeros(order.shape[0]), book.blocks.cost[accepted]) - rows @ prices, 0)
    low, high = np.minimum(low - prices, 0)[free], np.maximum(high - prices, 0)[free]
    changes = Programme.box(0 * low, low, high).with_rows(rows[:, free], least, np.full(len(least), np.inf))
    each = sparse.eye_array(len(prices), format="csr")[:, free]
    return PriceSet(prices, each, sparse.eye_array(len(free), format="csr"), changes, low, high)


def _order_along_links(book: Book, clearing: Clearing) -> sparse.csr_array:
    """Rows whose product with the prices must be at least zero.

    The price cannot rise along a link that could carry more, nor fall along one that could carry less.
    """
    across = sparse.csr_array(book.delivery.T)
    could_rise, could_fall = book.most - clearing.flows > AT_EDGE, clearing.flows - book.least > AT_EDGE
    return sparse.csr_array(sparse.vstack([-across[could_rise], across[could_fall]]))


def at_nearest_prices(book: Book, clearing: Clearing, target: Floats, most_revenue: float) -> Clearing:
    """The sellers' and buyers' prices nearest to `target` that leave a revenue from 0 to `most_revenue`."""
    sold = (clearing.volumes + clearing.ratios @ book.block_energy(2))[: len(book.reference)]
    bought = np.append(-sold, sold)
    rows, lower = sparse.csr_array(np.array([bought, -bought])), np.array([0, -most_revenue])
    prices = _nearest(book, clearing, clearing.curves.price_ranges(clearing.volumes), rows, lower, target)
    return replace(clearing, prices=prices, surplus_loss=clearing.loss + float(bought @ prices))


def _nearest(
    book: Book,
    clearing: Clearing,
    ranges: tuple[Floats, Floats],
    rows: sparse.csr_array,
    lower: Floats,
    target: Floats,
) -> Floats:
    """The prices nearest `target` within `ranges` at which rows @ prices >= lower and no block loses."""
    (low, high), accepted = ranges, np.flatnonzero(clearing.ratios)
    rows = sparse.csr_array(sparse.vstack([rows, book.block_energy(clearing.curves.sides)[accepted]]))
    # The clearing's own prices may miss a row by the solver's tolerance, so loosen the rows to admit them.
    prices = np.clip(clearing.prices, low, high)
    lower = np.minimum(np.append(lower, book.blocks.cost[accepted]), rows @ prices)

    free = np.flatnonzero(low < high)
    lower -= rows @ np.where(low < high, 0, prices)
    each = sparse.eye_array(len(free), format="csr")
    rows, lower = sparse.vstack([rows[:, free], each, -each]), np.concatenate([lower, low[free], -high[free]])
    prices[free] = nearest_point(sparse.csr_array(rows), lower, target[free])
    # Snap a price to the end of its range, so that it equals a step's price exactly.
    return np.where(prices - low < 1e-9, low, np.where(high - prices < 1e-9, high, prices))
