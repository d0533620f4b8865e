"""What the paper concludes from Table 3, tested on our stand-in days.

Each criterion of size but CLEARLY_QUICKER is the paper's: a figure of its text, or its table's worst result.
"""

from typing import TypeAlias

import pandas as pd

from clearprice.compendium.scorecard.ahunbay2023.numbers import tightest_exact
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.settlement.parties import A_CENT

Flags: TypeAlias = "pd.Series[bool]"
Texts: TypeAlias = "pd.Series[str]"

TABLE = "Table 3"
# In percent: the limit of section 5.2, and that of Result 1.
SMALL_LOSS, TYPICAL_LOSS = 0.04, 0.01
USUAL_MARKUP = 0.01
GAPS = (1e-4, 1e-6)
# The paper says "significantly" quicker. Timings vary by tens of percent, so a lesser factor may be noise.
CLEARLY_QUICKER = 2


def judge_claims(card: Scorecard, runs: pd.DataFrame, benchmark: pd.DataFrame) -> None:
    """`benchmark` has the mechanism's search on the days of benchmarks/go_cases.py."""
    # The chosen pair only repeats the search's result, to time it.
    mechanism = runs[(runs["method"] != "exact") & (runs["run"] != "chosen pair")]
    with_benchmark = pd.concat([mechanism, benchmark.assign(run="search")], ignore_index=True)
    _judge_losses(card, with_benchmark.dropna(subset="loss_at_most_percent"))
    _judge_what_is_usual(card, with_benchmark[with_benchmark["run"] == "search"])
    _judge_budget(card, mechanism)
    _judge_mwp(card, mechanism.dropna(subset="mwp"), tightest_exact(runs).set_index("grid")["mwp"])
    _judge_weak_balance(card, runs)
    for gap in GAPS:
        _judge_speed(card, runs, gap)


def _judge_losses(card: Scorecard, runs: pd.DataFrame) -> None:
    """The optimum is known only to lie between the best dispatch and the least bound."""
    cases = f"runs on {runs['grid'].nunique()} stand-in days"
    for name, limit in {"small loss": SMALL_LOSS, "loss of Result 1": TYPICAL_LOSS}.items():
        within, missed = runs["loss_at_most_percent"] <= limit, runs["loss_at_least_percent"] > limit
        why = ("a better dispatch proves a miss", "the loss is only bounded")
        _test_with_bounds(card, name, within, missed, _places(runs), cases, why)


def _judge_what_is_usual(card: Scorecard, searches: pd.DataFrame) -> None:
    """What the paper calls typical or usual must be true of more than half of the days."""
    usual = {
        "typical loss": searches["loss_at_most_percent"] <= TYPICAL_LOSS,
        "small markup": searches["alpha"] <= USUAL_MARKUP,
    }
    for name, holds in usual.items():
        cases = f"sets of days (it is true of {holds.sum()} of our {len(holds)} stand-in days)"
        card.test(TABLE, name, [holds.mean() > 0.5], cases, if_different="that is not most of them")


def _judge_budget(card: Scorecard, runs: pd.DataFrame) -> None:
    is_search = runs["run"].str.endswith("search")
    card.test(
        TABLE,
        "no deficit",
        runs.loc[is_search, "budget_surplus"] > -A_CENT,
        "searches on the stand-in days",
        by_construction="the mechanism raises its markup until there is no deficit",
    )
    # An infeasible rounding has no budget, as in one row of the paper.
    is_feasible = ~runs["failure"].astype(str).str.contains("infeasible")
    fixed = runs[~is_search & is_feasible & (runs["alpha"] > 0)]
    holds = fixed["budget_surplus"] > 0
    why = f"that markup is too small for {_counted(fixed['grid'][~holds])}"
    card.test(TABLE, "surplus", holds, "feasible runs at the table's settings", if_different=why)


def _judge_mwp(card: Scorecard, runs: pd.DataFrame, under_ip: "pd.Series[float]") -> None:
    runs = runs.assign(ip=runs["grid"].map(under_ip)).dropna(subset="ip")
    runs = runs[(runs["mwp"] > A_CENT) | (runs["ip"] > A_CENT)]
    share, cases = max(_shares_of_exact(card, "mwp")), "runs on stand-in days on which either needs any"
    tests = {
        "less mwp": (runs["mwp"] < runs["ip"] - A_CENT, cases),
        "much less mwp": (runs["mwp"] <= share * runs["ip"], f"{cases}, for a share of {share:.0%}"),
    }
    for name, (holds, described) in tests.items():
        why = f"the mechanism needs more than that in {_counted(_places(runs)[~holds])}"
        card.test(TABLE, name, holds, described, if_different=why)


def _judge_weak_balance(card: Scorecard, runs: pd.DataFrame) -> None:
    welfare = runs[runs["run"].str.endswith("search")].pivot_table("welfare", "grid", "balance")
    gain = (welfare["weak"] - welfare["strict"]).dropna()
    why = f"rounding is a heuristic, and on {gain.idxmin()} it does worse by {-gain.min():,.0f}"
    card.test(TABLE, "weak balance", gain > -A_CENT, "stand-in days", if_different=why)


def _judge_speed(card: Scorecard, runs: pd.DataFrame, gap: float) -> None:
    """As in the paper, the mechanism's time is that of one markup and one threshold.

    An exact search that stopped short of its gap would have taken longer, so it cannot prove a miss. The word
    "hardware" tells benchmarks/same_figures.py that a row depends on timings.
    """
    exact = runs[runs["asked_gap"] == gap]
    mechanism = runs[runs["run"] == "chosen pair"].set_index("grid")["seconds"]
    speed_up = exact["seconds"] / exact["grid"].map(mechanism)
    has_proof = exact["reached_gap_percent"] <= 100 * gap * (1 + 1e-9)
    least = 1 / max(_shares_of_exact(card, "seconds"))
    span = f"{speed_up.min():.1f} to {speed_up.max():.1f} ({(speed_up > 1).sum()} above 1)"
    cases = f"stand-in days, timed on the same hardware, with speed-ups of {span}"
    for name, needed in {"quicker": CLEARLY_QUICKER, "speed-up": least}.items():
        holds = speed_up >= needed
        why = (
            f"the exact search has its proof within {needed:.2g} times the mechanism's time",
            "it was stopped too soon to tell",
        )
        _test_with_bounds(card, f"{name} at {gap:.0e}", holds, ~holds & has_proof, exact["grid"], cases, why)


def _shares_of_exact(card: Scorecard, column: str) -> list[float]:
    """The paper's figure for each row of rounding by a threshold, as a share of its exact solution's."""
    numbers = [number for number in card.numbers(TABLE) if number.column == column]
    exact = {number.row[0]: number.value for number in numbers if number.row[1] == "exact"}
    return [
        number.value / exact[number.row[0]]
        for number in numbers
        if number.row[1] == "threshold" and number.row[0] in exact
    ]


def _test_with_bounds(
    card: Scorecard, name: str, holds: Flags, missed: Flags, grids: Texts, cases: str, why: tuple[str, str]
) -> None:
    """Test a claim that a case may neither prove nor refute. Only one that is `missed` refutes it.

    `why` has the words for a miss, and for a case that is undecided.
    """
    undecided = ~holds & ~missed
    findings = "; ".join(
        f"{words} in {_counted(grids[own])}"
        for words, own in zip(why, (missed, undecided), strict=True)
        if own.any()
    )
    if undecided.any() and not missed.any():
        card.test(TABLE, name, holds, cases, incomparable=f"undecided, since {findings}")
    else:
        card.test(TABLE, name, holds, cases, if_different=findings)


def _places(runs: pd.DataFrame) -> Texts:
    """Each run's grid, and whether the mechanism was free to choose its markup and threshold."""
    return runs["grid"].where(runs["run"].str.endswith("search"), runs["grid"] + " at the table's settings")


def _counted(grids: Texts) -> str:
    """How many runs these are, and on which grids."""
    return f"{len(grids)} ({', '.join(grids.unique())})"
