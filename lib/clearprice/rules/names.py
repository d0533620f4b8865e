"""The built-in rules by name, and the way from what a user types to a rule."""

import math
import re
from collections import defaultdict

from clearprice.errors import InputError
from clearprice.rules.aic import Aic
from clearprice.rules.base import BaseRule
from clearprice.rules.chp import Chp
from clearprice.rules.decoupled import Decoupled, DecoupledForSurplus
from clearprice.rules.elmp import Elmp
from clearprice.rules.ip import Ip
from clearprice.rules.join import Join
from clearprice.rules.markup import MarkupMechanism
from clearprice.rules.min_mwp import MinMwp
from clearprice.rules.nearest_mwp import NearestToElmp, NearestToZero
from clearprice.rules.stand_in_rule import StandInRule
from clearprice.rules.uniform import Uniform
from clearprice.rules.weighted_sum import WeightedSum

_WITH_STAND_INS = Ip, Elmp, Chp, MinMwp, Join, Aic
_OTHERS = NearestToZero, NearestToElmp, MarkupMechanism, Uniform, Decoupled, DecoupledForSurplus
TERMS = {rule.name: rule() for rule in _WITH_STAND_INS}
RULES: dict[str, BaseRule] = {**TERMS, **{rule.name: rule() for rule in _OTHERS}}
ALIASES = {"mmwp": "min_mwp"}
_TERM = re.compile(r"(?:(?P<weight>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*\*\s*)?(?P<name>\w+)")


def rule_named(text: str) -> BaseRule:
    """A rule's name, or a sum of weighted names. Only the ratios of the weights matter."""
    if (whole := str(text).lower().strip()) in RULES:
        return RULES[whole]
    weights: dict[StandInRule, float] = defaultdict(float)
    for term in re.split(r"(?<![\d.]e)\+", whole):
        found = _TERM.fullmatch(term.strip())
        if found is None or (name := ALIASES.get(found["name"], found["name"])) not in RULES:
            raise InputError(
                f"unknown rule {text!r}: choose from {', '.join(RULES)}, or a sum such as 0.9*ip+0.1*min_mwp"
            )
        if name not in TERMS:
            raise InputError(
                f"{name} cannot be a term of the sum {text!r}: the terms may be {', '.join(TERMS)}"
            )
        weights[TERMS[name]] += float(found["weight"] or 1)
    total = sum(weights.values())
    if not 0 < total < math.inf:
        raise InputError(f"the weights in {text!r} must add up to a number above 0")
    terms = {rule: weight / total for rule, weight in weights.items() if weight}
    return WeightedSum(terms) if len(terms) > 1 else next(iter(terms))
