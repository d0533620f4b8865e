"""The numbers of Tables 2 and 3.

`runs` has a row for each `grid` and `run` of the notebook on the markup mechanism. A run at the settings of a
row of Table 3 has that row's label as its name.
"""

import math

import pandas as pd

from clearprice.compendium.external import GO_617
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.published import Number
from clearprice.compendium.scorecard.verdicts import Erratum

HOURS = 24
NOT_OBTAINED = "we have not obtained the authors' day"
IDENTIFIED = "these totals are what identified the reading limits=blocks as the paper's"


def enter_table_2(card: Scorecard, runs: pd.DataFrame, sizes: "pd.Series[float]") -> None:
    """`sizes` are those of the paper's smallest grid, which we have."""
    for number in card.numbers("Table 2"):
        grid = _stand_in_for(runs, number.row[0])
        if number.column == "constraints" or (number.column == "variables" and grid != GO_617):
            card.enter(number, incomparable="this counts the paper's own model, which we never build")
        elif grid == GO_617:
            _enter_size(card, number, sizes)
        else:
            column = f"{number.column}_bid" if number.column in ("demand", "supply") else number.column
            ours = runs.loc[runs["grid"] == grid, column].iloc[0]
            card.enter(number, ours, incomparable=f"{NOT_OBTAINED}; ours is the stand-in {grid}")


def _enter_size(card: Scorecard, number: Number, sizes: "pd.Series[float]") -> None:
    if number.column == "variables":
        card.enter(number, _variables_of_the_papers_model(sizes))
    elif number.column == "lines" and number.agrees(sizes["pairs"]):
        why = f"we keep parallel lines apart; ours join {sizes['pairs']:.0f} pairs of buses"
        card.enter(number, sizes["lines"], if_different=why)
    else:
        fitted = IDENTIFIED if number.column in ("demand", "supply") else ""
        card.enter(number, sizes[number.column], by_construction=fitted)


def _variables_of_the_papers_model(sizes: "pd.Series[float]") -> float:
    """The count of its Table 5.

    In each hour there is a quantity for each step, a total for each buyer, a total, a commitment and a start
    for each seller, an angle for each node, and a flow each way between each pair of neighbours.
    """
    return HOURS * (
        sizes["steps"] + sizes["buyers"] + 3 * sizes["sellers"] + sizes["nodes"] + 2 * sizes["pairs"]
    )


def enter_table_3(card: Scorecard, runs: pd.DataFrame) -> None:
    exact = tightest_exact(runs)
    for number in card.numbers("Table 3"):
        grid, is_loss = _stand_in_for(runs, number.row[0]), number.column == "loss_percent"
        own = (
            exact[exact["grid"] == grid] if number.row[1] == "exact" else runs[runs["run"] == _label(number)]
        )
        ours = own["loss_at_most_percent" if is_loss else number.column].item()
        if math.isnan(ours):
            whose = f"our run on the stand-in {grid} ends with: {own['failure'].item()}"
        else:
            whose = f"ours is {'an upper bound ' * is_loss}from the stand-in {grid}"
        other = ", and have other hardware" if number.column == "seconds" else ""
        erratum = _misprinted_loss(card, number) if is_loss else None
        card.enter(number, ours, incomparable=f"{NOT_OBTAINED}{other}; {whose}", erratum=erratum)


def tightest_exact(runs: pd.DataFrame) -> pd.DataFrame:
    """Each grid's exact search with the least gap asked, of those that have more than a time."""
    exact = runs[(runs["method"] == "exact") & runs["welfare"].notna()]
    return exact.sort_values("asked_gap", kind="stable").drop_duplicates("grid")


def _misprinted_loss(card: Scorecard, loss: Number) -> Erratum:
    """A printed loss must follow from the welfares that are printed beside it."""
    welfare = card.number("Table 3", *loss.row, "welfare").value
    optimum = card.number("Table 3", loss.row[0], "exact", "strict", "welfare").value
    implied = 100 * (1 - welfare / optimum)
    return Erratum(not loss.agrees(implied), f"the table's own welfares imply a loss of {implied:.4f}%")


def _stand_in_for(runs: pd.DataFrame, nodes: str) -> str:
    """Our grid on which the paper's rows for so many nodes were run."""
    return str(runs.loc[runs["run"].str.startswith(f"{nodes},"), "grid"].iloc[0])


def _label(number: Number) -> str:
    return ", ".join(number.row)
