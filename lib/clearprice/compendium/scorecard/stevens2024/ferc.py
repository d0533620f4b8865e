"""Tables 1 and C.1. The FERC days are public, so these are comparable, but the paper's dispatches are not."""

from collections.abc import Sequence
from functools import cache

import pandas as pd

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.stevens2024 import rankings
from clearprice.compendium.scorecard.stevens2024.days import COUNTED, MMWP_RULES, THRESHOLDS, Days
from clearprice.compendium.scorecard.stevens2024.sizes import judge_size
from clearprice.compendium.scorecard.stevens2024.swapped_prices import swapped_prices

_DISPATCH = "the paper's dispatch is not published"
_RELAXATION = "the paper does not print the formulation that elmp relaxes"
_WHY_DIFFERENT = {
    "ip": f"{_DISPATCH}, and ip prices jump between dispatches of almost equal cost",
    "chp": f"{_DISPATCH}, and the dispatch decides who bears the LOC",
    "elmp": f"{_DISPATCH}, and {_RELAXATION}",
    "mmwp": "mmwp prices are far from unique",
    "mmwp_min_norm": f"{_DISPATCH}, and these prices are made for one dispatch",
    "mmwp_elmp": f"{_DISPATCH}, and these prices are made for one dispatch and start from elmp's",
}


def enter_ferc_days(card: Scorecard, tables: PaperScale) -> None:
    ferc = Days.load(tables, "FERC", "table_c1")
    _enter_numbers(card, ferc)
    _enter_convex_share(card, ferc)

    rankings.judge_means(card, "Table 1", [ferc], _DISPATCH)
    rankings.judge_at_each_threshold(
        card, "Table 1", "fewer with loc", [ferc], "share_with_loc_percent", rankings.chp_is_below_ip
    )
    rankings.judge_single_days(card, "Table C.1", [ferc])
    _judge_mmwp_over_cost(card, ferc)
    _judge_elmp_less_chp(card, ferc)


def _enter_numbers(card: Scorecard, ferc: Days) -> None:
    daily, counted_from = cache(ferc.daily), cache(ferc.counted_from)
    for number in card.numbers("Table 1"):
        (figure, party), rule = number.row, number.column
        counts = [counted_from(least, figure)[rule].mean() for least in THRESHOLDS if figure in COUNTED]
        card.enter(number, daily(figure, party)[rule].mean(), **_reasons(rule, figure, party, counts))

    errata = swapped_prices(card, "Table C.1", "Table 1", daily("mean_price")["chp"])
    for number in card.numbers("Table C.1"):
        (day, rule), figure = number.row, number.column
        counts = [counted_from(least, figure)[rule][day] for least in THRESHOLDS if figure in COUNTED]
        reasons = _reasons(rule, figure, "total", counts)
        card.enter(number, daily(figure)[rule][day], erratum=errata.get(number), **reasons)


def _reasons(rule: str, figure: str, party: str, counts: Sequence[float]) -> dict[str, str]:
    """What agreement or a difference would mean. `counts` has a counted figure at each of the thresholds."""
    reasons = {
        "if_different": _RELAXATION if (rule, figure) == ("elmp", "mean_price") else _WHY_DIFFERENT[rule]
    }
    if counts:
        listed = ", ".join(
            f"{ours:.1f} from {least:g}" for least, ours in zip(THRESHOLDS, counts, strict=True)
        )
        reasons["if_different"] += (
            f"; the paper does not say from how many dollars a LOC counts: ours is {listed}"
        )
    if figure == "cost":
        reasons["if_lower"] = "our dispatches are cheaper"
        reasons["by_construction"] = "this cost is what identifies our reading of the days"
    elif (rule, figure, party) == ("chp", "loc", "total"):
        reasons["if_lower"] = "this is the duality gap: our dispatch is cheaper, or our prices are more exact"
        reasons["if_different"] = "this is the duality gap: our search stopped at a slightly dearer dispatch"
    elif rule in MMWP_RULES and figure == "rs_in_loc":
        reasons["by_construction"] = rankings.NO_SHORTFALL
    elif (rule, party) == ("ip", "convex sellers"):
        reasons["by_construction"] = "ip leaves a convex seller no LOC (Proposition 3)"
    return reasons


def _enter_convex_share(card: Scorecard, ferc: Days) -> None:
    number = card.number("Section 4", "FERC", "convex sellers, percent")
    convex, sellers = (ferc.daily("members", party)["ip"] for party in ("convex sellers", "sellers"))
    shares = 100 * convex / sellers
    why = (
        "the days do not all have the same units, and ours is their mean; it rounds to the printed share on "
        f"{sum(map(number.agrees, shares))} of the {len(shares)} days"
    )
    card.enter(number, shares.mean(), if_different=why)


def _judge_mmwp_over_cost(card: Scorecard, ferc: Days) -> None:
    theirs = card.number("Table 1", "loc", "total", "mmwp").value
    theirs /= card.number("Table 1", "cost", "total", "ip").value
    ours = {ferc.name: ferc.mean("loc")["mmwp"] / ferc.mean("cost")["mmwp"]}
    judge_size(
        card, "Table 1", "size of mmwp over cost", theirs, ours, "sets of days", _WHY_DIFFERENT["mmwp"]
    )


def _judge_elmp_less_chp(card: Scorecard, ferc: Days) -> None:
    """Neither rule's prices depend on the dispatch, so by Proposition 9 nor does the difference in LOC."""
    loc = ferc.daily("loc")
    printed = pd.Series({n.row: n.value for n in card.numbers("Table C.1") if n.column == "loc"}).unstack()
    ours, theirs = loc["elmp"] - loc["chp"], printed["elmp"] - printed["chp"]
    miss = (ours - theirs).abs()
    share = miss / theirs
    worst = str(share.idxmax())
    why = (
        f"{_RELAXATION}; ours is within 2% on {(share <= 0.02).sum()} days and within 10% on "
        f"{(share <= 0.1).sum()}, and furthest on {worst}, with {ours[worst]:,.0f} for {theirs[worst]:,.0f}"
    )
    # Each of the two printed numbers is rounded to a dollar.
    card.test("Table C.1", "elmp less chp", miss <= 1, "days", if_different=why)
