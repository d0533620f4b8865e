"""The European auction has one price for each zone and period, and no make-whole payments.

Every step clears as the price says, and no accepted block loses money. A block that would gain may be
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
    in_words = "The European auction: no accepted block loses money, but a profitable one may be rejected."
    chooses_dispatch = True

    def check(self, market: Market) -> None:
        check_is_market(market)
        units = market.units["unit"]
        beyond = {
            f"units with commitment, such as {next(iter(units), None)!r}": len(units),
            "storage": len(market.storage),
            "custom participants": market.participants,
            "reserves": market.reserves["quantity"].any(),
        }
        for things, present in beyond.items():
            if present:
                raise InputError(
                    f"{self.name} clears steps and blocks, and this market has {things}. "
                    f"The rules that apply to it are {OTHER_RULES}."
                )
        if len(lines := market.lines.dropna(subset="reactance")):
            raise InputError(
                f"{self.name} knows no DC power flow, and the line {lines['line'].iloc[0]!r} has a "
                f"reactance. The rules that apply to this market are {OTHER_RULES}; "
                "with links alone, uniform does too."
            )

    def outcome(self, run: Run, label: str) -> BookOutcome:
        return replace(self.conventional(run)[1], rule=label)

    def conventional(self, run: Run) -> tuple[BookAuction, BookOutcome]:
        """The search and its outcome, from which the decoupled rules start too."""
        if Uniform not in run.shared:
            began, options = time.monotonic(), run.options
            book = BookAuction(
                Auction(run.market), options.limits, float(options.absolute_gap), options.solver
            )
            run.shared[Uniform] = (
                book,
                checked_outcome("uniform", book.uniform(), options.solver, began, None),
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
