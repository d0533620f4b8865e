"""The claims that the paper draws from both of its data sets, on how the rules rank and by how much."""

from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.stevens2024.days import MMWP_RULES, THRESHOLDS, Days
from clearprice.compendium.scorecard.stevens2024.sizes import judge_size
from clearprice.settlement.parties import A_CENT

LEAST_LOC = "chp minimises the LOC (Proposition 1)"
NO_SHORTFALL = "these rules minimise the shortfall, and with firm demand a high price removes it"
# Each claim of size is the ratio of one figure's means under two rules.
_RATIOS = {
    "size of ip over chp": ("loc", "ip", "chp"),
    "size of ip over elmp": ("loc", "ip", "elmp"),
    "size of mmwp_elmp over chp": ("loc", "mmwp_elmp", "chp"),
    "size of less rs": ("rs_in_loc", "ip", "chp"),
}
Ranking = Callable[["pd.Series[float]"], bool]


def judge_by_case(card: Scorecard, table: str, name: str, holds: Mapping[str, bool], cases: str) -> None:
    """Test a claim that no theorem guarantees, and name the cases in which it fails."""
    failures = "; ".join(case for case, held in holds.items() if not held)
    why = f"no theorem guarantees it, and it fails for {failures}"
    card.test(table, name, holds.values(), cases, if_different=why)


def judge_means(card: Scorecard, table: str, sets: Sequence[Days], why_sizes_differ: str) -> None:
    """The claims of Table 1 or 2, each on the means of each set of days."""
    cases = f"sets of days ({', '.join(days.name for days in sets)})"
    loc, rs = ({days.name: days.mean(figure) for days in sets} for figure in ("loc", "rs_in_loc"))
    least = [own["chp"] <= own.min() + A_CENT for own in loc.values()]
    card.test(table, "least loc", least, cases, by_construction=LEAST_LOC)
    left = [(days.daily("rs_in_loc") + days.daily("rs_outside_loc"))[MMWP_RULES].max().max() for days in sets]
    card.test(table, "mmwp removes rs", [most < A_CENT for most in left], cases, by_construction=NO_SHORTFALL)

    less_rs = {name: own["chp"] < min(own["ip"], own["elmp"]) for name, own in rs.items()}
    judge_by_case(card, table, "less rs", less_rs, cases)
    judge_by_case(card, table, "elmp below ip", {n: own["elmp"] < own["ip"] for n, own in loc.items()}, cases)
    judge_at_each_threshold(card, table, "elmp spreads loc", sets, "share_with_loc_percent", _elmp_has_most)
    judge_at_each_threshold(card, table, "smaller loc each", sets, "mean_loc", chp_is_below_ip)

    for name, (figure, larger, smaller) in _RATIOS.items():
        top, bottom = (card.number(table, figure, "total", rule).value for rule in (larger, smaller))
        ours = {days.name: days.mean(figure)[larger] / days.mean(figure)[smaller] for days in sets}
        judge_size(card, table, name, top / bottom, ours, "sets of days", why_sizes_differ)
    top, bottom = (card.number(table, "mean_loc", "total", rule).value for rule in ("ip", "chp"))
    ours = {case: each["ip"] / each["chp"] for case, each in _at_each_threshold(sets, "mean_loc").items()}
    why = f"{why_sizes_differ}, and the paper gives no threshold"
    judge_size(card, table, "size of smaller loc each", top / bottom, ours, "counts", why)


def judge_at_each_threshold(
    card: Scorecard, table: str, name: str, sets: Sequence[Days], figure: str, ranking: Ranking
) -> None:
    """Test a claim on the sellers who have a LOC. It must hold from whichever amount that counts."""
    holds = {case: ranking(means) for case, means in _at_each_threshold(sets, figure).items()}
    names, amounts = ", ".join(days.name for days in sets), ", ".join(f"{least:g}" for least in THRESHOLDS)
    judge_by_case(card, table, name, holds, f"counts ({names}; with a LOC counted from {amounts})")


def judge_single_days(card: Scorecard, table: str, sets: Sequence[Days]) -> None:
    """The claims of Table C.1 or C.2, on all the days of the sets together."""
    loc = pd.concat(days.daily("loc") for days in sets)
    cases = f"days ({', '.join(days.name for days in sets)})"
    card.test(table, "least loc", loc["chp"] <= loc.min(axis=1) + A_CENT, cases, by_construction=LEAST_LOC)
    for name, figure, rule in (("elmp above ip", "loc", "elmp"), ("chp rs above ip", "rs_in_loc", "chp")):
        above = {days.name: days.daily(figure)[rule] > days.daily(figure)["ip"] + A_CENT for days in sets}
        tallies = "; ".join(f"{own}: {holds.sum()} of {len(holds)}" for own, holds in above.items())
        rare = "it is only a possibility, and these days do not show it"
        card.test(table, name, pd.concat(above), f"days ({tallies})", one=True, if_different=rare)


def chp_is_below_ip(means: "pd.Series[float]") -> bool:
    return means["chp"] < means["ip"]


def _elmp_has_most(means: "pd.Series[float]") -> bool:
    return means["elmp"] > max(means["ip"], means["chp"])


def _at_each_threshold(sets: Sequence[Days], figure: str) -> dict[str, "pd.Series[float]"]:
    """The figure's means by rule, for each set of days and each threshold."""
    return {
        f"{days.name} from {least:g}": days.counted_from(least, figure).mean()
        for days in sets
        for least in THRESHOLDS
    }
