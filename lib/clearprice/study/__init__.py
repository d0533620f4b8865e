"""Pricing and comparing, cached sweeps, and the scorecard."""

from clearprice.study.compare import DEFAULT_RULES, compare, price, prices
from clearprice.study.order_books import BookOutcome
from clearprice.study.results import Comparison, MarkupOutcome, Outcome, Pricing

__all__ = [
    "DEFAULT_RULES",
    "BookOutcome",
    "Comparison",
    "MarkupOutcome",
    "Outcome",
    "Pricing",
    "compare",
    "price",
    "prices",
]
