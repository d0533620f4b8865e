"""The worked examples, which are small enough to solve here."""

import math
from typing import Any

import pandas as pd

from clearprice.cases import read
from clearprice.clearing import clear
from clearprice.comparing import compare
from clearprice.compendium.resizing import replicated
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.common import energies, example
from clearprice.compendium.scorecard.verdicts import UNEXPLAINED
from clearprice.market import Market
from clearprice.results import Comparison
from clearprice.settlement import settle
from clearprice.settlement.bound import gloc_bound


def enter_examples(card: Scorecard) -> None:
    _example_1(card)
    _example_2(card)
    third = example("stevens-3", "ip,chp,elmp", formulation="plain")
    _example_3(card, third)
    _table_4(card, third)
    _example_4(card)
    _section_5(card)
    _proposition_11(card, third.allocation.market)
    _proposition_12(card)


def _example_1(card: Scorecard) -> None:
    found = example("stevens-1", "chp,elmp,mmwp,aic")
    ours: dict[str, Any] = {"dispatch": energies(found.allocation)}
    for rule, outcome in found.outcomes.items():
        ours[rule] = {"price": outcome.mean_price, "rs of load 2": outcome.settlement.at["load 2", "mwp"]}
    card.enter_all("Example 1", ours)


def _example_2(card: Scorecard) -> None:
    found = example("stevens-2", "ip,chp,elmp")
    ours: dict[str, Any] = {"dispatch": energies(found.allocation)}
    for rule, outcome in found.outcomes.items():
        prices = {f"price {node}": outcome.prices.at[1, node] for node in outcome.prices}
        ours[rule] = prices | {"rent": outcome.congestion_rent}
    card.enter_all("Example 2", ours)


def _example_3(card: Scorecard, found: Comparison) -> None:
    market = found.allocation.market
    g2 = market.units.merge(market.offers).query("unit == 'G2'").iloc[0]
    ours = {rule: {"loc": outcome.gloc} for rule, outcome in found.outcomes.items()}
    ours["G2"] = {"average cost": g2["price"] + g2["no_load_cost"] / g2["quantity"]}
    card.enter_all("Example 3", ours | {"dispatch": {"cost": -found.allocation.welfare}})


def _table_4(card: Scorecard, found: Comparison) -> None:
    """The commitments, outputs and prices of Example 3, hour by hour."""
    dispatch, units = found.allocation.dispatch, found.allocation.market.units
    output, on = (dispatch.pivot(index="period", columns="participant", values=v) for v in ("quantity", "on"))
    prices = pd.DataFrame({rule: outcome.prices["system"] for rule, outcome in found.outcomes.items()})
    ours = pd.concat([output, on.add_suffix(" on"), prices], axis=1)
    free_while_idle = {f"{unit} on": unit for unit in units.query("no_load_cost == 0")["unit"]}
    for number in card.numbers("Table 4"):
        hour, unit, why = int(number.row[0]), free_while_idle.get(number.column), UNEXPLAINED
        if unit and output.at[hour, unit] == 0:
            why = f"a tie: {unit} has no no-load cost, so it may be on or off while it is idle"
        card.enter(number, ours[number.column][hour], if_different=why)


def _example_4(card: Scorecard) -> None:
    market, ours = read("example:stevens-4"), {}
    bids = market.bids
    for demand in (250, 550):
        resized = bids.assign(quantity=bids["quantity"].mask(bids["side"] == "buy", demand))
        ip, chp = compare(market.replace(bids=resized), "ip,chp").outcomes.values()
        sold = energies(ip.allocation)
        ours[f"{demand} MW"] = {
            "blocks accepted": (sold.filter(like="B") > 0).sum(),
            "curve": sold["curve"],
            "ip price": ip.mean_price,
            "ip rs": ip.mwp,
            "chp price": chp.mean_price,
            "chp loc": chp.gloc,
        }
    card.enter_all("Example 4", ours)


def _section_5(card: Scorecard) -> None:
    ours = {"can stay idle": _seller_at_a_loss(0), "cannot stay idle": _seller_at_a_loss(math.nan)}
    built = "the paper gives only the seller's profits, and our market and prices are built to yield those"
    card.enter_all("Section 5", ours, by_construction=built)


def _seller_at_a_loss(first_bid: float) -> dict[str, float]:
    """The account of a seller who sells 1 MWh at -200, and has another that nobody buys at 100.

    If `first_bid` is NaN, the first sale is firm, so that the seller cannot stay idle.
    """
    steps = [("seller", "sell", 1, first_bid), ("seller", "sell", 2, 0), ("buyer", "buy", 1, math.nan)]
    bids = pd.DataFrame(steps, columns=["participant", "side", "period", "price"])
    allocation = clear(Market(bids=bids.assign(node="node", quantity=1)))
    accounts = settle(allocation, pd.DataFrame({"node": [-200, 100]}, [1, 2]))
    columns = {"loc": "gloc", "rs": "mwp", "foregone": "foregone"}
    columns |= {"rs_in_loc": "mwp_in_gloc", "rs_outside_loc": "mwp_outside_gloc"}
    return {name: accounts[column]["seller"] for name, column in columns.items()}


def _proposition_11(card: Scorecard, third: Market) -> None:
    """Its bound is stated for elmp too. Table 6 tests only chp, so here are ever more copies of Example 3."""
    markets = {copies: replicated(third, copies) for copies in (1, 5, 20)}
    loc = {n: compare(own, "elmp", formulation="plain").outcomes["elmp"].gloc for n, own in markets.items()}
    bound = {n: gloc_bound(own) for n, own in markets.items()}
    found = "; ".join(
        f"{len(own.units)} units: {loc[n]:,.0f} against {bound[n]:,.0f}" for n, own in markets.items()
    )
    why = "the proof needs a relaxation that is as tight as the convex hull, and Appendix B's is not"
    holds = [loc[n] <= bound[n] for n in markets]
    card.test("Proposition 11", "elmp", holds, f"markets made from Example 3 ({found})", if_different=why)


def _proposition_12(card: Scorecard) -> None:
    """The market in the proof of Proposition 12."""
    mmwp, least = example("stevens-proposition-12", "mmwp,mmwp_min_norm").outcomes.values()
    sold = energies(mmwp.allocation)
    b = sold[sold > 0].filter(like="B")
    dispatch = {"A": sold["A"], "B blocks accepted": len(b), "larger B": b.max(), "smaller B": b.min()}
    card.enter_all("Proposition 12", {"dispatch": dispatch, "mmwp": {"price": mmwp.mean_price}})
    why = (
        f"mmwp prices are not unique: ours leaves a shortfall of {mmwp.mwp:.0f}, "
        f"and the least, a price of {least.mean_price:.0f}, leaves {least.mwp:.0f}"
    )
    card.enter(card.number("Proposition 12", "mmwp", "price"), mmwp.mean_price, if_different=why)
