"""The pricing rules, one to a file."""

from clearprice.pricing.rules import RULES, Rule, rule_named

__all__ = ["RULES", "Rule", "rule_named"]
