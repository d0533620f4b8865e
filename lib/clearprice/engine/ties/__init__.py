"""The choice among equally good prices.

A convex market often has many optimal prices, and a solver returns whichever its pivots reach. This package
describes all of them, as the optimal face of the dual LP, so that the choice can depend on the market alone.

1. `conditions.py` reads the complementary slackness conditions off one optimal dispatch.
2. `freedom.py` finds the prices that those conditions leave free to move. Usually there are none. On a DC
   grid it works on the few duals that set all prices, in `setters.py`.
3. `price_set.py` holds the set of such prices, and finds its point nearest to zero and its ranges.
4. `choice.py` gives a rule that point, or the solver's own prices where the set is too large.
"""

from clearprice.engine.ties.choice import Choice
from clearprice.engine.ties.price_set import PriceSet, TooManyTiesError
