"""The three worked examples of section 4.2, which run Milgrom and Watt's original mechanism."""

import math
from collections.abc import Sequence

import pandas as pd

from clearprice.allocation import Allocation
from clearprice.cases import read
from clearprice.clearing import clear
from clearprice.comparing import compare, prices
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.common import energies
from clearprice.engine.markup.options import Markup
from clearprice.errors import MechanismError
from clearprice.market import Market
from clearprice.rules.markup import MarkupOutcome

# The markups that Example 1 tries, and the one that Example 2 takes as given.
ALPHAS, GIVEN_ALPHA = (0, 0.01, 0.1, 0.2, 1, 1.5), 1
FITTED = "our copy of the paper lacks its Table 1, so this market is a stand-in, built to fit the text"


def enter_examples(card: Scorecard) -> None:
    _enter_example_1(card, read("example:ahunbay2023-1"))
    _enter_example_2(card, read("example:ahunbay2023-2"))
    _enter_example_3(card, read("example:ahunbay2023-3"))


def _enter_example_1(card: Scorecard, market: Market) -> None:
    markup, ip = compare(market, "markup,ip", markup=_original(market, ALPHAS)).outcomes.values()
    assert isinstance(markup, MarkupOutcome)
    mechanism = {
        "auctioneer demand": _auctioneer_demand(market),
        "alpha": markup.alpha,
        "seller price": markup.mean_price,
        "buyer price": float(markup.buyer_prices.to_numpy().mean()),
    }
    rounded = _variables(market, markup.allocation) | {
        "oversupply": markup.oversupply,
        "gloc": markup.gloc,
        "mwp": markup.mwp,
        "welfare": markup.welfare,
        "loss_percent": 100 * (ip.welfare - markup.welfare) / abs(ip.welfare),
    }
    ours = {
        "mechanism": mechanism,
        "convexified": _convexified(market, markup.alpha),
        "rounded": rounded,
        "optimum": _variables(market, ip.allocation) | {"welfare": ip.welfare},
    }
    card.enter_all("Example 1", ours)


def _enter_example_2(card: Scorecard, market: Market) -> None:
    """The example's threshold is above the fractional commitment, so only a unit that is wholly on stays."""
    before, units, offers = _convexified(market, GIVEN_ALPHA), market.units, market.offers
    kept = [unit for i, unit in enumerate(units["unit"], 1) if math.isclose(before[f"u{i}"], 1)]
    rest = market.replace(
        bids=_scaled_bids(market, GIVEN_ALPHA),
        units=units[units["unit"].isin(kept)],
        offers=offers[offers["unit"].isin(kept)],
    )
    after = _variables(market, clear(rest))
    moved = {name: before[name] - after[name] for name in before if not name.startswith("u")}
    ours = {
        "mechanism": {"auctioneer demand": _auctioneer_demand(market)},
        "convexified": before,
        "rounded": after
        | {"distance": math.hypot(*moved.values()), "supply lost": moved["y11"] + moved["y12"]},
    }
    card.enter_all("Example 2", ours)


def _enter_example_3(card: Scorecard, market: Market) -> None:
    demand = _auctioneer_demand(market)
    ours = {
        "auctioneer demand": demand,
        "at all nodes": demand * len(market.nodes),
        "supply": market.offers["quantity"].sum(),
    }
    card.enter_all("Example 3", {"mechanism": ours}, by_construction=FITTED)
    try:
        prices(market, "markup", markup=_original(market, ALPHAS))
        is_infeasible = False
    except MechanismError as error:
        is_infeasible = str(error).count("cannot meet the auctioneer's demand") == len(ALPHAS)
    card.test("Example 3", "infeasible", [is_infeasible], "markets", by_construction=FITTED)


def _auctioneer_demand(market: Market) -> float:
    """Half of the widest gap in any seller's outputs, which is the one from zero to its minimum."""
    return float(market.units["min_output"].max() / 2)


def _original(market: Market, alphas: Sequence[float]) -> Markup:
    return Markup(
        alphas=alphas,
        rounding="envy_free",
        balance="weak",
        oversupply_limit=math.inf,
        auctioneer_demand=_auctioneer_demand(market),
    )


def _scaled_bids(market: Market, alpha: float) -> pd.DataFrame:
    return market.bids.assign(price=market.bids["price"] / (1 + alpha))


def _convexified(market: Market, alpha: float) -> dict[str, float]:
    """The optimum of step 1. These sellers have no fixed costs, so without minimums they are convex."""
    bids = _scaled_bids(market, alpha)
    extra = bids[bids["price"].isna()].assign(participant="auctioneer", quantity=_auctioneer_demand(market))
    relaxed = market.replace(bids=pd.concat([bids, extra]), units=market.units.assign(min_output=0))
    return _variables(market, clear(relaxed))


def _variables(market: Market, allocation: Allocation) -> dict[str, float]:
    """The paper's x, y and u. A seller's first step is its minimum output, and fills first."""
    traded, bids = energies(allocation), market.bids
    found = {"x": traded["b"] - bids.loc[bids["price"].isna(), "quantity"].sum()}
    for i, (unit, least) in enumerate(zip(market.units["unit"], market.units["min_output"], strict=True), 1):
        sold = traded.get(unit, 0.0)
        first = min(sold, least)
        found |= {f"y{i}1": first, f"y{i}2": sold - first, f"u{i}": first / least}
    return found
