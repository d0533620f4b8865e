"""A sum of rules, such as 0.9*ip+0.1*min_mwp, gives each participant a share of each rule's stand-in.

The prices minimise the weighted sum of what the rules minimise (Ahunbay, Bichler and Knörr 2022, equations 8,
9).
"""

from collections.abc import Mapping
from functools import partial

from clearprice.allocation import Allocation
from clearprice.rules.base import InPyomo
from clearprice.rules.stand_in_rule import StandInRule


class WeightedSum(StandInRule):
    def __init__(self, terms: Mapping[StandInRule, float]) -> None:
        self._terms, self.needs_dispatch = terms, any(rule.needs_dispatch for rule in terms)

    @property
    def terms(self) -> Mapping[StandInRule, float]:
        return self._terms

    def in_pyomo(self, allocation: Allocation, alpha: float) -> InPyomo:
        from clearprice.models import stand_ins

        terms = {rule.name: (rule.in_pyomo(allocation, alpha), weight) for rule, weight in self.terms.items()}
        return partial(stand_ins.weighted_sum, terms=terms)
