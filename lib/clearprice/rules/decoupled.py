"""Price decoupling is the European auction with one price for buyers and another for sellers.

The auctioneer pays nothing, and the bidders together get at least the conventional welfare. Of the best such
clearings, it takes the one nearest to the conventional prices (Varga et al. 2025, Problems 2 and 3).

The paper has one zone, and the extension to several is ours. Each zone has its two prices, the network trades
at the sellers' prices, and its congestion rent counts with the bidders' surplus.
"""

import time

from clearprice.rules.book_outcome import BookOutcome
from clearprice.rules.run import Run
from clearprice.rules.uniform import Uniform, checked_outcome


class Decoupled(Uniform):
    name, title, minimises = (
        "decoupled",
        "a buyer price and a seller price",
        "lost welfare, then the prices' move",
    )
    full_name = "Price decoupling"
    in_words = (
        "The European auction, but with one price for buyers and another for sellers. That can allow a "
        "dispatch with more welfare, at no cost to the operator."
    )
    for_surplus = False

    def outcome(self, run: Run, label: str) -> BookOutcome:
        """Step 1 gets half of the time, unless another rule has done it already."""
        deadline = time.monotonic() + run.options.time_limit
        book, conventional = self.conventional(run, run.options.time_limit / 2)
        began = time.monotonic() - conventional.seconds
        found = book.decoupled(self.for_surplus, deadline)
        return checked_outcome(label, found, run.options.solver, began, conventional)


class DecoupledForSurplus(Decoupled):
    name, title = "decoupled_surplus", "decoupled, for the bidders' surplus"
    minimises = "lost surplus, then that move"
    full_name = "Price decoupling for the bidders' surplus"
    in_words = (
        "The European auction with one price for buyers and another for sellers, which are chosen so "
        "that the bidders together gain the most."
    )
    for_surplus = True
