"""Clear electricity auctions with non-convex bids, and price them exactly.

The names exported here are the public interface. The subpackages are not.
"""

from importlib.metadata import version

from clearprice import source  # noqa: F401  (first, to hash the source before it is loaded)
from clearprice.cases import read
from clearprice.cases.order_books import order_book
from clearprice.clearing import Allocation, clear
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
from clearprice.mechanisms import Markup
from clearprice.model import build
from clearprice.pricing import Rule
from clearprice.report.saving import save
from clearprice.settlement import EquilibriumCheck, Explanation, check_equilibrium, gloc_bound, settle
from clearprice.study import BookOutcome, Comparison, MarkupOutcome, Outcome, Pricing, compare, price, prices
from clearprice.study.sweeps import sweep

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
    "check_equilibrium",
    "clear",
    "compare",
    "gloc_bound",
    "order_book",
    "price",
    "prices",
    "read",
    "save",
    "settle",
    "sweep",
    "write",
]
