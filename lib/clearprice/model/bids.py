"""Bidders: divisible steps to buy or sell."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.market import Market
from clearprice.model.form import Binaries, Form, Schedules
from clearprice.model.goods import Goods
from clearprice.model.participants import Formulation, Participants
from clearprice.model.shortage import bids_with_shortage, reserve_bids
from clearprice.solver import Programme


class Bidders(Participants):
    """Each step is a column in MW. Firm supply is a step fixed at its quantity, at no cost.

    Firm demand has no value and no choice, so it is no part of a bidder's feasible set: it is kept
    apart, as `firm_demand`, in MWh by bidder and good. A reserve requirement is one more bidder's firm
    demand, and a shortage that has a price is one more seller.
    """

    kind = "bidder"
    relaxation_is_hull = True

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
        self._good = good[steps]
        self._sign = np.where(selling, 1.0, -1.0)[steps]
        energy = self._sign * goods.duration[self._good]
        self.prices: Floats = bids["price"].fillna(0).to_numpy()[steps]
        self._form = Form(
            Programme.box(energy * self.prices, (quantity * firm)[steps], quantity[steps]),
            sparse.csc_array((energy, (self._good, np.arange(len(energy)))), shape=(len(goods), len(energy))),
            owner[steps].astype(np.int64),
            self.shape,
        )

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        return self._form

    @property
    def may_idle(self) -> Bools:
        return np.asarray(np.bincount(self._form.owner, self._form.programme.lower, len(self)) == 0)

    def purchases(self, schedules: Schedules) -> sparse.csr_array:
        assert schedules.point is not None
        return -self._form.schedules(schedules.point * (self._sign < 0)).injection

    def costed(self, schedules: Schedules) -> Schedules:
        assert schedules.point is not None
        return self._form.schedules(schedules.point)

    def revalued(self, factor: float, surcharge: Floats | None) -> Self:
        changed, steps = copy(self), self._form.programme
        extra = 0 if surcharge is None else (surcharge * self.goods.duration)[self._good]
        cost = factor * steps.cost + extra
        steps = replace(steps, cost=np.where(self._sign < 0, cost, steps.cost))
        changed._form = replace(self._form, programme=steps)
        return changed

    def footprint(self) -> tuple[Ints, Ints]:
        return np.divmod(np.unique(self._pairs), len(self.goods))

    @cached_property
    def _steps_of(self) -> dict[Any, Ints]:
        return dict(pd.Series(self._form.owner).groupby(self._form.owner).indices)  # type: ignore[arg-type]

    def build(self, block: Any, member: int, formulation: Formulation) -> None:
        import pyomo.environ as pyo

        programme = self._form.programme
        steps = dict(enumerate(self._steps_of.get(member, ()), 1))
        block.accepted = pyo.Var(
            list(steps),
            bounds=lambda _, k: (float(programme.lower[steps[k]]), float(programme.upper[steps[k]])),
        )
        block.cost = pyo.Expression(
            expr=sum(float(programme.cost[j]) * block.accepted[k] for k, j in steps.items())
        )
        injection: dict[tuple[str, int], Any] = {}
        reserve = {}
        for k, j in steps.items():
            if self.goods.is_energy[self._good[j]]:
                good = self.goods.label(self._good[j])
                injection[good] = injection.get(good, 0) + float(self._sign[j]) * block.accepted[k]
            else:
                reserve[int(self._good[j]) % self.goods.periods + 1] = block.accepted[k]
        if reserve:
            block.reserve = pyo.Expression(
                range(1, self.goods.periods + 1), rule=lambda _, t: reserve.get(t, 0)
            )
        block.injection = pyo.Expression(list(injection), initialize=injection)
