"""A market as groups of participants, and the assembler that joins their forms into one problem."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.participants.converters import Converters
from clearprice.engine.participants.custom import Custom
from clearprice.engine.participants.form import Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.participants.linked import block_orders
from clearprice.engine.participants.network import Network
from clearprice.engine.participants.purchases import revalued
from clearprice.engine.participants.storage import Storage
from clearprice.engine.participants.units import Units
from clearprice.engine.solver import Programme
from clearprice.market import Market, hours_by_period
from clearprice.market.market import check_is_market, has_network
from clearprice.market.scale import Scale


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise cost over `apart`, the forms side by side, while injection @ x meets each good's demand.

    On a DC grid, the lines carry the differences between nodes, and otherwise `grid` is None. `grid` @ x is
    the share of the grid in use, which scales its limits and phase shifts: 1, unless a rule shrinks it.
    """

    apart: Programme
    injection: sparse.csc_array
    demand: Floats
    network: Network | None
    grid: Floats | None

    def relaxed(self) -> "Problem":
        return Problem(self.apart.relaxed(), self.injection, self.demand, self.network, self.grid)

    def without_grid(self) -> Programme:
        """The programme with no DC lines. Its first rows balance the goods, and their duals are prices."""
        return self.apart.with_rows(self.injection, self.demand, self.demand)


class Auction:
    """The participants of a market, and the firm demand that they must meet, in MWh by good.

    `given` is the user's market. `market` is the same spelled out in full, in units that suit a solver.
    """

    def __init__(self, market: Market) -> None:
        check_is_market(market)
        scale = Scale.suiting(market)
        self.given = market
        self.market = market = scale.applied_to(market)
        has_reserve = bool(market.reserves["quantity"].any())
        self.goods = Goods(market.nodes, hours_by_period(market), has_reserve, scale)
        bidders = Bidders(market, self.goods)
        self.network = None
        groups: list[Participants] = [
            bidders,
            Units(market, self.goods),
            *block_orders(market, self.goods),
            *([ComplexOrders(market, self.goods)] if len(market.complex_orders) else []),
            Storage(market, self.goods),
            *([Converters(market, self.goods)] if len(market.converters) else []),
            *(Custom(participant, market, self.goods) for participant in market.participants),
        ]
        if has_network(market):
            steps = market.bids, market.offers, market.blocks, market.complex_orders
            volume = sum(table["quantity"].sum() for table in steps)
            volume += market.storage[["power", "charging_power"]].sum().sum()
            if len(limits := market.storage_limits):
                volume += limits.groupby("storage")[["power", "charging_power"]].max().sum().sum()
            volume += sum(group.reach for group in groups if isinstance(group, Converters | Custom))
            self.network = Network(market, self.goods, beyond_any_flow=10 * volume)
            groups.append(self.network)  # last, since it carries what the others leave
        self.groups = [group for group in groups if len(group)]
        self.demand: Floats = bidders.firm_demand.sum(axis=0)
        self.spill_limit: float | None = None

    @property
    def traders(self) -> list[Participants]:
        return [group for group in self.groups if group.trades]

    @property
    def accounts(self) -> dict[str, str]:
        """For each name in the dispatch table, the participant under whose name it is settled."""
        return {name: account for group in self.traders for name, account in group.accounts.items()}

    def firm_demand(self, group: Participants) -> sparse.csr_array:
        """The firm demand of each member of `group`, in MWh by good."""
        nobody = sparse.csr_array((len(group), len(self.goods)))
        return group.firm_demand if isinstance(group, Bidders) else nobody

    def assemble(self, forms: Sequence[Form], spill_at: Bools | None = None) -> Problem:
        """The least-cost problem over `forms`. Under weak balance, its last columns spill surplus energy.

        `spill_at` limits the goods that may be spilled. Surplus reserve is always allowed, at no cost.
        """
        goods = self.goods
        if goods.has_reserve:
            forms = [*forms, self._disposal(goods.reserve, np.ones(goods.periods, bool))]
        if self.spill_limit is not None:
            allowed = goods.is_energy if spill_at is None else goods.is_energy & spill_at
            forms = [*forms, self._disposal(np.arange(len(goods)), allowed)]
        injection = sparse.hstack([sparse.csc_array((len(self.goods), 0)), *(f.injection for f in forms)])
        apart = Programme.side_by_side([form.programme for form in forms])
        if self.spill_limit is not None and self.limits_spill:
            row = -self.spill_limit * np.concatenate([form.purchase for form in forms])
            row[-len(self.goods) :] = 1
            apart = apart.with_limit(row, self.spill_limit * self.energy_demand.sum(), last=True)
        grid = None
        if any(form.grid is not None for form in forms):
            grid = np.concatenate([np.zeros(len(f.owner)) if f.grid is None else f.grid for f in forms])
        return Problem(apart, sparse.csc_array(injection), self.demand, self.network, grid)

    @property
    def energy_demand(self) -> Floats:
        return self.demand * self.goods.is_energy

    @property
    def limits_spill(self) -> bool:
        return self.spill_limit is not None and self.spill_limit < np.inf

    def spilled_and_served(self, forms: Sequence[Form], x: Floats) -> tuple[Floats, float]:
        """The MWh of each good that a point of the assembled problem spills, and the MWh that it serves."""
        pairs = zip(forms, parts_of(forms, x), strict=True)
        bought = sum(float(form.purchase @ part) for form, part in pairs)
        spilled = np.zeros(len(self.goods)) if self.spill_limit is None else x[-len(self.goods) :]
        return spilled, bought + float(self.energy_demand.sum())

    def _disposal(self, goods: Ints, allowed: Bools) -> Form:
        none, most = np.zeros(len(goods)), np.where(allowed, np.inf, 0)
        each = sparse.csc_array(-sparse.eye_array(len(self.goods), format="csc")[:, goods])
        return Form(Programme.box(none, none, most), each, none.astype(np.int64), (1, 0), trades=False)

    def revalued(self, factor: float) -> Self:
        """The auction in which a purchase is worth `factor` times its value."""
        changed = copy(self)
        changed.groups = [revalued(group, factor, None) for group in self.groups]
        return changed

    def with_extra_demand(self, quantity: float) -> Self:
        """The auction with `quantity` MW more firm demand at every node."""
        changed = copy(self)
        changed.demand = self.demand + quantity * self.goods.duration * self.goods.is_energy
        return changed

    def with_weak_balance(self, spill_limit: float) -> Self:
        """The auction in which supply may exceed demand, by at most `spill_limit` times the demand served."""
        changed = copy(self)
        changed.spill_limit = spill_limit
        return changed

    def backstop(self, floor: Floats, cap: Floats) -> Form:
        """A fictitious trader that sells any amount at `cap` (its first columns) and buys any at `floor`.

        With it, a market always balances, and its prices stay between the floor and the cap.
        """
        count = len(self.goods)
        each = sparse.eye_array(count, format="csc")
        programme = Programme.box(
            np.concatenate([cap, -floor]), np.zeros(2 * count), np.full(2 * count, np.inf)
        )
        injection = sparse.csc_array(sparse.hstack([each, -each]))
        return Form(programme, injection, np.zeros(2 * count, np.int64), (1, 0), trades=False)


def schedules_at(forms: Sequence[Form], x: Floats) -> list[Schedules]:
    """Each form's schedules at a point of the assembled problem."""
    return [form.schedules(part) for form, part in zip(forms, parts_of(forms, x), strict=True)]


def parts_of(forms: Sequence[Form], x: Floats) -> list[Floats]:
    """Each form's part of a point of the assembled problem."""
    return np.split(x, np.cumsum([len(form.owner) for form in forms]))[:-1]
