"""Table 6 and the bound of section 8. The paper's draw of 50 units is not public, so ours are stand-ins."""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.cases import read
from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.stevens2024.rankings import judge_by_case
from clearprice.compendium.scorecard.stevens2024.sizes import judge_size
from clearprice.engine.participants import Auction
from clearprice.settlement.bound import non_convexity

_UNKNOWN = "the paper's draw of 50 units is not public"
_DRAWS = "stand-in draws"
_SMALL, _LARGE = 50, 1000
# The day from which the paper draws its units.
_DAY = "2015-08-01_lw"


def enter_market_size(card: Scorecard, tables: PaperScale) -> None:
    markets = tables.table("market_size")
    markets["draw"] = "draw " + markets["seed"].astype(str)
    _enter_numbers(card, markets)
    _enter_bound(card, tables.table("market_size_ferc_bounds")["bound"], markets["bound"])

    theorem = "the bound is a theorem (Proposition 11)"
    card.test(
        "Table 6", "bound", markets["chp"] <= markets["bound"], "stand-in markets", by_construction=theorem
    )
    ours, theirs = _effects(markets), _effects(_printed(card)).iloc[0]
    for name in ("chp share falls", "ip grows"):
        judge_by_case(card, "Table 6", name, _by_draw(ours[name] > 1), _DRAWS)
    why = f"a size belongs to its draw, and {_UNKNOWN}"
    for name in ours.columns:
        judge_size(card, "Table 6", f"size of {name}", theirs[name], _by_draw(ours[name]), _DRAWS, why)


def _enter_numbers(card: Scorecard, markets: pd.DataFrame) -> None:
    medians = markets.groupby("units").median(numeric_only=True)
    for number in card.numbers("Table 6"):
        if number.column in medians:
            incomparable = f"{_UNKNOWN}; ours is the median of the {_DRAWS}"
            card.enter(number, medians[number.column][int(number.row[0])], incomparable=incomparable)
        else:
            card.enter(number, math.nan, incomparable=_UNKNOWN)


def _enter_bound(card: Scorecard, of_days: "pd.Series[float]", of_draws: "pd.Series[float]") -> None:
    """The paper gives one bound for the FERC data, which must hold on every day. So ours is the greatest."""
    number, of_units = card.number("Section 8", "FERC", "bound"), _bound_by_unit()
    agrees = np.array([number.agrees(bound) for bound in of_units])
    why = (
        f"ours is for all units, and the paper's may be for its draw of {_SMALL}: one unit sets the bound, "
        f"and on {_DAY} it rounds to the printed one for {agrees.sum()} of them and is greater for "
        f"{(of_units[~agrees] > number.value).sum()}; our draws give {of_draws.min() / 1e6:.1f} to "
        f"{of_draws.max() / 1e6:.1f} million"
    )
    card.enter(number, of_days.max(), if_different=why)


@cache
def _bound_by_unit() -> Floats:
    """For each participant, the bound of a market in which it is the least convex."""
    auction = Auction(read(f"pglib:ferc/{_DAY}", periods=24, reserves=False))
    non_convexities = np.concatenate([non_convexity(group) for group in auction.groups])
    return np.asarray(len(auction.goods) * non_convexities / auction.goods.scale.money)


def _printed(card: Scorecard) -> pd.DataFrame:
    """The paper's Table 6 and its bound, laid out like our markets."""
    table = pd.Series({(int(n.row[0]), n.column): n.value for n in card.numbers("Table 6")}).unstack()
    bound = card.number("Section 8", "FERC", "bound").value
    return table.reset_index(names="units").assign(draw="paper", bound=bound)


def _effects(markets: pd.DataFrame) -> pd.DataFrame:
    """The ratios that the paper draws from the table, by draw. Its printed shares have too few digits."""
    small, large = (markets[markets["units"] == units].set_index("draw") for units in (_SMALL, _LARGE))
    greatest = markets.groupby("draw")[["bound", "chp"]].max()
    effects = {
        "chp share falls": (small["chp"] / small["cost"]) / (large["chp"] / large["cost"]),
        "ip grows": large["ip"] / small["ip"],
        "cost over ip": large["cost"] / large["ip"],
        "bound over chp": greatest["bound"] / greatest["chp"],
    }
    return pd.DataFrame(effects)


def _by_draw(values: "pd.Series[Any]") -> dict[str, Any]:
    return {str(draw): value for draw, value in values.items()}
