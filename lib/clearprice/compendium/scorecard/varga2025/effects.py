"""Tables 6 to 10: what decoupling changes, as means over 100 order books of each size.

Our books are stand-ins, so no single number is comparable. Each effect is tested as two claims, on the 95%
interval of our mean change. Its sign holds if the whole interval has the paper's sign. Its size holds if the
paper's mean change lies in the interval.
"""

import pandas as pd
from scipy.stats import binomtest

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.published import Number
from clearprice.compendium.scorecard.verdicts import Erratum
from clearprice.settlement.parties import A_CENT

OTHER_BOOKS = "we have not obtained the paper's books or their source; ours is from the stand-in books"
SIZES = "sizes of the stand-in books"
# The table in which the paper reports each figure.
TABLES = {
    "paradoxically_rejected": "Table 6",
    "rejection_opportunity_cost": "Table 6",
    "traded": "Table 7",
    "welfare": "Table 8",
    "sell blocks": "Table 9",
    "buy steps": "Table 9",
    "sell steps": "Table 9",
    "bidder_surplus": "Table 10",
}
REJECTIONS = [figure for figure, table in TABLES.items() if table == "Table 6"]
# The figures that the mechanism does not allow to fall, and why.
GUARANTEED = {
    "welfare": "the conventional clearing is one of those from which decoupling takes the best",
    "bidder_surplus": "constraint (18) demands it",
}


def enter_effects(card: Scorecard, tables: PaperScale) -> None:
    levels = tables.table("decoupling_levels_stand_in", "blocks", "figure", "rule").sort_index()
    changes = tables.table("decoupling_changes_stand_in", "blocks", "seed")
    changes["revenue"] = changes["welfare"] - changes["bidder_surplus"]
    effects = tables.table("decoupling_effects_stand_in", "blocks")

    for number in card.numbers(*TABLES.values()):
        if number.row[0].isdigit():  # The others are from the text.
            card.enter(number, _counterpart(number, levels, changes), incomparable=OTHER_BOOKS)
    for figure in TABLES:
        own = effects[effects["figure"] == figure]
        published = _published_changes(card, figure, own.index)
        if figure in GUARANTEED:
            _never_falls(card, figure, changes[figure])
        else:
            _sign(card, figure, own, published)
        _size(card, figure, own, published)
        if figure in REJECTIONS:
            _range_of_the_abstract(card, figure, -own["percent"])
    _range_of_the_conclusions(card, effects)
    _revenue(card, changes)


def _unit(figure: str) -> float:
    """The paper prints energy in 100 MWh, and money in 10,000 euros."""
    return {"paradoxically_rejected": 1, "traded": 100}.get(figure, 1e4)


def _counterpart(number: Number, levels: pd.DataFrame, changes: pd.DataFrame) -> float:
    """Our value for one cell of the tables, in the paper's units."""
    blocks, figure = int(number.row[0]), number.row[1]
    change = float(changes.xs(blocks)[figure].mean())
    if number.column == "difference":
        return abs(change) / _unit(figure)
    if number.column in ("increase_percent", "decrease_percent"):
        percent = 100 * change / float(levels["mean"][blocks, figure, "uniform"])
        return percent if number.column == "increase_percent" else -percent
    if number.column in ("uniform", "decoupled"):
        return float(levels["mean"][blocks, figure, number.column]) / _unit(figure)
    return float(levels[number.column][blocks, figure, number.row[2]]) / _unit(figure)


def _published_changes(card: Scorecard, figure: str, sizes: pd.Index) -> "pd.Series[float]":
    """The paper's mean under decoupling less its conventional mean, in our units, for each size of book."""

    def mean(blocks: int, rule: str) -> float:
        return card.number(TABLES[figure], str(blocks), figure, rule, "mean").value * _unit(figure)

    return pd.Series([mean(blocks, "decoupled") - mean(blocks, "uniform") for blocks in sizes], sizes)


def _published_decreases(card: Scorecard, figure: str) -> list[Number]:
    """The percentages of Table 6, the least first."""
    found = [n for n in card.numbers("Table 6") if n.row[-1] == figure and n.column == "decrease_percent"]
    return sorted(found, key=lambda number: number.value)


def _by_size(values: "pd.Series[float]", form: str) -> str:
    return " and ".join(f"{value:{form}} with {blocks} blocks" for blocks, value in values.items())


def _never_falls(card: Scorecard, figure: str, changes: "pd.Series[float]") -> None:
    card.test(
        TABLES[figure],
        figure,
        changes > -A_CENT,
        "stand-in books",
        by_construction=GUARANTEED[figure],
        if_different=f"it falls by up to {-changes.min():,.2f} euros, which the mechanism forbids",
    )


def _sign(card: Scorecard, figure: str, effect: pd.DataFrame, published: "pd.Series[float]") -> None:
    holds = (effect["low"] * published > 0) & (effect["high"] * published > 0)
    reason = f"our mean change is {_by_size(effect['change'], '+,.1f')}, and not clearly of the paper's sign"
    card.test(TABLES[figure], figure, holds, SIZES, if_different=reason)


def _size(card: Scorecard, figure: str, effect: pd.DataFrame, published: "pd.Series[float]") -> None:
    holds = published.between(effect["low"], effect["high"])
    shares = _by_size(effect["change"] / published, ".0%")
    reason = f"as a share of the paper's, our mean change is {shares}; the books are not the paper's"
    card.test(TABLES[figure], f"size of {figure}", holds, SIZES, if_different=reason)


def _range_of_the_abstract(card: Scorecard, figure: str, decreases: "pd.Series[float]") -> None:
    """The abstract gives the percentages of Table 6 as a range, without saying which size has which."""
    least, *_, most = _published_decreases(card, figure)
    holds = decreases.between(least.value - least.tolerance, most.value + most.tolerance)
    reason = f"our decrease is {_by_size(decreases / 100, '.0%')}; the books are not the paper's"
    card.test("Table 6", f"range of {figure}", holds, SIZES, if_different=reason)


def _range_of_the_conclusions(card: Scorecard, effects: pd.DataFrame) -> None:
    """Section 6 gives one range for both measures. Its lower end should be the least of Table 6."""
    printed = card.number("Table 6", "section 6", "least decrease_percent")
    least = min(_published_decreases(card, figure)[0].value for figure in REJECTIONS)
    ours = -effects["percent"][effects["figure"].isin(REJECTIONS)].max()
    slip = Erratum(not printed.agrees(least), f"the least decrease in the paper's Table 6 is {least:.0f}%")
    card.enter(printed, ours, incomparable=OTHER_BOOKS, erratum=slip)


def _revenue(card: Scorecard, changes: pd.DataFrame) -> None:
    """Section 5.2 counts the books in which the auctioneer keeps more than 1% of the gain in welfare."""
    has_revenue = changes["revenue"] > A_CENT
    card.test(
        "Table 10", "revenue", has_revenue, "stand-in books", one=True, if_different="it never keeps a cent"
    )

    keeps = has_revenue & (changes["revenue"] > changes["welfare"] / 100)
    printed = card.number("Table 10", "section 5.2", "percent of books with revenue")
    card.enter(printed, 100 * keeps.mean(), incomparable=OTHER_BOOKS)
    interval = binomtest(int(keeps.sum()), len(keeps)).proportion_ci(0.95)
    holds = interval.low <= printed.value / 100 <= interval.high
    reason = f"it does so in {keeps.sum()} of our {len(keeps)} books; the books are not the paper's"
    card.test("Table 10", "size of revenue", [holds], "sets of stand-in books", if_different=reason)
