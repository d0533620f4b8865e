"""The conventional European clearing: Problem 1 of Varga et al. (2025), with all the order types.

It has the greatest welfare at which one price for each good clears every step, and no accepted order loses
money. Banning (`banning.py`) finds a good clearing. Any better one is in the scope of that clearing's loss
(`scope.py`). Where few orders are left undecided there, a tree (`tree.py`) decides most of them. A search of
the window of what remains proves the optimum.

The rule against losses is a lazy constraint. The first search watches no order, and each later one also
watches those that lost money in the one before. Each is a relaxation, so its bound holds, and its optimum is
the true one as soon as it has valid prices.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from clearprice.arrays import Bools, Floats
from clearprice.engine.order_book.acceptance import Choices
from clearprice.engine.order_book.banning import Banning
from clearprice.engine.order_book.book import Clearing
from clearprice.engine.order_book.prices import Support
from clearprice.engine.order_book.relaxation import Relaxation
from clearprice.engine.order_book.scope import Scope, Scopes
from clearprice.engine.order_book.search import Searcher
from clearprice.engine.order_book.tree import Tree
from clearprice.engine.order_book.window import Window
from clearprice.engine.solver import Search
from clearprice.progress import Standing, report

# The tree is for at most so many undecided orders, and has at most so many nodes.
FEW_ORDERS, TREE_NODES = 40, 3000
# How often the range of a curtailable block in a family may be split.
MOST_SPLITS = 40
# Stands for the loss of the best clearing while there is none.
NO_BUDGET = 1e30


class Conventional:
    """Orders get fixed, unequal shares of `all_bonuses`, so that every solver settles a tie in the same way.

    After `clear`, no valid clearing loses less than `bound`. That is NO_BUDGET if there is none at all.
    """

    def __init__(
        self, relaxation: Relaxation, searcher: Searcher, all_bonuses: float, least_cost: float
    ) -> None:
        """`least_cost` is that of the relaxation, from which losses count."""
        self._least_cost = least_cost
        self._book = book = relaxation.book
        self._relaxation, self._searcher = relaxation, searcher
        self._scopes, self._banning = Scopes(relaxation, searcher.solver), Banning(relaxation)
        count, shares = len(book.blocks), 1 / np.sqrt(np.arange(book.orders) + np.pi)
        self._choices = Choices(
            np.arange(count), book.blocks.min_ratio, np.ones(count), np.zeros(count, bool)
        )
        self._slack, self._bonuses = all_bonuses + 1e-6, all_bonuses * shares / shares.sum()
        self.bound = 0.0

    def clear(self) -> Clearing | None:
        """The best clearing that is found within the limits."""
        banning = self._banning
        banning.dive(np.zeros(self._book.orders, bool))
        if banning.best is None:
            self._searcher = self._searcher.for_a_first_clearing()
        tell = partial(report, "lifting bans", self._searcher.deadline)
        tell(self._standing())
        banning.improve(self._searcher.share(1 / 2).deadline, lambda: tell(self._standing()))
        if not self._searcher.is_over():
            self._prove()
        return banning.best and Support(self._book, banning.best).at_middle_prices()

    def _standing(self, bound: float = -np.inf) -> Standing:
        """How the search stands, if a window in progress has reached that `bound`."""
        loss, money = (
            self._banning.best.loss if self._banning.best else np.inf,
            self._book.auction.goods.scale.money,
        )
        least = self._least_cost + min(max(self.bound, bound), loss)
        return Standing((self._least_cost + loss) / money, least / money, is_absolute=True)

    @property
    def _most_loss(self) -> float:
        """The most that a clearing can lose and still be preferred to the best."""
        return NO_BUDGET if self._banning.best is None else self._banning.best.loss + self._slack

    @property
    def _bound_if_empty(self) -> float:
        """The bound if a scope is empty. If rounding errors have lost a known clearing, nothing is proven."""
        return NO_BUDGET if self._banning.best is None else 0.0

    def _prove(self) -> None:
        book, searcher, held = self._book, self._searcher, None
        watched: Bools | None = np.zeros(book.orders, bool)
        most_loss, scope, splits = self._most_loss, self._scopes.within(self._most_loss, 1), 0
        if scope is not None and scope.undecided <= FEW_ORDERS:
            tree = Tree(self._relaxation, self._scopes, self._banning, self._slack)
            nodes = min(TREE_NODES, searcher.limits.nodes or TREE_NODES)
            if (left := tree.survivors(scope, nodes, searcher.share(1 / 2).deadline)) is None:
                self.bound = self._bound_if_empty
                return
            held, self.bound = (left.lower, left.upper), left.bound

        while not searcher.is_over() and splits < MOST_SPLITS:
            if held is not None or self._most_loss < most_loss:
                most_loss, scope = self._most_loss, self._scopes.within(self._most_loss, 1, held)
            found, search = self._search(searcher, scope, watched)
            self.bound = max(self.bound, min(search.bound, most_loss))
            if found is None or (losers := self._losers(found)) is None:
                return
            if watched is not None and (losers & ~watched).any():
                watched |= losers
            elif self._split(found, losers):
                splits += 1
            elif watched is not None:
                watched = None
            else:
                return

    def _search(
        self, searcher: Searcher, scope: Scope | None, watched: Bools | None
    ) -> tuple[Clearing | None, Search]:
        if scope is None:
            return None, Search(None, self._bound_if_empty)
        searcher = searcher.reporting(f"{scope.undecided:,} orders undecided", self._standing)
        window, best, orders = Window(scope, self._choices, watched), self._banning.best, self._book.orders
        cost = window.loss.copy()
        cost[window.x[:orders]] -= self._bonuses
        start = window.start(best) if best is not None and scope.admits(best) else None
        # With a good start, heuristics only delay the proof.
        heuristics = "light" if best is None else "none"
        found = searcher.search(window, replace(window.programme, cost=cost), start, heuristics=heuristics)
        return None if found.x is None else window.clearing(found.x), found

    def _losers(self, found: Clearing) -> Bools | None:
        """The orders that lose money in a search's dispatch, or None if it has valid prices.

        The dispatch becomes the best clearing if it is valid and better. If it is not valid, a dive repairs
        it.
        """
        banning, orders, support = self._banning, self._book.orders, Support(self._book, found)
        if support.exists:
            best = banning.best
            if best is None or found.loss - best.loss <= self._bonuses @ (found.x - best.x)[:orders] + 1e-9:
                banning.offer(support.at_any_prices())
            return None
        rejected = found.x[:orders] == 0
        if banning.dive(rejected | support.losers) | banning.dive(rejected):
            banning.improve(self._searcher.share(1 / 2).deadline)
        return support.losers

    def _split(self, found: Clearing, losers: Bools) -> bool:
        """Split each range that may hide a family's loss, at its ratio and in the middle of each part."""
        book, choices = self._book, self._choices
        ratio: Floats = found.x[choices.block]
        hiding = ((losers & ~book.childless) @ book.accounts > 0)[choices.block]
        hiding &= (choices.least + 1e-9 < ratio) & (ratio < choices.most - 1e-9)
        split, rest, at = choices.only(hiding), choices.only(~hiding), ratio[hiding]
        ends = np.array([split.least, (split.least + at) / 2, at, (at + split.most) / 2, split.most])
        block = np.append(rest.block, np.tile(split.block, 4))
        self._choices = Choices(
            block, np.append(rest.least, ends[:-1]), np.append(rest.most, ends[1:]), block < 0
        )
        return bool(hiding.any())
