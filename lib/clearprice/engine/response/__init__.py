"""Each participant's best response: the schedule that earns it the most at given prices.

These are the subproblems of column generation, and they measure lost opportunities in settlement. Importing
`network`, `orders` and `units` registers a faster exact method for each of those kinds.
"""

from clearprice.engine.response import network, orders, units
from clearprice.engine.response.generic import OVERWHELMING, best_response, flip_losses, narrowed, rounded
