"""A rule keeps its colour in every figure."""

from collections.abc import Iterable
from itertools import cycle

# From the colour-blind-safe palette of Okabe and Ito.
RULE_COLOURS = {"ip": "#D55E00", "elmp": "#009E73", "chp": "#0072B2", "min_mwp": "#E69F00", "join": "#CC79A7"}
RULE_COLOURS |= {"mmwp": RULE_COLOURS["min_mwp"], "mmwp_min_norm": "#56B4E9", "mmwp_elmp": "#000000"}
# From Paul Tol's muted scheme.
RULE_COLOURS |= {"markup": "#882255", "uniform": "#332288", "decoupled": "#44AA99", "aic": "#999933"}
RULE_COLOURS |= {"decoupled_surplus": "#117733"}
WEIGHTED_SUM_COLOUR = "#666666"
# For what is not a rule: Tol's bright scheme.
OTHER_COLOURS = ("#4477AA", "#EE6677", "#228833", "#CCBB44", "#66CCEE", "#AA3377", "#222255", "#BBBBBB")
# For areas that lie side by side: Tol's light scheme, whose grey is last.
AREA_COLOURS = (
    "#77AADD",
    "#EE8866",
    "#44BB99",
    "#EEDD88",
    "#FFAABB",
    "#99DDFF",
    "#AAAA00",
    "#BBCC33",
    "#CCCCCC",
)


def colours_of(rules: Iterable[str]) -> list[str]:
    """Sums and a user's own rules get greys."""
    greys = cycle([WEIGHTED_SUM_COLOUR, "#AAAAAA", "#333333", "#888888"])
    return [RULE_COLOURS.get(rule.strip().lower()) or next(greys) for rule in rules]
