"""The markup mechanism rounds a convexified market's dispatch, and lets buyers pay a markup on its prices.

It takes the least markup whose revenue covers all make-whole payments (Ahunbay, Bichler, Dobos and Knörr
2023).
"""

import time
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import pandas as pd

from clearprice.allocation import Allocation
from clearprice.clearing import audited
from clearprice.engine.markup.trials import run_markup
from clearprice.errors import InputError
from clearprice.market import spelled_out
from clearprice.results import Outcome
from clearprice.rules.base import BaseRule, InPyomo, settled
from clearprice.rules.run import Run


@dataclass(frozen=True, eq=False)
class MarkupOutcome(Outcome):
    """The outcome of `markup`. `seconds` is for all of it, and `welfare_bound` is the unscaled relaxation's.

    `delta` is the threshold, or None if none rounded. `fractional_commitments` counts what there was to
    round, by unit and period or by block. `trials` has a row for each markup and rounding that was tried.
    """

    alpha: float
    delta: float | None
    fractional_commitments: int
    trials: pd.DataFrame = field(repr=False)
    _is_mechanism: ClassVar[bool] = True

    @property
    def buyer_prices(self) -> pd.DataFrame:
        return (1 + self.alpha) * self.prices

    @property
    def oversupply(self) -> float:
        return self.allocation.oversupply


class MarkupMechanism(BaseRule):
    name, title, minimises = (
        "markup",
        "a rounded dispatch, and a markup on buyers' prices",
        "the markup, with no deficit",
    )
    full_name = "The markup mechanism"
    in_words = (
        "The market is cleared as if plants could be partly on, and the result is rounded to on or off. "
        "Buyers pay a percentage more than sellers get, which funds the side payments that cover losses."
    )
    chooses_dispatch = True

    def outcome(self, run: Run, label: str) -> MarkupOutcome:
        began, options = time.monotonic(), run.options
        found = run_markup(run.market, options.markup, options.limits, options.solver)
        workings, alpha = found.workings, found.workings.alpha
        allocation = audited(workings, workings.hull.bound, options.solver, began, at_own_values=not alpha)
        paid = (1 + alpha) * found.choice.goods.frame(found.choice.prices)
        own = {
            "delta": found.delta,
            "fractional_commitments": found.fractional_commitments,
            "trials": found.trials,
        }
        return settled(MarkupOutcome, label, allocation, found.choice, began, paid, alpha=alpha, **own)

    def in_pyomo(self, allocation: Allocation, alpha: float) -> InPyomo:
        from clearprice.models import hull, stand_ins

        if allocation._workings.auctioneer_demand:
            raise InputError(
                "the model of markup has no auctioneer's demand: add it to the market as firm demand"
            )
        hull.check_size(spelled_out(allocation.market))
        return partial(stand_ins.markup, alpha=alpha)
