"""The European auction has one price for each zone and period, and no make-whole payments.

Every step clears as the price says, and no accepted order loses money. An order that would gain may be
rejected (Varga, Feczkó, E.-Nagy and Csercsik 2025, Problem 1).
"""

import time
from dataclasses import replace
from typing import NoReturn, cast

from clearprice.allocation import Allocation
from clearprice.clearing import audited
from clearprice.engine.order_book.run import BookAuction, BookResult
from clearprice.engine.participants import Auction
from clearprice.errors import InputError, SolverError, itemise
from clearprice.market import Market
from clearprice.market.market import check_is_market
from clearprice.rules.base import BaseRule, settled
from clearprice.rules.book_outcome import BookOutcome, broken_promises
from clearprice.rules.run import Run

OTHER_RULES = "ip, elmp, chp, join, aic, the mmwp rules and markup"


class Uniform(BaseRule):
    name, title, minimises = (
        "uniform",
        "one price, with paradoxically rejected blocks",
        "lost welfare, with no MWP",
    )
    full_name = "Uniform pricing, as in the European day-ahead auction"
    in_words = (
        "Each zone has one price in each period, and there are no side payments. No order is accepted at "
        "a loss, but an order that would gain may be rejected."
    )
    chooses_dispatch = True

    def check(self, market: Market) -> None:
        check_is_market(market)
        units = market.units["unit"]
        beyond = {
            f"units with commitment, such as {next(iter(units), None)!r}": len(units),
            "storage": len(market.storage),
            "converters": len(market.converters),
            "custom participants": market.participants,
            "reserves": market.reserves["quantity"].any(),
        }
        for things, present in beyond.items():
            if present:
                raise InputError(
                    f"{self.name} clears steps, blocks and complex orders, and this market has {things}. "
                    f"The rules that apply to it are {OTHER_RULES}."
                )

    def outcome(self, run: Run, label: str) -> BookOutcome:
        return replace(self.conventional(run, run.options.time_limit)[1], rule=label)

    def conventional(self, run: Run, seconds: float) -> tuple[BookAuction, BookOutcome]:
        """The search and its outcome, from which the decoupled rules start too. It is done only once."""
        if Uniform not in run.shared:
            began, options = time.monotonic(), run.options
            book = BookAuction(
                Auction(run.market), options.limits, float(options.absolute_gap), options.solver
            )
            outcome = checked_outcome("uniform", book.uniform(began + seconds), options.solver, began, None)
            run.shared[Uniform] = book, outcome
            run.gap_of_book = max(float(options.absolute_gap), outcome.unproven) / max(
                abs(outcome.welfare), 1
            )
        return cast("tuple[BookAuction, BookOutcome]", run.shared[Uniform])

    def in_pyomo(self, allocation: Allocation, alpha: float) -> NoReturn:
        raise InputError(
            f"the prices of {self.name} are variables of its clearing, not duals: use build_european"
        )


def checked_outcome(
    label: str, found: BookResult, solver: str, began: float, conventional: BookOutcome | None
) -> BookOutcome:
    allocation = audited(found.workings, found.bound, solver, began, at_own_values=conventional is None)
    paid = None if conventional is None else found.choice.goods.frame(found.buyer_prices)
    own = {"unproven": found.unproven, "conventional": conventional, "_buyer_prices": paid}
    outcome = settled(BookOutcome, label, allocation, found.choice, began, paid, **own)
    if faults := list(broken_promises(outcome)):
        raise SolverError(f"the outcome of {label} failed its check:\n{itemise(faults)}")
    return outcome
