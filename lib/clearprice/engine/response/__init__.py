"""Each participant's best response: the schedule that earns it the most at given prices.

These are the subproblems of column generation, and they measure lost opportunities in settlement. Importing
the module of a kind registers its faster exact method.
"""

from clearprice.engine.response import complex_orders, linked, network, orders, storage, units
from clearprice.engine.response.generic import OVERWHELMING, best_response, flip_losses, narrowed, rounded
