"""The pricing rules, one to a file."""

from clearprice.pricing.rules import RULES
from clearprice.pricing.weighted import rule_named

__all__ = ["RULES", "rule_named"]
