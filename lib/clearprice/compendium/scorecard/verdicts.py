"""Derive the verdict on one published number or claim."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from clearprice.compendium.scorecard.published import Number
from clearprice.errors import InputError

Verdict = Literal["reproduced", "improved", "erratum", "differs", "not comparable", "by construction"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
UNEXPLAINED = "unexplained"
# The classes of a number that differs, each with its greatest distance as a share of the printed number.
DISTANCES = {"within 5%": 0.05, "by 5% to 50%": 0.5, "by more than 50%": math.inf}


class Judgement(NamedTuple):
    ours: float
    verdict: Verdict
    reason: str


class Erratum(NamedTuple):
    """A suspected slip in a paper. It counts only if `shown`, the outcome of a computation, is true."""

    shown: bool
    reason: str


@dataclass(frozen=True)
class Result:
    """Our counterpart to a published number.

    incomparable     how the data or hardware differ from the paper's, if so; only then may `value` be NaN
    if_lower         for a quantity that is minimised, why ours can be lower
    if_different     why ours can differ
    by_construction  why agreement would be no evidence, as when our input was built to give this number
    """

    value: float = math.nan
    incomparable: str = ""
    if_lower: str = ""
    if_different: str = UNEXPLAINED
    erratum: Erratum | None = None
    by_construction: str = ""


@dataclass(frozen=True)
class Trials:
    """Whether a claim holds in each of some `cases`, such as "days of the stand-in".

    A claim that something can happen needs only `one` of them. Any other needs all.
    `by_construction` says why the claim could fail only through a fault in our code, if that is so.
    """

    holds: Sequence[bool]
    cases: str
    one: bool = False
    incomparable: str = ""
    if_different: str = UNEXPLAINED
    by_construction: str = ""


def judge_number(number: Number, result: Result) -> Judgement:
    """An erratum comes first, since a misprint may agree with our value by chance."""
    ours = float(result.value)
    if result.erratum is not None and result.erratum.shown:
        return Judgement(ours, "erratum", result.erratum.reason)
    if result.incomparable:
        return Judgement(ours, "not comparable", result.incomparable)
    if math.isnan(ours):
        raise InputError(f"{number} has neither a value of ours nor a reason for having none")
    if number.agrees(ours) and result.by_construction:
        return Judgement(ours, "by construction", result.by_construction)
    if number.agrees(ours):
        return Judgement(ours, "reproduced", "ours rounds to the printed number")
    if result.if_lower and ours < number.value:
        return Judgement(ours, "improved", result.if_lower)
    return Judgement(ours, "differs", result.if_different)


def judge_claim(trials: Trials) -> Judgement:
    """Our value is the share of the cases in which the claim holds."""
    held, count = sum(map(bool, trials.holds)), len(trials.holds)
    if not count:
        raise InputError(f"a claim is tested on no {trials.cases}")
    tally = f"holds in {held} of {count} {trials.cases}"
    if trials.incomparable:
        return Judgement(held / count, "not comparable", f"{trials.incomparable}; {tally}")
    if held < (1 if trials.one else count):
        return Judgement(held / count, "differs", f"{tally}: {trials.if_different}")
    if trials.by_construction:
        return Judgement(held / count, "by construction", f"{tally}: {trials.by_construction}")
    return Judgement(held / count, "reproduced", tally)


def how_far(number: Number, ours: float) -> str:
    """The class of DISTANCES in which our value lies. Any miss of a printed zero is in the last."""
    share = abs(ours - number.value) / abs(number.value) if number.value else math.inf
    return next(name for name, most in DISTANCES.items() if share <= most)
