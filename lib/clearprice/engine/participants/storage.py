"""Storage, which never charges and discharges at once."""

from typing import Any

import numpy as np

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.form import Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import PyomoParticipants
from clearprice.market import Market
from clearprice.market.plain import Formulation, storage_of


class Storage(PyomoParticipants):
    """A store's binaries are `may_charge`. It counts as a seller, and also buys at the sellers' price."""

    kind = "storage"

    def __init__(self, market: Market, goods: Goods) -> None:
        self._stores, table = storage_of(market), market.storage
        super().__init__(goods, table["storage"], ["sell"] * len(table), goods.periods)
        self._good = goods.at_nodes(table["node"])

    @property
    def convex(self) -> Bools:
        return np.array([store.convex for store in self._stores], bool)

    def build(self, member: int, formulation: Formulation, block: Any) -> None:
        from clearprice.models.storage import build_storage

        build_storage(block, self._stores[member])

    def footprint(self) -> tuple[Ints, Ints]:
        return np.repeat(np.arange(len(self)), self.goods.periods), self._good.ravel()

    def details(self, schedules: Schedules) -> dict[str, Any]:
        return {"stored": self.values(schedules, "stored").ravel()}

    def values(self, schedules: Schedules, variable: str) -> Floats:
        """The values of one of the variables of `models/storage.py`, by member and period."""
        assert schedules.point is not None
        place = ("may_charge", "stored", "charging", "discharging").index(variable)
        return schedules.point.reshape(len(self), 4, -1)[:, place]
