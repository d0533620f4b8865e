"""LPs and MILPs on a DC grid of any size, stated with only the line limits and bid steps that matter."""

from clearprice.engine.grid.guess import Guess
from clearprice.engine.grid.limits import LineLimits
from clearprice.engine.grid.solving import (
    NO_LIMITS,
    limit_duals,
    load,
    optimise,
    search,
    search_watching,
    watched_in,
)
