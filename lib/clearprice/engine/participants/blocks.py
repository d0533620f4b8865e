"""Block orders, each of which is accepted at one ratio in all its periods."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.form import Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import PyomoParticipants
from clearprice.market.plain import BlockOrder, Formulation


class Blocks(PyomoParticipants):
    """A block is rejected, or accepted at a ratio from `min_ratio` to 1. Its binary is `accepted`."""

    kind = "block"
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

    def at_ratios(self, ratios: Floats, accepted: Bools) -> Schedules:
        injection = sparse.csr_array(sparse.diags_array(ratios) @ self.energy)
        return Schedules(injection, ratios * self.cost, accepted[:, None].astype(np.int8))

    def ratios(self, schedules: Schedules) -> Floats:
        traded, volume = schedules.injection.sum(axis=1), self.energy.sum(axis=1)
        return np.asarray(np.divide(traded, volume, np.zeros(len(self)), where=volume != 0))

    def identity(self, member: int) -> Hashable:
        rows = self._rows(member)
        profile = self.energy.indices[rows].tobytes(), self.energy.data[rows].tobytes()
        return self.min_ratio[member], self.cost[member], profile

    def _rows(self, member: int) -> slice:
        return slice(*self.energy.indptr[member : member + 2])

    def build(self, member: int, formulation: Formulation, block: Any) -> None:
        from clearprice.models.orders import build_block_order

        goods, energy = self.energy.indices[self._rows(member)], self.energy.data[self._rows(member)]
        mw = dict(
            zip(map(self.goods.label, goods), (energy / self.goods.duration[goods]).tolist(), strict=True)
        )
        build_block_order(block, BlockOrder(mw, float(self.cost[member]), float(self.min_ratio[member])))

    def footprint(self) -> tuple[Ints, Ints]:
        entries = self.energy.tocoo()
        return entries.row.astype(np.int64), entries.col.astype(np.int64)

    def details(self, schedules: Schedules) -> dict[str, Any]:
        return {"on": schedules.binaries[self.footprint()[0], 0] == 1}
