"""The numbers of Tables 4 and 5, and the description of the RTS day in section 6.1."""

import pandas as pd

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.ahunbay2022.examples import why_by_construction
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.published import Number
from clearprice.compendium.scorecard.verdicts import Erratum
from clearprice.settlement.parties import A_CENT

# Our case for each of the paper's that the authors' public code has.
COUNTERPARTS = {"RTS": "rts24", "617-V": "go617_equal_reactances"}


def results_of(tables: PaperScale, case: str) -> pd.DataFrame:
    """One row for each rule and weighted sum, as the notebook on the trade-off writes them."""
    return tables.table(f"trade_off_frontier_{case}", "rule")


def enter_grids(card: Scorecard, tables: PaperScale) -> None:
    ours = {theirs: results_of(tables, case) for theirs, case in COUNTERPARTS.items()}
    _enter_description(card, tables.table("trade_off_sizes_rts24", "source"))
    for number in card.numbers("Table 4", "Table 5"):
        case, rule = number.row
        erratum = _below_the_least_gloc(card, number)
        if case in ours:
            card.enter(
                number,
                ours[case][number.column][rule],
                erratum=erratum,
                if_different=_why_different(number, ours[case]),
                by_construction=why_by_construction(number) or _nothing_to_remove(number, ours[case]),
            )
        else:
            card.enter(number, erratum=erratum, incomparable="we have obtained only scenario V")


def _enter_description(card: Scorecard, sizes: pd.DataFrame) -> None:
    for number in card.numbers("Section 6.1"):
        ours = sizes[number.column].item()
        why = f"the paper's figure is {number.value / ours:.2f} times that of the authors' public data"
        card.enter(number, ours, if_different=why)


def _below_the_least_gloc(card: Scorecard, number: Number) -> Erratum:
    least = card.number(number.table, number.row[0], "chp", "gloc")
    below = number.column == "gloc" and number.value + number.tolerance < least.value - least.tolerance
    return Erratum(below, "this is below the GLOC of chp, so it is wrong or those prices are not exact")


def _nothing_to_remove(number: Number, results: pd.DataFrame) -> str:
    is_implied = (number.row[1], number.column) == ("join", "mwp") and results["mwp"]["ip"] < A_CENT
    return "on our data ip needs no MWP, so by Proposition 5.1 nor does the join" if is_implied else ""


def _why_different(number: Number, results: pd.DataFrame) -> str:
    rule = number.row[1]
    if rule == "min_mwp":
        return "very many prices share the least MWP, and each solver returns its own"
    why = "the paper's dispatch is not published, and the authors' public data are of a later date"
    if results["mwp"]["ip"] < A_CENT:
        why += "; on those data, ip needs no MWP"
    if rule == "chp":
        printed = results[number.column]["printed_relaxation"]
        why += f"; our chp is exact, and the relaxation that the paper prints gives us {printed:.2f}"
    return why
