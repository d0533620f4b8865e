"""The optimum and prices of a market of convex stand-ins. Start with `convex_market.py`."""

from clearprice.engine.hull.balance import BALANCED, imbalance_costs, unbalanced
from clearprice.engine.hull.convex_market import equilibrium
from clearprice.engine.hull.result import Equilibrium
from clearprice.engine.hull.stand_in import StandIn, convex_hull, convex_hulls
