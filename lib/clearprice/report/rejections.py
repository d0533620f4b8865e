"""The paradoxically rejected orders: those that the auction rejects, though they would gain at its prices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearprice.errors import InputError
from clearprice.market import Market, hours_by_period
from clearprice.results import Outcome, Pricing
from clearprice.rules.book_outcome import BookOutcome
from clearprice.rules.uniform import Uniform
from clearprice.settlement.order_book import block_table, complex_order_table

_STEP = ["order", "side", "node", "period", "quantity", "price"]


def is_order_book(market: Market) -> bool:
    """Whether the market is one that the European auction can clear."""
    try:
        Uniform().check(market)
    except InputError:
        return False
    return True


def rejections_of(results: Sequence[Pricing]) -> dict[str, pd.DataFrame]:
    """Each rule's table, if the market is an order book with orders that are accepted as a whole."""
    market = results[0].market
    if not is_order_book(market) or not (len(market.blocks) or len(market.complex_orders)):
        return {}
    return {result.rule: _rejected_orders(result) for result in results if isinstance(result, Outcome)}


def order_steps(market: Market) -> pd.DataFrame:
    """The rows of the blocks and of the complex orders in one table."""
    blocks = market.blocks.rename(columns={"block": "order"})[_STEP].assign(kind="block")
    return pd.concat([blocks, market.complex_orders[_STEP].assign(kind="complex_order")], ignore_index=True)


def _rejected_orders(outcome: Outcome) -> pd.DataFrame:
    """One row for each such order, with the greatest `margin` first. docs/report.md has the columns."""
    allocation, prices, paid = outcome.allocation, outcome.prices, outcome.buyer_prices
    if isinstance(outcome, BookOutcome):
        tables = outcome.blocks, outcome.complex_orders
    else:
        blocks = block_table(allocation, prices, paid, outcome.settlement["gloc"])
        tables = blocks, complex_order_table(allocation, prices, paid)
    gains = pd.concat([own.loc[own["paradoxically_rejected"], ["payment", "margin"]] for own in tables])

    steps = order_steps(outcome.market)
    steps = steps[steps["order"].isin(gains.index)]
    period, node = steps["period"].to_numpy(int) - 1, prices.columns.get_indexer(pd.Index(steps["node"]))
    energy = steps["quantity"] * hours_by_period(outcome.market)[period]
    price = np.where(steps["side"] == "buy", paid.to_numpy()[period, node], prices.to_numpy()[period, node])
    steps = steps.assign(energy=energy, bid_price=energy * steps["price"], market_price=energy * price)
    table = steps.groupby("order", sort=False).agg(
        kind=("kind", "first"),
        side=("side", "first"),
        node=("node", lambda nodes: ", ".join(nodes.unique())),
        first_period=("period", "min"),
        last_period=("period", "max"),
        energy=("energy", "sum"),
        bid_price=("bid_price", "sum"),
        market_price=("market_price", "sum"),
    )
    # A complex order would trade only some of its steps, so a mean over all of them would mislead.
    for name in ("bid_price", "market_price"):
        table[name] = (table[name] / table["energy"]).where(table["kind"] == "block")
    accounts = allocation._workings.auction.accounts
    owners = [accounts[order] for order in table.index]
    table = table.join(gains).assign(part_of=owners, gloc=outcome.settlement["gloc"].loc[owners].to_numpy())
    return table.sort_values("margin", ascending=False, kind="stable").rename_axis("order").reset_index()
