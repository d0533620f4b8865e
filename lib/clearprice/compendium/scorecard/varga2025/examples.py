"""Examples 1 and 2 and Table 4, whose bids the paper prints in full."""

from typing import cast

import pandas as pd

from clearprice.cases import read
from clearprice.comparing import compare
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.common import energies, example
from clearprice.compendium.scorecard.verdicts import Erratum
from clearprice.market import Market
from clearprice.rules.book_outcome import BookOutcome
from clearprice.settlement import settle
from clearprice.settlement.parties import A_CENT


def enter_examples(card: Scorecard) -> None:
    _example_1(card)
    outcomes = cast("dict[str, BookOutcome]", example("varga-2", "uniform,decoupled").outcomes)
    _example_2(card, outcomes["uniform"], outcomes["decoupled"])
    _table_4(card, outcomes)


def _example_1(card: Scorecard) -> None:
    """The coalition of section 2.1.3 is everyone but seller 3."""
    with_block = read("example:varga-1-block")
    markets = {
        "steps alone": read("example:varga-1"),
        "with the block": with_block,
        "coalition": with_block.replace(bids=with_block.bids.query("participant != '3'")),
    }
    card.enter_all("Example 1", {name: _described(_uniform(market)) for name, market in markets.items()})


def _example_2(card: Scorecard, uniform: BookOutcome, decoupled: BookOutcome) -> None:
    """The paper also says how far the sellers' first price can move while all else stays.

    It can rise to the cheapest offer that is not accepted in full. It can fall until the bidders keep only
    the conventional welfare, which constraint (18) guarantees them. The printed lower end is a slip if the
    bidders keep less than that there.
    """
    ours = _described(decoupled)
    bids = decoupled.market.bids.set_index("participant")
    offers = bids["price"][(bids["side"] == "sell") & (bids["period"] == 1)]
    least = ours["price 1"] - (decoupled.bidder_surplus - uniform.welfare) / ours["traded 1"]
    ours |= {
        "traded increase_percent": 100 * (decoupled.traded / uniform.traded - 1),
        "least price 1": least,
        "greatest price 1": offers[_by_bid(decoupled)["accepted"] < 1].min(),
    }
    card.enter_all("Example 2", {"uniform": _described(uniform), "decoupled": ours})

    printed = card.number("Example 2", "decoupled", "least price 1")
    lowered = decoupled.prices.assign(zone=[printed.value, ours["price 2"]])
    kept = settle(decoupled.allocation, lowered, decoupled.buyer_prices)["profit"].sum()
    reason = f"at this price the bidders keep {kept:.0f}, where (18) asks for {uniform.welfare:.0f}"
    card.enter(printed, least, erratum=Erratum(kept < uniform.welfare - A_CENT, reason))


def _table_4(card: Scorecard, outcomes: dict[str, BookOutcome]) -> None:
    """A bid with a price cannot be accepted and yet add nothing to welfare, so such a row has a slip."""
    tables = {rule: _by_bid(outcome) for rule, outcome in outcomes.items()}
    for number in card.numbers("Table 4"):
        rule, bid = number.row
        column = tables[rule][number.column]
        ours = column.sum() if bid == "total" else column[bid]
        printed_as_accepted = number.column == "accepted" and number.value > 0
        shown = printed_as_accepted and card.number("Table 4", rule, bid, "welfare").agrees(0) and ours == 0
        card.enter(number, ours, erratum=Erratum(shown, "the bid is rejected, as the rest of its row has it"))


def _uniform(market: Market) -> BookOutcome:
    return cast("BookOutcome", compare(market, "uniform").outcomes["uniform"])


def _by_bid(outcome: BookOutcome) -> pd.DataFrame:
    """The columns of Table 4, with its signs: a buyer's value and payment are positive."""
    market, accounts = outcome.market, outcome.settlement
    orders = pd.concat([market.bids, market.blocks.rename(columns={"block": "participant"})])
    accepted = energies(outcome.allocation) / orders.groupby("participant")["quantity"].sum()
    money = {"welfare": -accounts["cost"], "payment": -accounts["receipts"], "surplus": accounts["profit"]}
    return pd.DataFrame({"accepted": accepted, **money})


def _described(outcome: BookOutcome) -> dict[str, float]:
    """An outcome's numbers, under the names that varga2025_examples.csv gives them."""
    bids = _by_bid(outcome)
    parts = {
        "price": outcome.prices["zone"],
        "buyer price": outcome.buyer_prices["zone"],
        "traded": -outcome.allocation.dispatch.query("quantity < 0").groupby("period")["quantity"].sum(),
        "accepted": bids["accepted"],
        "surplus": bids["surplus"],
    }
    found = {f"{name} {label}": value for name, part in parts.items() for label, value in part.items()}
    return found | {"traded": outcome.traded, "welfare": outcome.welfare}
