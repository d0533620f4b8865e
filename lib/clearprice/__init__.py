"""Clear electricity auctions with non-convex bids, and price them exactly.

The names exported here are the public interface. So are those of `clearprice.compendium`. The other
subpackages are not.
"""

import gc
from importlib.metadata import version

from clearprice import aliases, source  # These go first, to hash the source before it is loaded.

# Loading the libraries makes many lasting objects and no garbage, so looking for garbage would only slow it.
_was_collecting = gc.isenabled()
gc.disable()
try:
    from clearprice.allocation import Allocation
    from clearprice.building import build, build_dual, build_european, build_pricing, duals, reserve_duals
    from clearprice.cases import read
    from clearprice.cases.order_books import order_book
    from clearprice.clearing import clear
    from clearprice.comparing import compare, price, prices
    from clearprice.engine.markup.options import Markup
    from clearprice.errors import (
        ClearpriceError,
        ClearpriceWarning,
        InfeasibleError,
        InputError,
        MechanismError,
        SolverError,
        SweepError,
    )
    from clearprice.formats import write
    from clearprice.market import Market, Participant
    from clearprice.report.saving import save
    from clearprice.results import Comparison, Outcome, Pricing
    from clearprice.rules.book_outcome import BookOutcome
    from clearprice.rules.markup import MarkupOutcome
    from clearprice.rules.own import Rule
    from clearprice.settlement import EquilibriumCheck, Explanation, check_equilibrium, gloc_bound, settle
    from clearprice.sweeps import sweep
finally:
    # This moves them to the oldest generation, so that the next collections of young objects skip them.
    # It would also thaw whatever the caller has frozen.
    if not gc.get_freeze_count():
        gc.freeze()
        gc.unfreeze()
    if _was_collecting:
        gc.enable()

__version__ = version("clearprice")

__all__ = [
    "Allocation",
    "BookOutcome",
    "ClearpriceError",
    "ClearpriceWarning",
    "Comparison",
    "EquilibriumCheck",
    "Explanation",
    "InfeasibleError",
    "InputError",
    "Market",
    "Markup",
    "MarkupOutcome",
    "MechanismError",
    "Outcome",
    "Participant",
    "Pricing",
    "Rule",
    "SolverError",
    "SweepError",
    "build",
    "build_dual",
    "build_european",
    "build_pricing",
    "check_equilibrium",
    "clear",
    "compare",
    "duals",
    "gloc_bound",
    "order_book",
    "price",
    "prices",
    "read",
    "reserve_duals",
    "save",
    "settle",
    "sweep",
    "write",
]
