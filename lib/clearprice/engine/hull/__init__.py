"""Convex markets and their prices, by one LP or by column generation on the Lagrangian dual."""

from clearprice.engine.hull.balance import BALANCED, imbalance_costs, unbalanced
from clearprice.engine.hull.convex_market import equilibrium
from clearprice.engine.hull.result import Equilibrium
from clearprice.engine.hull.stand_in import StandIn, convex_hull, convex_hulls
