"""Our entries for Stevens, Papavasiliou and Smeers (2024). docs/stevens2024.md explains them."""

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.stevens2024.european import enter_european_days
from clearprice.compendium.scorecard.stevens2024.examples import enter_examples
from clearprice.compendium.scorecard.stevens2024.ferc import enter_ferc_days
from clearprice.compendium.scorecard.stevens2024.market_size import enter_market_size
from clearprice.compendium.scorecard.stevens2024.optimality_gap import enter_optimality_gap


def fill(card: Scorecard, tables: PaperScale) -> None:
    """Enter every number and claim. The examples are solved here, and the rest is read from `tables`."""
    enter_examples(card)
    enter_ferc_days(card, tables)
    enter_european_days(card, tables)
    enter_optimality_gap(card, tables)
    enter_market_size(card, tables)
