"""From what a user types to a rule."""

import math
import re
from collections import defaultdict

from clearprice.errors import InputError
from clearprice.pricing.rules import ALIASES, RULES, Mechanism, NearestMinMwp, StandInRule
from clearprice.pricing.weighted import WeightedSum

_TERM = re.compile(r"(?:(?P<weight>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*\*\s*)?(?P<name>\w+)")


def rule_named(text: str) -> WeightedSum | NearestMinMwp | Mechanism:
    """A rule's name, or a sum of weighted names. Only the ratios of the weights matter."""
    weights: dict[StandInRule, float] = defaultdict(float)
    for term in re.split(r"(?<![\d.]e)\+", str(text).lower()):
        found = _TERM.fullmatch(term.strip())
        if found is None or (rule := RULES.get(ALIASES.get(found["name"], found["name"]))) is None:
            raise InputError(
                f"unknown rule {text!r}: choose from {', '.join(RULES)}, or a sum such as 0.9*ip+0.1*min_mwp"
            )
        if not isinstance(rule, StandInRule):
            if rule.name == str(text).lower().strip():
                return rule
            terms = ", ".join(name for name, listed in RULES.items() if isinstance(listed, StandInRule))
            raise InputError(f"{rule.name} cannot be a term of the sum {text!r}: the terms may be {terms}")
        weights[rule] += float(found["weight"] or 1)
    total = sum(weights.values())
    if not 0 < total < math.inf:
        raise InputError(f"the weights in {text!r} must add up to a number above 0")
    return WeightedSum(tuple((rule, weight / total) for rule, weight in weights.items() if weight))
