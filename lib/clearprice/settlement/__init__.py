"""What a dispatch and prices mean for each participant. It knows nothing of the rule behind the prices."""

from clearprice.settlement.accounts import settle
from clearprice.settlement.bound import gloc_bound
from clearprice.settlement.congestion import congestion
from clearprice.settlement.explanation import Explainer, Explanation
from clearprice.settlement.parties import by_convexity, by_party, sellers_with_gloc
from clearprice.settlement.walrasian import EquilibriumCheck, check_equilibrium
