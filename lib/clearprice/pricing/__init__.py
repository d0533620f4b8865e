"""The pricing rules, one to a file."""

from clearprice.pricing.names import rule_named
from clearprice.pricing.nearest_mwp import nearest_min_mwp
from clearprice.pricing.own import Rule, own_prices
from clearprice.pricing.rules import ALIASES, RULES, Mechanism, NearestMinMwp
from clearprice.pricing.weighted import WeightedSum

__all__ = [
    "ALIASES",
    "RULES",
    "Mechanism",
    "NearestMinMwp",
    "Rule",
    "WeightedSum",
    "nearest_min_mwp",
    "own_prices",
    "rule_named",
]
