"""What a long search tells the logger `clearprice`, for the command line's progress line to show."""

import logging
import math
from dataclasses import dataclass

log = logging.getLogger("clearprice")


@dataclass(frozen=True)
class Standing:
    """A search's best cost, which is infinite while there is none, and its bound, in the user's money."""

    cost: float
    bound: float
    # Whether the search is to reach a gap in money, and not one that is a share of the cost.
    is_absolute: bool = False

    @property
    def gap(self) -> float:
        return max(self.cost - self.bound, 0)

    @property
    def share(self) -> float:
        return self.gap / max(abs(self.cost), 1e-300)

    def __str__(self) -> str:
        if self.cost == math.inf:
            return "No dispatch yet"
        best = f"Cost {_money(self.cost)}" if self.cost >= 0 else f"Welfare {_money(-self.cost)}"
        if self.share > 10:
            return f"{best}, gap {_money(self.gap)}"
        decimals = max(0, -1 - math.floor(math.log10(self.share))) if self.share else 0
        return f"{best}, gap {_money(self.gap)} ({self.share:.{decimals}%})"

    def option_met(self) -> str | None:
        """The command line's option that this standing meets, with its gap rounded up to two digits."""
        option, gap = ("--absolute-gap", self.gap) if self.is_absolute else ("--gap", self.share)
        if not 0 < gap < (math.inf if self.is_absolute else 0.9):
            return None
        digit = 10.0 ** (math.floor(math.log10(gap)) - 1)
        return f"{option} {math.ceil(gap / digit) * digit:g}"


def report(doing: str, deadline: float, standing: Standing | None = None) -> None:
    """`deadline` is when the search will stop, on the monotonic clock."""
    message = doing if standing is None else f"{standing}; {doing}"
    log.info(message, extra={"doing": doing, "deadline": deadline, "standing": standing})


def _money(amount: float) -> str:
    return f"{amount:,.{0 if amount >= 1000 else 2}f}"
