"""Converters, in the sparse form of `models/converter.py`."""

import numpy as np
from scipy import sparse

from clearprice.arrays import Ints
from clearprice.engine.participants.form import Binaries, Form
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.solver import Programme
from clearprice.market import Market
from clearprice.market.plain import Formulation, converter_terms


class Converters(Participants):
    """A column for each converter and period holds its intake in MW.

    Like a store, a converter counts as a seller, and also buys at the sellers' price.
    """

    kind = "converter"

    def __init__(self, market: Market, goods: Goods) -> None:
        ends, terms = converter_terms(market)
        super().__init__(goods, ends["converter"], ["sell"] * len(ends), 0)
        self._good = np.stack([goods.at_nodes(ends[end]) for end in ("from", "to")], axis=1)
        least, most, efficiency = terms["minimum"], terms["capacity"], terms["efficiency"]
        # The most MW that they can trade at one end, summed over the converters.
        self.reach = float((np.maximum(-least, most) * np.maximum(efficiency, 1)).max(axis=1).sum())

        energy = np.stack([-np.ones(most.shape), efficiency], axis=1) * goods.hours
        column = np.arange(most.size).reshape(len(self), 1, -1).repeat(2, axis=1)
        places = self._good.ravel(), column.ravel()
        injection = sparse.csc_array((energy.ravel(), places), shape=(len(goods), most.size))
        injection.eliminate_zeros()
        programme = Programme.box((terms["marginal_cost"] * goods.hours).ravel(), least.ravel(), most.ravel())
        owner = np.repeat(np.arange(len(self)), goods.periods)
        self._form = Form(programme, injection, owner, self.shape, trades=False)

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self._form

    def footprint(self) -> tuple[Ints, Ints]:
        return np.repeat(np.arange(len(self)), 2 * self.goods.periods), self._good.ravel()
