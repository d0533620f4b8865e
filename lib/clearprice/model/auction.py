"""A market as groups of participants, and the one assembler that joins them by balance rows."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from clearprice.arrays import Floats
from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.model.bids import Bidders
from clearprice.model.blocks import Blocks
from clearprice.model.form import Form, Schedules
from clearprice.model.goods import Goods
from clearprice.model.network import Network
from clearprice.model.participants import Participants
from clearprice.model.units import Units
from clearprice.solver import Programme


class Auction:
    """The participants of a market, and the firm demand that they must meet, in MWh by good."""

    def __init__(self, market: Market) -> None:
        if not isinstance(market, Market):
            raise InputError(f"expected a Market, such as clearprice.read gives, not {type(market).__name__}")
        if market.reserves["quantity"].any():
            raise InputError(
                "the case requires spinning reserves, which clearprice does not model: "
                "pass --no-reserves (in Python, reserves=False to read) to clear energy alone"
            )
        self.market = market
        self.goods = Goods(market.nodes, market.periods, market.period_hours)
        self._bidders = Bidders(market.bids, self.goods)
        self.network = None
        groups: list[Participants] = [
            self._bidders,
            Units(market, self.goods),
            Blocks(market.blocks, self.goods),
        ]
        if len(lines := market.lines):
            volume = sum(table["quantity"].sum() for table in (market.bids, market.offers, market.blocks))
            self.network = Network(lines, self.goods, beyond_any_flow=10 * volume)
            groups.append(self.network)  # last, since it carries what the others leave
        self.groups = [group for group in groups if len(group)]
        self.traders = [group for group in self.groups if group.trades]
        self.demand: Floats = self._bidders.firm_demand.sum(axis=0)

    def firm_demand(self, group: Participants) -> sparse.csr_array:
        """The firm demand of each member of `group`, in MWh by good."""
        return (
            self._bidders.firm_demand
            if group is self._bidders
            else sparse.csr_array((len(group), len(self.goods)))
        )

    def assemble(self, forms: Sequence[Form]) -> Programme:
        """The least-cost problem over `forms`. Its first rows balance the goods; their duals are prices."""
        injection = sparse.hstack([sparse.csc_array((len(self.goods), 0)), *(f.injection for f in forms)])
        apart = Programme.side_by_side([form.programme for form in forms])
        return apart.with_rows(sparse.csc_array(injection), self.demand, self.demand)

    def backstop(self, floor: Floats, cap: Floats) -> Form:
        """A trader who sells any amount at `cap` (its first columns) and buys any at `floor`.

        With it, a market always balances, and its prices stay in that box.
        """
        count = len(self.goods)
        each = sparse.eye_array(count)
        programme = Programme.box(
            np.concatenate([cap, -floor]), np.zeros(2 * count), np.full(2 * count, np.inf)
        )
        return Form(
            programme, sparse.csc_array(sparse.hstack([each, -each])), np.zeros(2 * count, np.int64), (1, 0)
        )


def schedules_at(forms: Sequence[Form], x: Floats) -> list[Schedules]:
    """Each form's schedules at a point of the assembled problem."""
    return [form.schedules(part) for form, part in zip(forms, parts_of(forms, x), strict=True)]


def parts_of(forms: Sequence[Form], x: Floats) -> list[Floats]:
    """Each form's part of a point of the assembled problem."""
    return np.split(x, np.cumsum([len(form.owner) for form in forms]))[:-1]
