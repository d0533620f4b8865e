"""A market of steps, blocks and links as arrays, with its relaxation."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.engine.hull import equilibrium
from clearprice.engine.order_book.curves import Curves
from clearprice.engine.participants import Auction, Form, Schedules
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.blocks import Blocks
from clearprice.engine.solver import Programme, Solver


@dataclass(frozen=True, eq=False)
class Clearing:
    """An outcome: each block's ratio, each link's MW by period, and each curve's net MWh and price."""

    curves: Curves
    ratios: Floats
    flows: Floats
    volumes: Floats
    prices: Floats
    # How far welfare, and the bidders' surplus, fall short of the relaxation's welfare.
    loss: float
    surplus_loss: float


class Book:
    """`margins` and `rents` are what a whole block, and a MW on a link, earn at the `reference` prices."""

    def __init__(self, auction: Auction, solver: Solver) -> None:
        began, market, goods = time.monotonic(), auction.market, auction.goods
        self.auction = auction
        groups = {type(group): group for group in auction.groups}
        bidders, blocks = groups.get(Bidders), groups.get(Blocks)
        self.bidders = bidders if isinstance(bidders, Bidders) else Bidders(market, goods)
        self.blocks = blocks if isinstance(blocks, Blocks) else Blocks(market.blocks, goods)

        count = len(self.blocks)
        divisible = Programme.box(self.blocks.cost, np.zeros(count), np.ones(count))
        hull = Form(divisible, sparse.csc_array(self.blocks.energy.T), np.arange(count), (count, 0))
        forms = [hull if group is self.blocks else group.form() for group in auction.groups]
        self.relaxation = equilibrium(auction, forms, solver)
        self.relaxation_seconds = time.monotonic() - began
        self.reference = self.relaxation.prices
        self.margins: Floats = self.blocks.energy @ self.reference - self.blocks.cost

        self.delivery = sparse.csc_array((len(goods), 0))  # MWh by good, of a MW on each link in each period
        self.least = self.most = np.zeros(0)
        if auction.network is not None:
            links = auction.network.form()
            self.delivery = links.injection[:, :-1]
            self.least, self.most = links.programme.lower[:-1], links.programme.upper[:-1]
        self.rents: Floats = np.asarray(self.reference @ self.delivery)

    def curves(self, sides: int) -> Curves:
        market = self.auction.market
        return Curves(self.bidders, self.auction.demand, sides, market.price_floor, market.price_cap)

    def block_energy(self, sides: int) -> sparse.csr_array:
        """The MWh that each block sells at each curve's price."""
        if sides == 1:
            return self.blocks.energy
        buys = self.blocks.buys
        parts = [sparse.diags_array(own.astype(float)) @ self.blocks.energy for own in (~buys, buys)]
        return sparse.csr_array(sparse.hstack(parts))

    def schedules(self, clearing: Clearing) -> list[Schedules]:
        """The clearing as schedules, for each of the auction's groups."""
        ratios, found = clearing.ratios, []
        for group in self.auction.groups:
            if group is self.blocks:
                found.append(self.blocks.at_ratios(ratios, (ratios > 0) | self.blocks.convex))
            elif group is self.bidders:
                found.append(group.form().schedules(clearing.curves.accepted(clearing.volumes)))
            else:
                found.append(group.form().schedules(np.append(clearing.flows, 1)))
        return found
