"""The one criterion by which the size of an effect is tested."""

from collections.abc import Mapping

from clearprice.compendium.scorecard.card import Scorecard

# An effect is a ratio above 1. Ours has the paper's size if it is above 1 too, and within this factor of it.
FACTOR = 2


def judge_size(
    card: Scorecard, table: str, name: str, theirs: float, ours: Mapping[str, float], cases: str, why: str
) -> None:
    """Test a claim that a ratio is about `theirs`. `ours` has it by case, and `why` explains a miss."""
    holds = [ratio > 1 and theirs / FACTOR <= ratio <= theirs * FACTOR for ratio in ours.values()]
    found = "; ".join(f"{case}: {_rounded(ratio)}" for case, ratio in {"the paper": theirs, **ours}.items())
    card.test(table, name, holds, f"{cases} ({found})", if_different=why)


def _rounded(ratio: float) -> str:
    return f"{ratio:.1f}" if ratio < 100 else f"{ratio:,.0f}"
