"""Examples 2 to 8, and Tables 1 to 3, which belong to Examples 2 to 4."""

import pandas as pd

from clearprice.allocation import Allocation
from clearprice.clearing import clear
from clearprice.comparing import prices
from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.common import energies, example
from clearprice.compendium.scorecard.published import Number
from clearprice.compendium.scorecard.verdicts import Erratum
from clearprice.market import Market
from clearprice.results import Comparison, Outcome
from clearprice.settlement.parties import A_CENT


def enter_examples(card: Scorecard, tables: PaperScale) -> None:
    examples = {n: example(f"ahunbay2022-{n}", "chp,ip,min_mwp,join") for n in (2, 3, 4, 5)}
    for n in (2, 3, 4):
        for number in card.numbers(f"Table {n - 1}"):
            _enter_cell(card, number, examples[n].outcomes[number.row[0]])
    _enter_example_2(card, examples[2].allocation)
    for n in (3, 4):
        card.enter_all(f"Example {n}", {"dispatch": _quantities(examples[n].allocation)})
    _enter_example_5(card, examples[5])
    _enter_appendix(card, tables.table("welfare_appendix", "example"))


def why_by_construction(number: Number) -> str:
    """Why it would be no evidence if this cell of Tables 1 to 5 agreed with ours, if that is so."""
    if (number.row[-1], number.column) == ("ip", "lloc"):
        return "ip prices leave no LLOC in any market"
    if (number.table, *number.row, number.column) == ("Table 1", "chp", "price 2"):
        return "we took the second seller's fixed cost from this price"
    return ""


def _enter_cell(card: Scorecard, number: Number, outcome: Outcome) -> None:
    """A printed MWP is a slip if it comes out only with the network's GLOC in place of the network's loss."""
    cells = {f"price {node}": price for node, price in outcome.prices.iloc[0].items()}
    ours = (cells | {"gloc": outcome.gloc, "mwp": outcome.mwp, "lloc": outcome.lloc})[number.column]
    network = outcome.by_party.to_dict("index")["network"]
    recounted = ours - network["mwp"] + network["gloc"]
    shown = number.column == "mwp" and not number.agrees(ours) and number.agrees(recounted)
    erratum = Erratum(shown, "it counts the network's lost opportunity, not its loss")
    card.enter(number, ours, erratum=erratum, by_construction=why_by_construction(number))


def _quantities(allocation: Allocation) -> dict[str, float]:
    flow = allocation.flows["flow"].item()
    traded = {str(name): mwh for name, mwh in energies(allocation).items()}
    return traded | {"flow to node 2": flow, "flow to node 1": -flow}


def _convexified(market: Market) -> dict[str, float]:
    """The dispatch and the costs if each seller offers any quantity at its mean cost at full output."""
    units, offers = market.units, market.offers
    mean_cost = offers["price"] + units["no_load_cost"] / offers["quantity"]
    hull = market.replace(
        units=units.assign(min_output=0, no_load_cost=0), offers=offers.assign(price=mean_cost)
    )
    costs = {f"cost of {unit}": cost for unit, cost in zip(offers["unit"], mean_cost, strict=True)}
    return _quantities(clear(hull)) | costs


def _enter_example_2(card: Scorecard, allocation: Allocation) -> None:
    """The second seller's fixed cost in the text is a slip if Table 1 comes out with ours and not with it."""
    market = allocation.market
    first_cost, second_cost = market.units["no_load_cost"]
    ours = {"dispatch": _quantities(allocation), "convexified": _convexified(market)}
    ours["seller 2"] = {"fixed cost": second_cost}
    card.enter_all("Example 2", ours)

    in_text, price = (
        card.number("Example 2", "seller 2", "fixed cost"),
        card.number("Table 1", "chp", "price 2"),
    )
    as_in_text = market.replace(units=market.units.assign(no_load_cost=[first_cost, in_text.value]))
    with_ours, with_theirs = (price.agrees(prices(m, "chp").prices["2"].item()) for m in (market, as_in_text))
    reason = "Table 1 comes out only with another fixed cost for seller 2"
    for number in (in_text, card.number("Example 2", "convexified", "cost of seller 2")):
        value = ours[number.row[0]][number.column]
        card.enter(number, value, erratum=Erratum(with_ours and not with_theirs, reason))


def _enter_example_5(card: Scorecard, comparison: Comparison) -> None:
    ip, least, join = (comparison.outcomes[rule] for rule in ("ip", "min_mwp", "join"))
    card.enter_all("Example 5", {"min_mwp": {"price": least.mean_price}})
    epsilon = ip.market.offers["quantity"].item() - ip.market.units["min_output"].item()
    cases = f"markets, with an epsilon of {epsilon:g}"
    card.test("Example 5", "ip price", [ip.mean_price > 30 / epsilon - A_CENT], cases)
    card.test("Example 5", "join price", [-A_CENT < join.mean_price < 10 + A_CENT], cases)
    under_join, under_least = (outcome.settlement["lloc"]["seller"] for outcome in (join, least))
    card.test("Example 5", "join lloc", [under_join > under_least + A_CENT], cases)


def _enter_appendix(card: Scorecard, values: pd.DataFrame) -> None:
    """Each of Examples 6 to 8 derives the market that a problem over prices clears.

    A derivation holds if that market adds as much welfare as the problem's least value. The notebook on the
    welfare theorems solves both sides.
    """
    claims = {
        "Example 6": "market of shares",
        "Example 7": "invented goods and traders",
        "Example 8": "one merged agent",
        "Example 8, as printed": "formula as printed",
    }
    for row, name in claims.items():
        over_prices, in_market = values["over_prices"][row], values["in_market"][row]
        card.test(
            row.partition(",")[0],
            name,
            [abs(over_prices - in_market) < A_CENT],
            "markets of our own, since the example has no numbers",
            if_different=f"the problem's value is {over_prices:.2f}, and the market adds {in_market:.2f}",
        )
