"""Our entries for Varga, Feczkó, E.-Nagy and Csercsik (2025), which docs/varga2025.md describes."""

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.varga2025.effects import enter_effects
from clearprice.compendium.scorecard.varga2025.examples import enter_examples
from clearprice.compendium.scorecard.varga2025.recipe import enter_table_5
from clearprice.compendium.scorecard.varga2025.times import enter_times


def fill(card: Scorecard, tables: PaperScale) -> None:
    """Enter every number and claim. The examples are solved here, and `tables` has the experiment."""
    enter_examples(card)
    enter_table_5(card)
    enter_effects(card, tables)
    enter_times(card, tables)
