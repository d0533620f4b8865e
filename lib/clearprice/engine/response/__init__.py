"""Each participant's best response to prices.

Importing `network`, `orders` and `units` registers the faster ways of those kinds.
"""

from clearprice.engine.response import network, orders, units
from clearprice.engine.response.generic import OVERWHELMING, best_response, flip_losses, narrowed, rounded
