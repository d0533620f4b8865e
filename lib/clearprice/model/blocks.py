"""Block orders: one acceptance ratio over several periods."""

from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.model.form import Binaries, Schedules
from clearprice.model.goods import Goods
from clearprice.model.participants import Formulation, PyomoParticipants


class Blocks(PyomoParticipants):
    """A block is rejected, or accepted at a ratio from `min_ratio` to 1. Its binary is `accepted`."""

    kind = "block"
    relaxation_is_hull = True
    idle_when_off = True

    def __init__(self, blocks: pd.DataFrame, goods: Goods) -> None:
        owner, names = pd.factorize(blocks["block"])
        first = blocks.drop_duplicates("block")
        super().__init__(goods, names, first["side"], 1)
        good, sign = goods.of_rows(blocks), np.where(blocks["side"] == "sell", 1.0, -1.0)
        energy = sign * blocks["quantity"].to_numpy() * goods.duration[good]
        self.buys: Bools = (first["side"] == "buy").to_numpy(bool)
        self.min_ratio = first["min_ratio"].to_numpy()
        # The injection and the cost of each block when it is accepted in full.
        self.energy = sparse.csr_array((energy, (owner, good)), shape=(len(self), len(goods)))
        self.cost = np.bincount(owner, energy * blocks["price"].to_numpy(), len(self)).astype(float)

    @property
    def convex(self) -> Bools:
        return np.asarray(self.min_ratio == 0)

    @property
    def may_idle(self) -> Bools:
        return np.ones(len(self), bool)

    def at_ratios(self, ratios: Floats, accepted: Bools) -> Schedules:
        injection = sparse.csr_array(sparse.diags_array(ratios) @ self.energy)
        return Schedules(injection, ratios * self.cost, accepted[:, None].astype(np.int8))

    def ratios(self, schedules: Schedules) -> Floats:
        traded, volume = schedules.injection.sum(axis=1), self.energy.sum(axis=1)
        return np.asarray(np.divide(traded, volume, np.zeros(len(self)), where=volume != 0))

    def costed(self, schedules: Schedules) -> Schedules:
        return replace(schedules, cost=self.ratios(schedules) * self.cost)

    def shares(self, x: Floats) -> Floats:
        """A ratio that is feasible is accepted in full, whatever the relaxed binary beside it."""
        ratio = x[~self.form().programme.integer]
        of_minimum = np.divide(ratio, self.min_ratio, np.ones(len(self)), where=self.min_ratio > 0)
        return np.minimum(of_minimum, 1)[:, None]

    def revalued(self, factor: float, surcharge: Floats | None) -> Self:
        changed = copy(self)  # it shares the compiled forms, whose keys include the cost
        cost = factor * self.cost - (0 if surcharge is None else self.energy @ surcharge)
        changed.cost = np.where(self.buys, cost, self.cost)
        return changed

    def identity(self, member: int) -> Hashable:
        rows = self._rows(member)
        profile = self.energy.indices[rows].tobytes(), self.energy.data[rows].tobytes()
        return self.min_ratio[member], self.cost[member], profile

    def _rows(self, member: int) -> slice:
        return slice(*self.energy.indptr[member : member + 2])

    def build(self, block: Any, member: int, formulation: Formulation) -> None:
        import pyomo.environ as pyo

        min_ratio = float(self.min_ratio[member])
        # With no minimum ratio the block is convex, and fixing its binary must not take away a choice.
        block.accepted = pyo.Var(domain=pyo.Binary, bounds=(int(min_ratio == 0), 1))
        block.ratio = pyo.Var(bounds=(0, 1))
        block.only_if_accepted = pyo.Constraint(expr=block.ratio <= block.accepted)
        block.minimum_ratio = pyo.Constraint(expr=block.ratio >= min_ratio * block.accepted)

        rows = self._rows(member)
        injection = {
            self.goods.label(good): float(energy / self.goods.duration[good]) * block.ratio
            for good, energy in zip(self.energy.indices[rows], self.energy.data[rows], strict=True)
        }
        block.injection = pyo.Expression(list(injection), initialize=injection)
        block.cost = pyo.Expression(expr=float(self.cost[member]) * block.ratio)

    def footprint(self) -> tuple[Ints, Ints]:
        entries = self.energy.tocoo()
        return entries.row.astype(np.int64), entries.col.astype(np.int64)

    def committed(self, binaries: Binaries) -> Bools:
        return np.repeat(binaries == 1, self.goods.periods, axis=1)
