"""The pricing rules, one to a file."""

from clearprice.pricing.names import rule_named
from clearprice.pricing.nearest_mwp import nearest_min_mwp
from clearprice.pricing.rules import RULES, Mechanism, NearestMinMwp
from clearprice.pricing.weighted import WeightedSum

__all__ = ["RULES", "Mechanism", "NearestMinMwp", "WeightedSum", "nearest_min_mwp", "rule_named"]
