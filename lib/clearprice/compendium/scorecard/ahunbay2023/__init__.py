"""The entries for Ahunbay, Bichler, Dobos and Knörr (2023), on the markup mechanism.

docs/ahunbay2023.md explains them.
"""

import pandas as pd

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.ahunbay2023.claims import judge_claims
from clearprice.compendium.scorecard.ahunbay2023.examples import enter_examples
from clearprice.compendium.scorecard.ahunbay2023.numbers import enter_table_2, enter_table_3
from clearprice.compendium.scorecard.card import Scorecard


def fill(card: Scorecard, tables: PaperScale) -> None:
    """Enter every number and claim of the paper."""
    enter_examples(card)
    enter_experiments(card, tables)


def enter_experiments(card: Scorecard, tables: PaperScale) -> None:
    """Enter Tables 2 and 3, and the claims that rest on them."""
    names = ("markup_tables_scenarios_stand_in", "markup_tables_stand_in")
    runs = pd.concat([tables.table(name) for name in names], ignore_index=True)
    enter_table_2(card, runs, tables.table("markup_sizes_go617", "size")["value"])
    enter_table_3(card, runs)
    judge_claims(card, runs, tables.table("markup_go_cases_stand_in"))
