"""Small parts of sentences: amounts, counts and lists."""

from collections.abc import Sequence


def money(amount: float) -> str:
    return f"{round(amount):,}" if abs(amount) >= 1000 else f"{round(amount, 2) + 0.0:,.2f}"


def quantity(amount: float) -> str:
    return f"{round(amount):,}" if abs(amount) >= 100 else f"{round(amount, 6) + 0.0:.3g}"


def share(part: float) -> str:
    """A percentage that is 0% or 100% only if the share is."""
    if 0 < part < 0.005:
        return "less than 1%"
    return "over 99%" if 0.995 <= part < 1 - 1e-9 else f"{part:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
