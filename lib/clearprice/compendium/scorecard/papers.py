"""The scorecard of all four papers."""

from collections.abc import Sequence
from os import PathLike

import pandas as pd

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard import ahunbay2022, ahunbay2023, stevens2024, varga2025
from clearprice.compendium.scorecard.card import CLAIM, Scorecard
from clearprice.errors import InputError

# For each paper, the function that enters our results on its card.
FILLS = {
    "stevens2024": stevens2024.fill,
    "ahunbay2022": ahunbay2022.fill,
    "ahunbay2023": ahunbay2023.fill,
    "varga2025": varga2025.fill,
}
# The numbered tables that belong to a worked example. The other numbered tables report experiments.
TABLES_OF_EXAMPLES = {
    ("stevens2024", "Table 4"),
    ("ahunbay2022", "Table 1"),
    ("ahunbay2022", "Table 2"),
    ("ahunbay2022", "Table 3"),
    ("varga2025", "Table 4"),
}


def score_papers(
    published: str | PathLike[str], tables: PaperScale, papers: Sequence[str] = tuple(FILLS)
) -> pd.DataFrame:
    """A row for each number and claim in the folder `published`, with our value and its verdict.

    The worked examples are solved here. Our results of the experiments come from the paper-scale `tables`.
    """
    if not papers or not set(papers) <= set(FILLS):
        raise InputError(f"the papers are {papers!r}: give a list of some of {', '.join(FILLS)}")
    cards = []
    for paper in papers:
        card = Scorecard(published, paper)
        FILLS[paper](card, tables)
        cards.append(card.rows())
    rows = pd.concat(cards, ignore_index=True)
    return rows.assign(kind=list(map(_kind, rows["paper"], rows["table"], rows["column"])))


def _kind(paper: str, table: str, column: str) -> str:
    if column == CLAIM:
        return "claim"
    is_experiment = table.startswith("Table") and (paper, table) not in TABLES_OF_EXAMPLES
    return "experiment" if is_experiment else "worked example"
