"""A set of days under the paper's six rules, from the tables that the notebook on incentives writes."""

from dataclasses import dataclass

import pandas as pd

from clearprice.compendium.paper_scale import PaperScale
from clearprice.settlement.parties import A_CENT

MMWP_RULES = ["mmwp", "mmwp_min_norm", "mmwp_elmp"]
OTHER_RULES = ["ip", "chp", "elmp"]
RULES = OTHER_RULES + MMWP_RULES
# The paper does not say from what amount a seller's LOC counts, so its claims are tested from each of these.
THRESHOLDS = [A_CENT, 0.1, 1, 10]
# The figures that depend on that amount.
COUNTED = ("share_with_loc_percent", "mean_loc")


@dataclass(frozen=True)
class Days:
    """Each table has `day` and `rule` among its columns. `totals` counts a seller's LOC from a cent."""

    name: str
    totals: pd.DataFrame
    by_party: pd.DataFrame
    by_threshold: pd.DataFrame

    @classmethod
    def load(cls, tables: PaperScale, name: str, table: str, suffix: str = "") -> "Days":
        kinds = (table, "parties", "thresholds")
        return cls(name, *(tables.table(f"incentives_{kind}{suffix}") for kind in kinds))

    @property
    def has_network(self) -> bool:
        return bool((self.by_party["party"] == "network").any())

    def daily(self, figure: str, party: str = "total") -> pd.DataFrame:
        """A figure with days as rows and rules as columns. The party "sellers" has both kinds of seller."""
        if party == "total":
            return _by_day_and_rule(self.totals, self.totals[figure])
        rows = self.by_party
        parties = ["convex sellers", "non-convex sellers"] if party == "sellers" else [party]
        return _by_day_and_rule(rows, rows[figure].where(rows["party"].isin(parties), 0))

    def mean(self, figure: str, party: str = "total") -> "pd.Series[float]":
        """The mean over the days, by rule."""
        return self.daily(figure, party).mean()

    def counted_from(self, threshold: float, figure: str) -> pd.DataFrame:
        """One of the figures in COUNTED, like `daily`, when a seller's LOC counts from `threshold`."""
        rows = self.by_threshold[self.by_threshold["threshold"] == threshold]
        return _by_day_and_rule(rows, rows[figure])


def _by_day_and_rule(rows: pd.DataFrame, amounts: "pd.Series[float]") -> pd.DataFrame:
    return amounts.groupby([rows["day"], rows["rule"]]).sum(min_count=1).unstack()[RULES]
