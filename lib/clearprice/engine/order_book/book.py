"""An order book as arrays: its curves, its orders, and the followers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.order_book.curves import Curves
from clearprice.engine.order_book.followers import Followers
from clearprice.engine.participants import Auction, Schedules
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.blocks import BlockOrders, Blocks
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.solver import Programme
from clearprice.engine.solver.draft import Draft


@dataclass(frozen=True, eq=False)
class Clearing:
    """A dispatch and its prices: the value of each of the book's columns, and each curve's MWh and price."""

    curves: Curves
    x: Floats
    volumes: Floats
    prices: Floats
    # How far welfare, and the surplus of bidders and network, fall short of the relaxation's welfare.
    loss: float
    surplus_loss: float


class Book:
    """The *orders* are the blocks and then the complex orders, which are all that may be rejected.

    The *columns* are all but the simple steps: each order's ratio, and then the followers. A complex order's
    ratio is 1 if it is active. `programme` has the columns' costs, bounds and own rows.
    """

    def __init__(self, auction: Auction) -> None:
        market, goods = auction.market, auction.goods
        self.auction, self.goods = auction, len(goods)
        groups = {type(group): group for group in auction.groups}
        bidders, orders = groups.get(Bidders), groups.get(ComplexOrders)
        self.bidders = bidders if isinstance(bidders, Bidders) else Bidders(market, goods)
        self.complex = orders if isinstance(orders, ComplexOrders) else ComplexOrders(market, goods)
        self.blocks = Blocks(market.blocks, goods)
        self.followers = Followers.of(auction.network, self.complex)
        self.orders = len(self.blocks) + len(self.complex)
        self.min_ratio: Floats = np.append(self.blocks.min_ratio, np.ones(len(self.complex)))
        self.buys: Bools = np.append(self.blocks.buys, self.complex.buys)

        of_network = self.followers.of_network
        # The order to which each column belongs. The network counts as one more after them all.
        self.owner: Ints = np.append(
            np.arange(self.orders), np.where(of_network, self.orders, len(self.blocks) + self.followers.order)
        )
        none = sparse.csc_array((self.goods, len(self.complex)))
        self._injection = sparse.csc_array(
            sparse.hstack([self.blocks.energy.T, none, self.followers.injection])
        )
        self.programme = self._programme()
        self._curves: dict[int, Curves] = {}

    def _programme(self) -> Programme:
        draft, own, blocks = Draft(), self.followers, self.blocks
        ratio, scaled = draft.columns(np.zeros(self.orders), 1), ~own.of_network
        y = draft.columns(
            np.where(scaled, np.minimum(own.lower, 0), own.lower),
            np.where(scaled, np.maximum(own.upper, 0), own.upper),
        )
        draft.equal(own.sides, (y, own.rows))
        for way, bound in ((1, own.upper), (-1, own.lower)):
            held = np.flatnonzero(scaled & (bound != 0))
            draft.at_most(0, (y[held], way), (self.owner[y[held]], -way * bound[held]))
        children, grouped = np.flatnonzero(blocks.parent >= 0), np.flatnonzero(blocks.exclusive_group >= 0)
        draft.at_most(0, (children, 1), (blocks.parent[children], -1))
        if len(grouped):
            members = sparse.csr_array((np.ones(len(grouped)), (blocks.exclusive_group[grouped], grouped)))
            draft.at_most(1, (ratio, members))
        return draft.programme(np.concatenate([blocks.cost, self.complex.fixed_term, own.cost]))

    @cached_property
    def of_followers(self) -> Bools:
        """Which rows of `programme` hold followers. The others are those of families and groups."""
        return np.asarray(abs(self.programme.matrix[:, self.orders :]).sum(axis=1) > 0)

    def curves(self, sides: int) -> Curves:
        if sides not in self._curves:
            limits = self.auction.market.price_floor, self.auction.market.price_cap
            self._curves[sides] = Curves(self.bidders, self.auction.demand, sides, *limits)
        return self._curves[sides]

    def injection(self, sides: int) -> sparse.csc_array:
        """The MWh that a unit of each column sells at each curve's price. The network has the sellers'."""
        return self._injection if sides == 1 else self._by_side

    @cached_property
    def _by_side(self) -> sparse.csc_array:
        one, buys = self._injection, np.append(self.buys, False)[self.owner]
        curve = one.indices + self.goods * np.repeat(buys, np.diff(one.indptr))
        return sparse.csc_array((one.data, curve, one.indptr), shape=(2 * self.goods, one.shape[1]))

    @cached_property
    def accounts(self) -> sparse.csr_array:
        """A 1 for each order and each column whose gain counts toward that order's not losing money.

        Those are a block's own ratio and its descendants', or a complex order's own columns.
        """
        own = np.flatnonzero(self.owner < self.orders)
        parent = np.append(self.blocks.parent, np.full(len(self.complex), -1))
        pairs = [(self.owner[own], own)]
        while len(pairs[-1][0]):
            above, columns = parent[pairs[-1][0]], pairs[-1][1]
            pairs.append((above[above >= 0], columns[above >= 0]))
        order, column = map(np.concatenate, zip(*pairs, strict=True))
        return sparse.csr_array((np.ones(len(order)), (order, column)), shape=(self.orders, len(self.owner)))

    @cached_property
    def sizes(self) -> Floats:
        """The most MWh that each order can trade."""
        most = np.where(self.owner < self.orders, self.programme.upper, 0)
        return np.bincount(self.owner, abs(self._injection).sum(axis=0) * most, self.orders + 1)[:-1].astype(
            float
        )

    @cached_property
    def childless(self) -> Bools:
        """Whether each order is a block that has only its own margin to live on."""
        return (np.arange(self.orders) < len(self.blocks)) & ~np.isin(
            np.arange(self.orders), self.blocks.parent
        )

    def margins(self, prices: Floats) -> Floats:
        """What a unit of each column gains at one price for each good, or at the sellers' and the buyers'."""
        return np.asarray(prices @ self.injection(len(prices) // self.goods) - self.programme.cost)

    def gains(self, prices: Floats, x: Floats) -> Floats:
        """What each order gains at `prices`, together with its descendants."""
        return np.asarray(self.accounts @ (self.margins(prices) * x))

    def margin_ranges(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest margin of each column, at prices from `low` to `high`."""
        middle, reach = (
            self.margins((low + high) / 2),
            (high - low) @ abs(self.injection(len(low) // self.goods)) / 2,
        )
        return middle - reach, middle + reach

    def schedules(self, clearing: Clearing) -> list[Schedules]:
        """The clearing as schedules, for each of the auction's groups."""
        ratios, y = np.split(clearing.x, [self.orders])
        place, found = pd.Index(self.blocks.names), []
        for group in self.auction.groups:
            if isinstance(group, BlockOrders):
                own = ratios[place.get_indexer(pd.Index(group.blocks.names))]
                found.append(group.at_ratios(own, (own > 0) | (group.blocks.min_ratio == 0)))
            elif isinstance(group, ComplexOrders):
                found.append(
                    group.at(y[~self.followers.of_network][: len(group.owner)], ratios[len(place) :] > 0)
                )
            else:
                point = clearing.curves.values(clearing.volumes) if group is self.bidders else y
                found.append(group.form().schedules(point[: len(group.form().owner)]))
        return found
