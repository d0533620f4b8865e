"""Test whether a table of single days has the mean prices of ip and chp in each other's columns."""

import pandas as pd

from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.published import Number
from clearprice.compendium.scorecard.verdicts import Erratum


def swapped_prices(
    card: Scorecard, daily: str, summary: str, our_chp: "pd.Series[float] | None" = None
) -> dict[Number, Erratum]:
    """The suspected erratum of each of those prices in the table `daily`.

    It is shown if their means agree with the table `summary` when swapped, and not as printed. Where we have
    the days, `our_chp` must also round to the column of ip on each, since it depends on no dispatch.
    """
    numbers = [n for n in card.numbers(daily) if n.column == "mean_price" and n.row[1] in ("ip", "chp")]
    printed = pd.Series({number.row: number.value for number in numbers}).unstack()
    ip, chp = (card.number(summary, "mean_price", "total", rule) for rule in ("ip", "chp"))
    mean = printed.mean()
    shown = ip.agrees(mean["chp"]) and chp.agrees(mean["ip"]) and not ip.agrees(mean["ip"])
    if our_chp is not None:
        shown &= all(number.agrees(our_chp[number.row[0]]) for number in numbers if number.row[1] == "ip")
    reason = f"the prices of ip and chp are swapped between this table and {summary}"
    unequal = printed["ip"] != printed["chp"]
    return {number: Erratum(shown and bool(unequal[number.row[0]]), reason) for number in numbers}
