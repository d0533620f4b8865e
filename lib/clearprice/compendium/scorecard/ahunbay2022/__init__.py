"""Our entries for Ahunbay, Bichler and Knörr (2022). docs/ahunbay2022.md explains them."""

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.ahunbay2022.claims import enter_claims
from clearprice.compendium.scorecard.ahunbay2022.examples import enter_examples
from clearprice.compendium.scorecard.ahunbay2022.grids import enter_grids
from clearprice.compendium.scorecard.card import Scorecard


def fill(card: Scorecard, tables: PaperScale) -> None:
    """Enter every number and claim of the paper."""
    enter_examples(card, tables)
    enter_grids(card, tables)
    enter_claims(card, tables)
