"""Results 1 to 4, and the sizes that the paper gives for them, tested on every case that we ran.

Most claims say that one rule has less of a measure than another. The paper adds words such as "significantly"
and sets no thresholds, so each reason also counts the cases in which the claim holds by each of FACTORS.
A case in which the other rule has none of the measure cannot test such a claim, and the reason names it.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.ahunbay2022.grids import COUNTERPARTS, results_of
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.settlement.parties import A_CENT

CASES = {
    "Table 4": ["rts24", "rts24_stand_in"],
    "Table 5": ["go617_equal_reactances", "go617", "go793_stand_in"],
}
FACTORS = (1.1, 2, 10, 100)
# The factor for "very high", "collapses" and "very low", and the most that counts as "moderately higher".
FAR = 10
# A ratio of two amounts has the paper's size if it lies within ten percentage points of the paper's ratio.
# The reason also counts the cases that are within each of MARGINS.
NEAR, MARGINS = 0.1, (0.02, 0.1, 0.25)
# The paper's case that gives the sizes of each table, and our readings of it.
SIZED = {"Table 4": ("RTS", ["rts24"]), "Table 5": ("617-V", ["go617_equal_reactances", "go617"])}

_EVEN, _MEAN, _BEST_SUM = "0.5*ip+0.5*chp", "the mean of ip and chp", "the best weighted sum"
_MOSTLY_IP, _MOSTLY_CHP = "0.9*ip+0.1*min_mwp", "0.9*chp+0.1*min_mwp"
_A_LITTLE_IP, _A_LITTLE_CHP = "0*chp+0.1*ip+1*min_mwp", "0.1*chp+0*ip+1*min_mwp"
_CANNOT_RAISE = "a weight on a goal cannot raise it"

# Each case's table, with a row for each rule.
Results = Mapping[str, pd.DataFrame]


class Less(NamedTuple):
    """The claim that `rule` has less of `measure` than the rule `than`, by more than a `factor`."""

    measure: str
    rule: str
    than: str
    factor: float = 1
    by_construction: str = ""

    def amounts(self, results: pd.DataFrame) -> tuple[float, float]:
        return results[self.measure][self.rule], results[self.measure][self.than]

    def holds(self, results: pd.DataFrame) -> bool:
        less, more = self.amounts(results)
        return self.factor * less < more - A_CENT

    def share(self, results: pd.DataFrame) -> float:
        less, more = self.amounts(results)
        return less / more

    def can_be_tested(self, results: pd.DataFrame) -> bool:
        return self.amounts(results)[1] > A_CENT

    def is_in(self, results: pd.DataFrame) -> bool:
        return self.measure in results and {self.rule, self.than} <= set(results.index)


COMPARISONS = {
    "2: the even sum is below the mean of ip and chp in GLOC": Less("gloc", _EVEN, _MEAN),
    "2: and in LLOC": Less("lloc", _EVEN, _MEAN),
    "2: and in their sum": Less("gloc + lloc", _EVEN, _MEAN, by_construction="the even sum minimises this"),
    "3: min_mwp has far more GLOC than chp": Less("gloc", "chp", "min_mwp", FAR),
    "3: and far more LLOC": Less("lloc", "chp", "min_mwp", FAR),
    "3: a little ip cuts its LLOC far": Less("lloc", _A_LITTLE_IP, "min_mwp", FAR),
    "3: and keeps MWP far below that of ip": Less("mwp", _A_LITTLE_IP, "ip", FAR),
    "3: a little chp cuts its GLOC far": Less("gloc", _A_LITTLE_CHP, "min_mwp", FAR),
    "3: and also keeps MWP far below that of ip": Less("mwp", _A_LITTLE_CHP, "ip", FAR),
    "4: the join's LLOC is below min_mwp's": Less(
        "lloc", "join", "min_mwp", by_construction="by Corollary 5.2 it is no higher where no MWP is needed"
    ),
    "4: and far below": Less("lloc", "join", "min_mwp", FAR),
    "4: its MWP is below ip's": Less(
        "mwp", "join", "ip", by_construction="by Proposition 5.1 it is no higher"
    ),
    "4: its MWP is below chp's": Less("mwp", "join", "chp"),
    "4: its LLOC is below chp's": Less("lloc", "join", "chp"),
    "4: its network LLOC is below chp's": Less("lloc_network", "join", "chp"),
    "4: its GLOC is below min_mwp's": Less("gloc", "join", "min_mwp"),
    "4: its GLOC is below ip's": Less("gloc", "join", "ip"),
    "4: its GLOC is only moderately above chp's": Less("gloc", "join", "chp", 1 / FAR),
    "a little min_mwp cuts the MWP of ip": Less("mwp", _MOSTLY_IP, "ip", by_construction=_CANNOT_RAISE),
    "a little min_mwp cuts the MWP of chp": Less("mwp", _MOSTLY_CHP, "chp", by_construction=_CANNOT_RAISE),
    "the join has less MWP than each weighted sum": Less("mwp", "join", _BEST_SUM),
}
SIZES = {
    "size: the join's MWP against ip's": Less("mwp", "join", "ip"),
    "size: the join's LLOC against chp's": Less("lloc", "join", "chp"),
    "size: the join's GLOC against ip's": Less("gloc", "join", "ip"),
}


def enter_claims(card: Scorecard, tables: PaperScale) -> None:
    for table, cases in CASES.items():
        ours = {case: _with_derived(results_of(tables, case)) for case in cases}
        theirs = _published(card, table)
        _test_result_1(card, table, ours)
        for name in COMPARISONS.keys() & card.claims(table):
            _test_comparison(card, table, name, ours, theirs)
        their_case, readings = SIZED[table]
        for name in SIZES:
            _test_size(card, table, name, {case: ours[case] for case in readings}, theirs[their_case])
    _test_relaxation(card, {case: results_of(tables, case)["gloc"] for case in COUNTERPARTS.values()})


def _with_derived(results: pd.DataFrame) -> pd.DataFrame:
    """The measures, with the rows and the column that the claims derive from them."""
    measures = results.filter(["gloc", "mwp", "lloc", "lloc_network"])
    measures.loc[_MEAN] = measures.loc[["ip", "chp"]].mean()
    measures.loc[_BEST_SUM] = measures.filter([_MOSTLY_IP, _MOSTLY_CHP, _EVEN], axis=0).min()
    return measures.assign(**{"gloc + lloc": measures["gloc"] + measures["lloc"]})


def _published(card: Scorecard, table: str) -> dict[str, pd.DataFrame]:
    """The paper's own results by case, laid out like ours."""
    cells = pd.Series({(*number.row, number.column): number.value for number in card.numbers(table)})
    return {case: _with_derived(cells[case].unstack()) for case in cells.index.unique(0)}


def _named(cases: Iterable[str]) -> str:
    return f"cases ({', '.join(cases)})"


def _testable(card: Scorecard, table: str, name: str, ours: Results) -> tuple[Results, str]:
    """The cases that can test a claim, and their description. With none, it is entered as not comparable."""
    claim = (COMPARISONS | SIZES)[name]
    able = {case: results for case, results in ours.items() if claim.can_be_tested(results)}
    unable = ", ".join(case for case in ours if case not in able)
    why = f"on {unable}, {claim.than} has no {claim.measure} to reduce"
    if not able:
        card.test(table, name, [False] * len(ours), _named(ours), incomparable=why)
    return able, f"{_named(able)}; {why}" if unable else _named(able)


def _test_result_1(card: Scorecard, table: str, ours: Results) -> None:
    pure = [results.loc[["chp", "ip", "min_mwp"], ["gloc", "mwp", "lloc"]] for results in ours.values()]
    beaten = [(own > own.min() + A_CENT).any(axis=1).all() for own in pure]
    why = "one rule is best in all three goals"
    card.test(table, "1: each pure rule is beaten on some goal", beaten, _named(ours), if_different=why)
    card.test(
        table,
        "1: the worst goal is least bad under chp",
        [own.max(axis=1).idxmin() == "chp" for own in pure],
        _named(ours),
        by_construction="GLOC is the largest of the three goals, and chp minimises it",
    )


def _test_comparison(card: Scorecard, table: str, name: str, ours: Results, theirs: Results) -> None:
    claim, (ours, cases) = COMPARISONS[name], _testable(card, table, name, ours)
    if not ours:
        return
    failures = [
        "{} has {:,.2f} against {:,.2f}".format(case, *claim.amounts(results))
        for case, results in ours.items()
        if not claim.holds(results)
    ]
    if in_paper := [claim.holds(results) for results in theirs.values() if claim.is_in(results)]:
        failures.append(f"in the paper's own table it holds in {sum(in_paper)} of {len(in_paper)}")
    card.test(
        table,
        name,
        [claim.holds(results) for results in ours.values()],
        f"{cases}; {_by_threshold(claim, ours)}",
        if_different="; ".join(failures),
        by_construction=claim.by_construction,
    )


def _by_threshold(claim: Less, ours: Results) -> str:
    """In how many cases the claim would hold at each of FACTORS. One with a factor below 1 sets a ceiling."""
    is_ceiling = claim.factor < 1
    variants = [claim._replace(factor=1 / factor if is_ceiling else factor) for factor in FACTORS]
    counts = [sum(map(variant.holds, ours.values())) for variant in variants]
    word = "within" if is_ceiling else "by"
    return ", ".join(
        f"in {count} {word} a factor of {factor}" for count, factor in zip(counts, FACTORS, strict=True)
    )


def _test_size(card: Scorecard, table: str, name: str, ours: Results, theirs: pd.DataFrame) -> None:
    ours, cases = _testable(card, table, name, ours)
    if not ours:
        return
    published = SIZES[name].share(theirs)
    shares = [SIZES[name].share(results) for results in ours.values()]
    misses = [abs(share - published) for share in shares]
    counts = [f"in {sum(miss <= most for miss in misses)} within {100 * most:g} points" for most in MARGINS]
    card.test(
        table,
        name,
        [miss <= NEAR for miss in misses],
        f"{cases}; {', '.join(counts)}",
        if_different=f"the paper has {published:.0%}, and we have {' and '.join(f'{s:.0%}' for s in shares)}",
    )


def _test_relaxation(card: Scorecard, gloc: Mapping[str, "pd.Series[float]"]) -> None:
    pairs = {case: (own["printed_relaxation"], own["chp"]) for case, own in gloc.items()}
    amounts = "; ".join("{} has a GLOC of {:,.2f} against {:,.2f}".format(c, *p) for c, p in pairs.items())
    card.test(
        "Section 6",
        "the relaxation is exact",
        [printed < exact + A_CENT for printed, exact in pairs.values()],
        _named(gloc),
        if_different=f"the printed model does not scale each step of an offer by the commitment; {amounts}",
    )
