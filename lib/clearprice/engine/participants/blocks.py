"""Block orders, each of which is accepted at one ratio in all its periods.

Their sparse form is written here as arrays, since compiling thousands of blocks from `models/orders.py` would
take longer than clearing them. A test holds the two to the same best responses.
"""

from abc import abstractmethod
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.form import Binaries, Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.engine.participants.group import Participants
from clearprice.engine.solver import Programme
from clearprice.market.plain import Formulation


class BlockOrders(Participants):
    """Participants that consist of blocks. Each has the same number, and a binary `accepted` for each.

    A block with no minimum ratio always counts as accepted, so that fixing its binary takes away no choice.
    """

    @property
    @abstractmethod
    def blocks(self) -> "Blocks":
        """The blocks of all members, in order of member."""

    @abstractmethod
    def ratios(self, schedules: Schedules) -> Floats:
        """The ratio of each of `blocks`."""

    @abstractmethod
    def at_ratios(self, ratios: Floats, accepted: Bools) -> Schedules:
        """The members' schedules, from the ratio of each of `blocks` and whether it is accepted."""

    @property
    def convex(self) -> Bools:
        return np.asarray((self.blocks.min_ratio == 0).reshape(self.shape).all(axis=1))


class Blocks(BlockOrders):
    """A block is rejected, or accepted at a ratio from `min_ratio` to 1.

    `parent` has the place of each block's parent, and `exclusive_group` the number of its group, or -1 for
    none. As participants, the blocks here stand alone. `LinkedBlocks` is what enforces those links.
    """

    kind = "block"

    def __init__(self, blocks: pd.DataFrame, goods: Goods) -> None:
        owner, names = pd.factorize(blocks["block"])
        first = blocks.drop_duplicates("block")
        super().__init__(goods, names, first["side"], 1)
        good, sign = goods.of_rows(blocks), np.where(blocks["side"] == "sell", 1.0, -1.0)
        energy = sign * blocks["quantity"].to_numpy() * goods.duration[good]
        self.buys: Bools = (first["side"] == "buy").to_numpy(bool)
        self.min_ratio: Floats = first["min_ratio"].to_numpy()
        self.parent: Ints = pd.Index(names).get_indexer(pd.Index(first["parent"])).astype(np.int64)
        self.exclusive_group: Ints = pd.factorize(first["group"].mask(first["group"] == ""))[0]
        # The injection and the cost of each block when it is accepted in full.
        self.energy = sparse.csr_array((energy, (owner, good)), shape=(len(self), len(goods)))
        self.cost: Floats = np.bincount(owner, energy * blocks["price"].to_numpy(), len(self)).astype(float)

    @property
    def blocks(self) -> "Blocks":
        return self

    def only(self, places: Ints) -> Self:
        """The blocks at `places`, in that order. A parent that is left out counts as none."""
        some, new_place = copy(self), np.full(len(self) + 1, -1)
        new_place[places] = np.arange(len(places))
        names, sides = ([labels[place] for place in places] for labels in (self.names, self.sides))
        Participants.__init__(some, self.goods, names, sides, 1)
        for name in ("buys", "min_ratio", "exclusive_group", "energy", "cost"):
            setattr(some, name, getattr(self, name)[places])
        some.parent = new_place[self.parent[places]]
        vars(some).pop("twins", None)
        return some

    def at_ratios(self, ratios: Floats, accepted: Bools) -> Schedules:
        injection = sparse.csr_array(sparse.diags_array(ratios) @ self.energy)
        return Schedules(injection, ratios * self.cost, (accepted | self.convex)[:, None].astype(np.int8))

    def ratios(self, schedules: Schedules) -> Floats:
        traded, volume = schedules.injection.sum(axis=1), self.energy.sum(axis=1)
        return np.asarray(np.divide(traded, volume, np.zeros(len(self)), where=volume != 0))

    @cached_property
    def twins(self) -> Ints:
        ends, labels = self.energy.indptr[1:-1], dict[Any, int]()
        goods, energy = (map(bytes, np.split(part, ends)) for part in (self.energy.indices, self.energy.data))
        identities = zip(self.min_ratio.tolist(), self.cost.tolist(), goods, energy, strict=False)
        return np.array([labels.setdefault(identity, place) for place, identity in enumerate(identities)])

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        """Each block has the columns `accepted` and `ratio`, unless it is fixed as rejected."""
        kept: Ints = np.arange(len(self)) if binaries is None else np.flatnonzero(binaries)
        min_ratio, count = self.min_ratio[kept], len(kept)
        # A block's two rows are ratio <= accepted and min_ratio * accepted <= ratio.
        entries = np.column_stack(np.broadcast_arrays(-1.0, min_ratio, 1.0, -1.0)).ravel()
        rows = 2 * np.arange(count).repeat(4) + np.tile([0, 1], 2 * count)
        matrix = sparse.csc_array((entries, (rows, np.arange(2 * count).repeat(2))), (2 * count, 2 * count))
        matrix.eliminate_zeros()
        is_ratio = np.tile([False, True], count)
        programme = Programme(
            cost=np.where(is_ratio, self.cost[kept].repeat(2), 0.0),
            lower=((min_ratio == 0).repeat(2) & ~is_ratio).astype(float),
            upper=np.ones(2 * count),
            integer=~is_ratio,
            matrix=matrix,
            row_lower=np.full(2 * count, -np.inf),
            row_upper=np.zeros(2 * count),
        )
        of_ratio = sparse.csc_array(
            (np.ones(count), (kept, np.flatnonzero(is_ratio))), (len(self), 2 * count)
        )
        injection = sparse.csc_array(self.energy.T @ of_ratio).sorted_indices()
        form = Form(programme, injection, kept.repeat(2), self.shape)
        return form if binaries is None else form.with_binaries(binaries)

    def footprint(self) -> tuple[Ints, Ints]:
        entries = self.energy.tocoo()
        return entries.row.astype(np.int64), entries.col.astype(np.int64)

    def details(self, schedules: Schedules) -> dict[str, Any]:
        return {"on": schedules.binaries[self.footprint()[0], 0] == 1}
