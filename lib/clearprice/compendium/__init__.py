"""What only the notebooks need: the scorecard, the style of figures, third-party cases and stand-in recipes.

The names exported here are a public interface, like those of `clearprice`. Nothing in the library imports
them.
"""

from clearprice.compendium.belgian import read_belgian_day
from clearprice.compendium.exchanges import exchange_days, published_blocks, published_prices
from clearprice.compendium.external import GO_617, external_folder
from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.resizing import in_shorter_periods, replicated, sample_of_units
from clearprice.compendium.rts_network import rts_day_on_network
from clearprice.compendium.scorecard.card import CLAIM, Scorecard, save_scorecard
from clearprice.compendium.scorecard.papers import score_papers
from clearprice.compendium.scorecard.verdicts import UNEXPLAINED, VERDICTS, Erratum
from clearprice.compendium.style import save_figure, save_table, use_style
from clearprice.formats.catalogue import catalogue
from clearprice.report.display.colours import RULE_COLOURS, WEIGHTED_SUM_COLOUR
from clearprice.report.display.plots import bars

__all__ = [
    "CLAIM",
    "GO_617",
    "RULE_COLOURS",
    "UNEXPLAINED",
    "VERDICTS",
    "WEIGHTED_SUM_COLOUR",
    "Erratum",
    "PaperScale",
    "Scorecard",
    "bars",
    "catalogue",
    "exchange_days",
    "external_folder",
    "in_shorter_periods",
    "published_blocks",
    "published_prices",
    "read_belgian_day",
    "replicated",
    "rts_day_on_network",
    "sample_of_units",
    "save_figure",
    "save_scorecard",
    "save_table",
    "score_papers",
    "use_style",
]
