"""The errors for a book that has no conventional clearing."""

import numpy as np

from clearprice.engine import grid
from clearprice.engine.clearing.infeasible import infeasibility
from clearprice.engine.hull import Equilibrium
from clearprice.engine.participants import Auction
from clearprice.engine.solver import Limits, Solver
from clearprice.errors import ClearpriceError, MechanismError, SolverError

DIAGNOSIS_SECONDS = 60


def no_clearing(auction: Auction, hull: Equilibrium, solver: Solver) -> ClearpriceError:
    """Say whether the market cannot balance at all, or only lacks prices. `hull` is its relaxation."""
    market, forms = auction.given, [group.form() for group in auction.groups]
    found = grid.search(auction.assemble(forms), solver, Limits(seconds=DIAGNOSIS_SECONDS, first_point=True))
    if found.x is None and found.complete:
        return infeasibility(auction, solver, DIAGNOSIS_SECONDS)
    message = (
        f"no prices from the floor of {market.price_floor:g} to the cap of {market.price_cap:g} "
        "clear every step, meet the firm bids and leave each accepted block without a loss."
    )
    beyond = np.maximum(auction.market.price_floor - hull.prices, hull.prices - auction.market.price_cap)
    if beyond.max() <= 1e-9:
        return MechanismError(f"{message} Give the firm bids a price, or use ip, chp or join.")
    if market.shortage_price is not None and market.shortage_price > market.price_cap:
        return MechanismError(
            f"{message} The shortage_price of {market.shortage_price:g} is above the cap, so no firm "
            "demand can go unserved: lower it, or raise price_cap."
        )
    node, period = auction.goods.label(int(beyond.argmax()))
    return MechanismError(
        f"{message} Even with divisible blocks, the steps at {node!r} in period {period} need a price "
        "beyond them: change price_floor or price_cap."
    )


def out_of_time() -> SolverError:
    return SolverError(
        "the time limit was reached before any valid clearing was found, and there may be none. Firm bids "
        "and a narrow floor and cap make one hard to find: give those bids a price, or raise the time limit."
    )
