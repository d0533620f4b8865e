"""Reduced-cost fixing of binaries, by Lagrangian probing at the convex hull prices.

To *flip* a binary is to give it the other value than in its owner's best response, which loses the owner some
profit. A dispatch costs the dual bound plus all such lost profits. So a binary whose flip loses more than a
*budget* keeps its value in every dispatch that costs at most the dual bound plus that budget.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clearprice.arrays import Floats
from clearprice.engine.participants import FREE, Auction, Binaries, Participants, Schedules
from clearprice.engine.response import OVERWHELMING, best_response, flip_losses
from clearprice.engine.solver import Solver


@dataclass(frozen=True, eq=False)
class Fixing:
    """Each group's binaries, fixed or FREE. A dispatch that flips a fixed one loses at least `least_loss`."""

    binaries: list[Binaries]
    least_loss: float
    free: int


class Flips:
    """Every binary of an auction, with its value in a best response and the loss of the other value."""

    def __init__(
        self, auction: Auction, prices: Floats, solver: Solver, noise: float, held: Sequence[Binaries] | None
    ) -> None:
        """A loss up to `noise` counts as none. Binaries that `held` fixes cannot flip at all."""
        self._shapes = [group.shape for group in auction.groups]
        values, losses, sizes = [np.zeros(0, np.int8)], [np.zeros(0)], [np.zeros(0)]
        for group in (group for group in auction.groups if group.shape[1]):
            if_zero, if_one = flip_losses(group, prices)
            values.append((if_zero > if_one).astype(np.int8).ravel())
            losses.append(np.maximum(if_zero, if_one).ravel())
            size = _sizes(group, solver) if losses[-1].any() else np.zeros(len(group))
            sizes.append(np.repeat(size, group.shape[1]))
        self._value, loss = np.concatenate(values), np.concatenate(losses)
        self._loss = np.where(loss > noise, loss, 0)
        if held is not None:
            given = np.concatenate([binaries.ravel() for binaries in held])
            self._value, self._loss[given != FREE] = np.where(given == FREE, self._value, given), np.inf
        # A large participant's flip is worth a larger loss, since it does more to restore the balance.
        loss_per_mwh = self._loss / np.maximum(np.concatenate(sizes), 1e-9)
        costly = np.flatnonzero((self._loss > 0) & (self._loss < np.inf))
        self._ranked = costly[np.argsort(loss_per_mwh[costly], kind="stable")]

    def count_within(self, budget: float) -> int:
        """How many binaries have a loss above zero and within `budget`."""
        return int(np.sum(self._loss[self._ranked] <= budget))

    def loss_that_frees(self, count: int) -> float:
        """The least budget that frees `count` of the binaries whose flips have a loss."""
        return float(np.sort(self._loss[self._ranked])[:count].max(initial=0))

    def fix(self, budget: float, most_free: int | None, keep: list[Schedules] | None) -> Fixing:
        """Free the binaries that lose nothing, and the `most_free` within `budget` of least loss per MWh.

        Those that the dispatch `keep` has flipped are also free, so that it stays feasible. The rest are
        fixed.
        """
        free = self._loss == 0
        free[self._ranked[self._loss[self._ranked] <= budget][:most_free]] = True
        if keep is not None:
            free |= self._value != np.concatenate([schedules.binaries.ravel() for schedules in keep])
        parts = np.split(
            np.where(free, np.int8(FREE), self._value), np.cumsum([a * b for a, b in self._shapes])
        )
        binaries = [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=False)]
        return Fixing(binaries, float(self._loss[~free].min(initial=np.inf)), int(free.sum()))


def _sizes(group: Participants, solver: Solver) -> Floats:
    """The most by which each member can change its trade in one good."""
    extremes = (np.full(len(group.goods), price) for price in (-OVERWHELMING, OVERWHELMING))
    low, high = (best_response(group, prices, solver) for prices in extremes)
    return np.asarray(abs(high.injection - low.injection).max(axis=1).toarray())
