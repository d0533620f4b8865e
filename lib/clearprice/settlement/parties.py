"""A settlement summed by the kinds of party that the papers report."""

import numpy as np
import pandas as pd

from clearprice.market.schema import NETWORK

# A smaller lost opportunity is one that no bill would show.
A_CENT = 0.01


def by_party(settlement: pd.DataFrame) -> pd.DataFrame:
    """GLOC, LLOC and MWP of buyers, sellers and the network."""
    return _sums(settlement[["gloc", "lloc", "mwp"]], _party(settlement), ["buyers", "sellers", "network"])


def by_convexity(settlement: pd.DataFrame) -> pd.DataFrame:
    """GLOC and MWP in their parts, with convex sellers apart from the others."""
    party = _party(settlement)
    party = party.mask(party == "sellers", np.where(settlement["convex"], "convex ", "non-convex ") + party)
    figures = settlement[["gloc", "mwp_in_gloc", "foregone", "mwp_outside_gloc"]]
    return _sums(figures, party, ["buyers", "convex sellers", "non-convex sellers", "network"])


def sellers_with_gloc(settlement: pd.DataFrame) -> tuple[float, float]:
    """The share of sellers who lose an opportunity of more than a cent, and its mean among them."""
    gloc = settlement["gloc"][_party(settlement) == "sellers"]
    losers = gloc[gloc > A_CENT]
    return (len(losers) / len(gloc), float(losers.mean())) if len(losers) else (0.0, 0.0)


def _party(settlement: pd.DataFrame) -> pd.Series:
    """Each participant's party. A bidder on both sides is a seller if it sells more than it buys."""
    side = settlement["side"]
    side = side.mask(side == "both", np.where(settlement["energy"] > 0, "sell", "buy"))
    return side.map({"buy": "buyers", "sell": "sellers", NETWORK: "network"})


def _sums(figures: pd.DataFrame, party: pd.Series, parties: list[str]) -> pd.DataFrame:
    return figures.groupby(party).sum().reindex(parties, fill_value=0.0).rename_axis("party")
