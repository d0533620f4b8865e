"""Price decoupling is the European auction with one price for buyers and another for sellers.

The auctioneer pays nothing, and the bidders together get at least the conventional welfare. Of the best such
clearings, it takes the one nearest to the conventional prices (Varga et al. 2025, Problems 2 and 3).
"""

import time

from clearprice.errors import InputError
from clearprice.market import Market
from clearprice.rules.book_outcome import BookOutcome
from clearprice.rules.run import Run
from clearprice.rules.uniform import OTHER_RULES, Uniform, checked_outcome


class Decoupled(Uniform):
    name, title, minimises = (
        "decoupled",
        "a buyer price and a seller price",
        "lost welfare, then the prices' move",
    )
    in_words = "The European auction with one price for buyers and one for sellers, for the most welfare."
    for_surplus = False

    def check(self, market: Market) -> None:
        super().check(market)
        if len(market.nodes) > 1:
            raise InputError(
                f"{self.name} clears one zone, and this market has {len(market.nodes)}. "
                f"The rules that apply to it are uniform, {OTHER_RULES}."
            )

    def outcome(self, run: Run, label: str) -> BookOutcome:
        book, conventional = self.conventional(run)
        began = time.monotonic() - conventional.seconds
        return checked_outcome(
            label, book.decoupled(self.for_surplus), run.options.solver, began, conventional
        )


class DecoupledForSurplus(Decoupled):
    name, title = "decoupled_surplus", "decoupled, for the bidders' surplus"
    minimises = "lost surplus, then that move"
    in_words = "The same two prices, chosen for the most surplus to the bidders."
    for_surplus = True
