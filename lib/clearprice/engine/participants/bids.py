"""Bidders, whose bids are divisible steps to buy or sell."""

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.form import Binaries, Form
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.solver import Programme
from clearprice.market import Market
from clearprice.market.plain import Formulation
from clearprice.market.shortage import at_buyers_price, bids_with_shortage, reserve_bids


class Bidders(Participants):
    """Each step is a column in MW. Firm supply is a step fixed at its quantity, at no cost.

    Firm demand has no value and no choice, so it is no part of a bidder's feasible set. It is kept as
    `firm_demand`, in MWh by bidder and good. A reserve requirement is one more bidder's firm demand, and a
    shortage that has a price is one more seller.
    """

    kind = "bidder"

    def __init__(self, market: Market, goods: Goods) -> None:
        bids = bids_with_shortage(market)
        good = goods.of_rows(bids)
        if goods.has_reserve:
            for_reserve = reserve_bids(market)
            good = np.append(good, goods.reserve[for_reserve["period"].to_numpy(int) - 1])
            bids = pd.concat([bids, for_reserve], ignore_index=True)
        owner, names = pd.factorize(bids["participant"])
        selling = (bids["side"] == "sell").to_numpy()
        sells, buys = (np.bincount(owner[rows], minlength=len(names)) > 0 for rows in (selling, ~selling))
        super().__init__(
            goods, names, np.where(sells & buys, "both", np.where(sells, "sell", "buy")).tolist(), 0
        )

        quantity = bids["quantity"].to_numpy()
        firm = bids["price"].isna().to_numpy()
        # A shortage of reserve is listed at the first node, since each row of a dispatch needs one.
        listed = np.where(goods.is_energy[good], good, good % goods.periods)
        self._pairs: Ints = (owner * len(goods) + listed)[goods.is_energy[good] | selling]
        demand = firm & ~selling
        amount = quantity[demand] * goods.duration[good[demand]]
        self.firm_demand = sparse.csr_array((amount, (owner[demand], good[demand])), (len(self), len(goods)))
        steps = ~demand
        self.good = good[steps]
        # The steps that trade at the buyers' price, where buyers have one of their own.
        self.of_buyers: Bools = at_buyers_price(market, bids).to_numpy(bool)[steps]
        energy = np.where(selling, 1.0, -1.0)[steps] * goods.duration[self.good]
        self.prices: Floats = bids["price"].fillna(0).to_numpy()[steps]
        self.steps = Form(
            Programme.box(energy * self.prices, (quantity * firm)[steps], quantity[steps]),
            sparse.csc_array((energy, (self.good, np.arange(len(energy)))), shape=(len(goods), len(energy))),
            owner[steps].astype(np.int64),
            self.shape,
        )

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self.steps

    def footprint(self) -> tuple[Ints, Ints]:
        return np.divmod(np.unique(self._pairs), len(self.goods))
