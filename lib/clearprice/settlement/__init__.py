"""What a dispatch and prices mean for each participant. It knows nothing of the rule behind the prices."""

from clearprice.settlement.accounts import by_party, settle
from clearprice.settlement.congestion import congestion
from clearprice.settlement.walrasian import EquilibriumCheck, check_equilibrium

__all__ = ["EquilibriumCheck", "by_party", "check_equilibrium", "congestion", "settle"]
