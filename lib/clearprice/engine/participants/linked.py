"""Families and exclusive groups: blocks whose ratios limit each other, and which are one participant."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.blocks import BlockOrders, Blocks
from clearprice.engine.participants.form import Binaries, Form, Schedules
from clearprice.engine.participants.goods import Goods
from clearprice.market import Market
from clearprice.market.plain import Formulation
from clearprice.market.plain_orders import linked_blocks

# A smaller ratio is a solver's rounding error.
NO_RATIO = 1e-12


class LinkedBlocks(BlockOrders):
    """A child's ratio is at most its parent's, and the ratios in an exclusive group add up to at most 1.

    Every block has its two columns in every form and in the `point` of all schedules, since a member's
    injection does not tell which of its blocks trade.
    """

    def __init__(self, blocks: Blocks, names: list[str], has_loop: bool) -> None:
        """Without a loop in their links (see `linked_blocks`), the members' LP relaxation is their hull."""
        buys = blocks.buys.reshape(len(names), -1)
        sides = np.where(buys.all(axis=1), "buy", np.where(buys.any(axis=1), "both", "sell"))
        super().__init__(blocks.goods, names, sides.tolist(), buys.shape[1])
        self._blocks, self.has_loop = blocks, has_loop
        self.owner: Ints = np.arange(len(names)).repeat(buys.shape[1])  # by block

    @property
    def blocks(self) -> Blocks:
        return self._blocks

    def with_blocks(self, blocks: Blocks) -> Self:
        """The same members, with blocks that have other costs."""
        changed = copy(self)
        changed._blocks = blocks
        return changed

    @property
    def accounts(self) -> dict[str, str]:
        return {block: self.names[owner] for block, owner in zip(self.blocks.names, self.owner, strict=True)}

    def ratios(self, schedules: Schedules) -> Floats:
        assert schedules.point is not None
        ratios = schedules.point[1::2]
        return np.where(ratios > NO_RATIO, ratios, 0.0)

    def at_ratios(self, ratios: Floats, accepted: Bools) -> Schedules:
        blocks, accepted = self.blocks, accepted | self.blocks.convex
        by_member = np.arange(len(blocks)), np.arange(len(self) + 1) * self.shape[1]
        weights = sparse.csr_array((ratios, *by_member), (len(self), len(blocks)), dtype=float)
        binaries, point = accepted.reshape(self.shape).astype(np.int8), np.column_stack([accepted, ratios])
        return Schedules(weights @ blocks.energy, weights @ blocks.cost, binaries, point.ravel())

    def form(self, binaries: Binaries | None = None, formulation: Formulation = "tight") -> Form:
        alone, (links, most) = self.blocks.form(), self._links
        programme = alone.programme.with_rows(links, np.full(len(most), -np.inf), most, last=True)
        form = replace(alone, programme=programme, owner=self.owner.repeat(2), shape=self.shape)
        return form if binaries is None else form.with_binaries(binaries)

    @cached_property
    def _links(self) -> tuple[sparse.csc_array, Floats]:
        """A row for each child and then for each exclusive group, and the upper limits of those rows."""
        parent, group = self.blocks.parent, self.blocks.exclusive_group
        children, grouped = np.flatnonzero(parent >= 0), np.flatnonzero(group >= 0)
        groups, of_block = np.unique(group[grouped], return_inverse=True)
        row = np.concatenate([np.tile(np.arange(len(children)), 2), len(children) + of_block])
        block = np.concatenate([children, parent[children], grouped])
        sign = np.repeat([1.0, -1.0, 1.0], [len(children), len(children), len(grouped)])
        most = np.repeat([0.0, 1.0], [len(children), len(groups)])
        return sparse.csc_array((sign, (row, 2 * block + 1)), (len(most), 2 * len(parent))), most

    @cached_property
    def generations(self) -> list[Ints]:
        """The blocks that have no parent, then their children, then the children of those, and so on."""
        parent = self.blocks.parent
        found = [np.flatnonzero(parent < 0)]
        while len(children := np.flatnonzero(np.isin(parent, found[-1]))):
            found.append(children)
        return found

    def footprint(self) -> tuple[Ints, Ints]:
        """There is a pair for each block and good, so a member's good may occur more than once."""
        block, good = self.blocks.footprint()
        return self.owner[block], good

    def details(self, schedules: Schedules) -> dict[str, Any]:
        """The rows of the dispatch table are those of the blocks, under their own names."""
        block, good = self.blocks.footprint()
        return {
            "participant": np.array(self.blocks.names, object)[block],
            "quantity": self.ratios(schedules)[block] * self.blocks.energy.data / self.goods.duration[good]
            + 0.0,
            "on": schedules.binaries.ravel()[block] == 1,
            "part_of": np.array(self.names, object)[self.owner[block]],
        }


class Families(LinkedBlocks):
    """Each member is a tree of parents and children."""

    kind = "family"


class ExclusiveGroups(LinkedBlocks):
    """Each member is one exclusive group."""

    kind = "group"


class FamiliesWithGroups(LinkedBlocks):
    """Each member has both parents and exclusive groups."""

    kind = "family"


def block_orders(market: Market, goods: Goods) -> Iterator[BlockOrders]:
    """The blocks that stand alone, and then the linked ones, apart by their structure and their number."""
    blocks, linked = Blocks(market.blocks, goods), linked_blocks(market)
    if linked.empty:
        yield blocks
        return
    yield blocks.only(np.setdiff1d(np.arange(len(blocks)), linked["place"]))
    linked = linked.iloc[np.argsort(pd.factorize(linked["part_of"])[0], kind="stable")]
    by_member = (linked["group"] != "").groupby(linked["part_of"])
    keys = [linked["kind"], by_member.transform("any"), linked["has_loop"], by_member.transform("size")]
    for (kind, has_groups, has_loop, _), alike in linked.groupby([key.to_numpy() for key in keys]):
        structure = ExclusiveGroups if kind == "group" else FamiliesWithGroups if has_groups else Families
        own = blocks.only(alike["place"].to_numpy())
        yield structure(own, alike["part_of"].unique().tolist(), bool(has_loop))
